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
	last, rows := &parts[len(parts)-1], map[oid.OID]map[oid.Suffix]bool{}
	for _, source := range sources {
		c := cmp.Or(sc.columns[source.Object], &column{})
		s.read(c, fallback, source, parts)
		var gone func(in instance) bool
		switch {
		case slices.Contains(last.Whole, source.Object):
			gone = func(in instance) bool { return in.read < last.Began }
		case !h.Continued && slices.Contains(last.Whole, source.Entry):
			if rows[source.Entry] == nil {
				rows[source.Entry] = rowsOf(source.Entry, parts)
			}
			gone = func(in instance) bool { return in.read < last.Began && !rows[source.Entry][in.suffix] }
		case len(c.pending) == 0:
			continue
		default:
			gone = func(instance) bool { return false }
		}
		changed, lost := c.commit(s.room(d)-perScope, gone)
		if refused += lost; changed {
			sc.columns[source.Object], s.changed[h.Device] = c, true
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
		if h.Context == "" && slices.ContainsFunc(d.scopes, func(other *scope) bool { return other.context == "" }) {
			s.meetEngine(d, h)
		}
		sc = &scope{engineID: strings.Clone(h.EngineID), context: strings.Clone(h.Context), columns: map[oid.OID]*column{}}
		d.scopes, s.devices[h.Device] = append(d.scopes, sc), d
		s.resize(d)
	}
	return d, sc
}

func (s *Store) read(c *column, fallback *scope, source Source, parts []batch.Observation) {
	var shared *column
	if fallback != nil {
		shared = fallback.columns[source.Object]
	}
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

// rowsOf returns the indexes of the rows that a poll has of a table.
func rowsOf(entry oid.OID, parts []batch.Observation) map[oid.Suffix]bool {
	rows := map[oid.Suffix]bool{}
	for p := range parts {
		for i := range parts[p].Varbinds {
			if name := parts[p].Varbinds[i].Name; name.Under(entry) {
				_, suffix := name.After(entry).Next()
				rows[suffix] = true
			}
		}
	}
	return rows
}
