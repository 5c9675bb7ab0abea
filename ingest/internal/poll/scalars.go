package poll

import (
	"slices"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// getInstances reads a plan's instances into r.Scalars.
func (s *Session) getInstances(r *Result, p *Plan) {
	s.get(r, p.Instances)
	if !r.ScalarTime.IsZero() {
		r.ScalarTime = midway(r.ScalarTime, s.read)
	}
	if r.failures > 0 || len(r.Scalars) == len(p.Instances) {
		return
	}
	answered := map[oid.OID]bool{}
	for _, v := range r.Scalars {
		answered[v.Name] = true
	}
	missing := slices.DeleteFunc(slices.Clone(p.scalars), func(name oid.OID) bool { return answered[name] || slices.Contains(r.spoilt, name) })
	if len(missing) == 0 || s.avoids(noOddScalars, missing[0]) {
		return
	}
	timeouts := s.timeouts
	if !s.getOddScalars(r, missing) && s.timeouts == timeouts { // a lost answer shows nothing
		s.avoid(noOddScalars, missing[0])
	}
}

// getOddScalars looks for scalars where snmpwalk would find them: without their
// .0, which they then get, or under other instances. It reports whether there were any.
func (s *Session) getOddScalars(r *Result, instances []oid.OID) bool {
	objects := parentsOf(instances)
	if len(objects) > 4 { // most likely the device lacks whole groups
		groups := parentsOf(objects)
		next := s.nextOfEach(groups)
		objects = slices.DeleteFunc(objects, func(object oid.OID) bool {
			group, _ := object.Parent()
			v := next[slices.Index(groups, group)]
			return v.Type == snmp.EndOfMibView || !v.Name.Under(group)
		})
	}
	before := len(r.Scalars)
	bare, _ := s.Get(objects...) // the poll has its answer already, so an error here is no fault
	for _, v := range bare {
		objects = slices.DeleteFunc(objects, func(object oid.OID) bool { return object == v.Name })
		v.Name = v.Name.Child(0)
		s.addScalar(r, v)
	}
	var spans []*span
	for i, v := range s.nextOfEach(objects) {
		if v.Type.HasValue() && v.Name != objects[i] && v.Name.Under(objects[i]) {
			spans = append(spans, newSpan(objects[i], false))
		}
	}
	s.walk(r, spans, true)
	for _, sp := range spans {
		for _, v := range sp.varbinds {
			s.room++ // the walk has paid for it
			s.addScalar(r, v)
		}
	}
	return len(r.Scalars) > before
}

// parentsOf returns each parent once.
func parentsOf(names []oid.OID) (parents []oid.OID) {
	for _, name := range names {
		if parent, _ := name.Parent(); parent != "" && !slices.Contains(parents, parent) {
			parents = append(parents, parent)
		}
	}
	return parents
}

// Scalars returns what the agent has of a plan's instances.
func (s *Session) Scalars(p *Plan) ([]snmp.Varbind, error) {
	var r Result
	s.getInstances(&r, p)
	return r.Scalars, r.Err()
}

// Supports reports whether the agent has any of the plan's objects. sysUpTime
// counts only as part of the system group, since most profiles include it.
func (s *Session) Supports(p *Plan) (bool, error) {
	names := slices.DeleteFunc(slices.Clone(p.Instances), func(name oid.OID) bool { return name == snmp.SysUpTime })
	found, err := s.Get(names[:min(len(names), maxGet)]...)
	if len(found) > 0 {
		return true, nil
	}
	groups := parentsOf(parentsOf(names))
	roots := slices.Clone(groups)
	for _, t := range p.Tables {
		roots = append(roots, t.Entry)
	}
	slices.SortFunc(roots, oid.Compare)
	var next oid.OID
	for _, root := range roots {
		// One answer shows that there is nothing before it, so it may serve for several roots.
		if oid.Compare(next, root) <= 0 && Passing(err) {
			next, err = s.Next(root)
		}
		if next.Under(root) && (!slices.Contains(groups, root) || s.hasAnyOf(root, names)) {
			return true, nil
		}
	}
	if Passing(err) {
		return false, nil
	}
	return false, err
}

// hasAnyOf reports whether the agent has any of the scalars that are in a group.
func (s *Session) hasAnyOf(group oid.OID, instances []oid.OID) bool {
	own := slices.DeleteFunc(slices.Clone(instances), func(name oid.OID) bool { return !name.Under(group) })
	var r Result
	s.get(&r, own)
	return len(r.Scalars) > 0 || (!r.aborted && s.getOddScalars(&r, own))
}
