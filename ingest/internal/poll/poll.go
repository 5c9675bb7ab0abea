package poll

import (
	"slices"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// Options are the parts of a poll that depend on earlier ones.
type Options struct {
	// Since is sysUpTime at the start of the last complete poll. Tables with a
	// TimeFilter give only the rows that changed from then on. Zero reads them all.
	Since Uptime
	// BeforeFlows, if set, is called when a meter's flows are about to be read,
	// with their rule sets; RFC 2064's meter has only 0. What it returns is a warning.
	BeforeFlows func(ruleSets []uint32) *Fault
}

// Poll reads a plan. It returns whatever it could read, however it ends.
func (s *Session) Poll(p *Plan, o Options) *Result {
	r := &Result{}
	s.get(r, p.Instances)
	mark := timeMark(o.Since, r.Uptime)
	for _, t := range p.Tables {
		if r.aborted {
			break
		}
		var spans []*span
		whole, faults := t.columns == nil, r.failures
		if t.timeMark != noTimeMark {
			spans = s.walkChanged(r, t, mark, o.BeforeFlows)
			whole = whole && (mark == 0 || spans == nil)
		}
		if spans == nil {
			spans = s.walkAll(r, t.spans)
		}
		rows := Rows{Table: t, Empty: whole && r.failures == faults}
		for _, sp := range spans {
			rows.Empty = rows.Empty && len(sp.varbinds) == 0
			if run := sp.values(r); len(run) > 0 {
				rows.Runs = append(rows.Runs, run)
			}
		}
		r.Tables = append(r.Tables, rows)
	}
	r.Time = s.answered
	return r
}

// Supports reports whether the agent has any of the plan's objects. sysUpTime
// counts only as part of the system group, since most profiles include it.
func (s *Session) Supports(p *Plan) (bool, error) {
	names := slices.DeleteFunc(slices.Clone(p.Instances), func(name oid.OID) bool { return name == snmp.SysUpTime })
	found, err := s.Get(names[:min(len(names), maxGet)]...)
	for i := 0; len(found) == 0 && Passing(err) && i < len(p.Tables); i++ {
		var next oid.OID
		if next, err = s.Next(p.Tables[i].Entry); next.Under(p.Tables[i].Entry) {
			return true, nil
		}
	}
	if len(found) > 0 || Passing(err) {
		return len(found) > 0, nil
	}
	return false, err
}
