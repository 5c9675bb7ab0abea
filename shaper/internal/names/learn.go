package names

import (
	"cmp"
	"slices"
	"strings"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/shaper/internal/values"
)

// Source is an object whose values are kept.
type Source struct {
	Object oid.OID
	Base   mib.Base
	// Entry is the conceptual row that says which of a column's instances can exist. A scalar has none.
	Entry oid.OID
}

// Learn takes the values from consecutive parts of one poll, and returns how many found no room.
func (s *Store) Learn(parts []batch.Observation, sources []Source) (refused int) {
	h := &parts[0].Header
	s.expire(h.Time)
	d, sc := s.scopeFor(h)
	if sc == nil {
		return 0
	}
	if !h.Continued && h.Boot != 0 {
		s.readClock(d, sc, h)
	}
	sc.polled = max(sc.polled, h.Time)
	var fallback *scope
	if h.Context != "" {
		fallback = d.scope(h.EngineID, "")
	}
	last, rows := &parts[len(parts)-1], map[oid.OID]*rowSet{}
	for _, source := range sources {
		c := cmp.Or(sc.column(source.Object), &column{object: source.Object})
		s.read(c, fallback, source, parts)
		var gone func(in instance) bool
		switch {
		case slices.Contains(last.Whole, source.Object):
			gone = func(in instance) bool { return in.read < last.Began }
		case !h.Continued && slices.Contains(last.Whole, source.Entry):
			if rows[source.Entry] == nil {
				rows[source.Entry] = &rowSet{entry: source.Entry, parts: parts, seen: make(map[oid.Suffix]bool, c.len())}
			}
			table := rows[source.Entry]
			gone = func(in instance) bool { return in.read < last.Began && !table.has(in.suffix) }
		case len(c.pending) == 0:
			continue
		default:
			gone = func(instance) bool { return false }
		}
		changed, lost := c.commit(s.room(d)-perScope, gone)
		if refused += lost; changed {
			if sc.column(source.Object) == nil {
				sc.columns = append(sc.columns, *c)
			}
			s.changed[h.Device] = true
			s.resize(d)
		}
	}
	if h.Time-d.stored >= storeEvery {
		s.changed[h.Device] = true
	}
	return refused
}

// scopeFor finds or makes a poll's scope. That is nil if the poll is from before a reboot, or there is no room.
func (s *Store) scopeFor(h *batch.Header) (*device, *scope) {
	d := cmp.Or(s.devices[h.Device], &device{})
	if h.Time < d.rebooted {
		return nil, nil
	}
	sc := d.scope(h.EngineID, h.Context)
	if sc == nil && s.room(d) >= 2*perScope {
		if h.Context == "" && slices.ContainsFunc(d.scopes, func(other scope) bool { return other.context == "" }) {
			s.meetEngine(d, h)
		}
		d.scopes = append(d.scopes, scope{engineID: strings.Clone(h.EngineID), context: strings.Clone(h.Context)})
		sc, s.devices[h.Device] = &d.scopes[len(d.scopes)-1], d
		s.resize(d)
	}
	return d, sc
}

func (s *Store) read(c *column, fallback *scope, source Source, parts []batch.Observation) {
	shared := fallback.column(source.Object)
	for p := range parts {
		part := &parts[p]
		for i := range part.Varbinds {
			v := &part.Varbinds[i]
			if !v.Name.Under(source.Object) {
				continue
			}
			s.scratch = values.Append(s.scratch[:0], v)
			suffix, value := v.Name.After(source.Object), Value{values.Type(v.Type, source.Base), snmp.View(s.scratch)}
			if source.Entry == "" && suffix == "" {
				suffix = "\x00" // some agents leave out the .0
			}
			// A switch may show the same ports in each of its hundreds of VLANs.
			if at, found := shared.find(suffix); found && shared.value(at) == value {
				value = Value{}
			}
			c.set(suffix, value, part.Time)
		}
	}
}

// rowSet finds the rows that a poll has of a table. It reads only as far as it must: most tables have all in their first column.
type rowSet struct {
	entry    oid.OID
	parts    []batch.Observation // that are yet to be read
	varbinds []snmp.Varbind      // likewise, of the part before them
	seen     map[oid.Suffix]bool
}

func (r *rowSet) has(row oid.Suffix) bool {
	for found := r.seen[row]; !found; {
		if len(r.varbinds) > 0 {
			if name := r.varbinds[0].Name; name.Under(r.entry) {
				_, suffix := name.After(r.entry).Next()
				r.seen[suffix], found = true, suffix == row
			}
			r.varbinds = r.varbinds[1:]
		} else if len(r.parts) > 0 {
			r.varbinds, r.parts = r.parts[0].Varbinds, r.parts[1:]
		} else {
			return false
		}
	}
	return true
}
