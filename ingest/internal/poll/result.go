package poll

import (
	"fmt"
	"time"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// maxFaults bounds the faults that one poll lists.
const maxFaults = 32

// Result is what a poll read. Every varbind in it has a value.
type Result struct {
	Scalars []snmp.Varbind
	Tables  []Rows
	Uptime  Uptime
	// ScalarTime is when the scalars were read.
	ScalarTime time.Time
	// Time is when the last answer came. It is zero if none did.
	Time time.Time
	// Faults made the poll partial. Warnings cost it nothing.
	Faults, Warnings []*Fault
	// Unreadable and Null count the instances that came without a usable value.
	Unreadable, Null int

	claim     *claim
	arena     *arena
	failures  int // which goes on counting past maxFaults
	aborted   bool
	unchanged bool      // a table has rows, though perhaps none that changed
	spoilt    []oid.OID // the scalars that came without a usable value
}

// Rows is the varbinds of one table.
type Rows struct {
	*Table
	// Runs holds the varbinds, in pieces. No instance is in them twice.
	Runs [][]snmp.Varbind
	// Empty says that the whole table was walked, and has no row.
	Empty bool
	// Bands says when the rows were read, in the order of their indexes. Rows
	// beyond the last band belong to it.
	Bands []Band
}

// Band is rows that were read together: those after the band before it, up to Last.
type Band struct {
	Last oid.Suffix
	At   time.Time
}

// Uptime is a reading of sysUpTime.
type Uptime struct {
	Ticks uint32
	At    time.Time // zero where the device gave none
}

// Boot returns when sysUpTime was zero, in milliseconds since 1970, or 0 if that is unknown.
func (u Uptime) Boot() int64 {
	if u.At.IsZero() {
		return 0
	}
	return u.At.UnixMilli() - 10*int64(u.Ticks)
}

// Err returns the first fault, if there is any.
func (r *Result) Err() error {
	if len(r.Faults) == 0 {
		return nil
	}
	return r.Faults[0]
}

// Losses says, for a person, what the poll went without.
func (r *Result) Losses() (lines []string) {
	for _, f := range r.Faults {
		lines = append(lines, f.Reason+": "+f.Detail)
	}
	switch n := r.Unreadable + r.Null; {
	case n == 1:
		lines = append(lines, "left out 1 value, malformed or NULL")
	case n > 1:
		lines = append(lines, fmt.Sprintf("left out %d values, malformed or NULL", n))
	}
	return lines
}

// Values returns how many varbinds were read.
func (r *Result) Values() int {
	n := len(r.Scalars)
	for _, t := range r.Tables {
		for _, run := range t.Runs {
			n += len(run)
		}
	}
	return n
}

// Under returns the walked varbinds at or below root.
func (r *Result) Under(root oid.OID) (found []snmp.Varbind) {
	for _, t := range r.Tables {
		for _, run := range t.Runs {
			for _, v := range run {
				if v.Name.Under(root) {
					found = append(found, v)
				}
			}
		}
	}
	return found
}

// admit reports whether v has a value, and counts it if it should have had one.
func (r *Result) admit(v *snmp.Varbind) bool {
	switch v.Type {
	case snmp.Invalid:
		r.Unreadable++
	case snmp.Null:
		r.Null++
	default:
	}
	return v.Type.HasValue()
}

func (s *Session) fail(r *Result, f *Fault) {
	if r.aborted {
		return
	}
	r.failures++
	if r.aborted = s.hopeless(f); r.aborted {
		f = s.explain(f)
	}
	if len(r.Faults) < maxFaults || r.aborted {
		r.Faults = append(r.Faults, f)
	}
}
