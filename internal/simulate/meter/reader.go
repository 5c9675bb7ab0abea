package meter

import (
	"maps"
	"math"

	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
)

// RowStatus (RFC 2579).
const (
	active = 1 + iota
	notInService
	notReady
	createAndGo
	createAndWait
	destroy
)

// The columns of flowReaderInfoTable. Only RFC 2720 has the last.
const (
	readerTimeout = 2 + iota
	readerOwner
	readerLastTime
	readerPreviousTime
	readerStatus
	readerRuleSet
)

const maxReaders = 256

// Reader is a row of flowReaderInfoTable.
type Reader struct {
	Timeout                int32 // seconds; zero is never
	Owner                  string
	LastTime, PreviousTime uint32
	Status                 int32 // a RowStatus
	RuleSet                uint32
	// Collections counts the writes of flowReaderLastTime.
	Collections int

	heard uint32
}

// Readers returns flowReaderInfoTable by its index.
func (m *Meter) Readers() map[uint32]Reader {
	m.mu.Lock()
	defer m.mu.Unlock()
	return maps.Clone(m.readers)
}

// Sets returns how many SET requests have reached the meter, refused ones too.
// Those that the agent refuses for their community never do.
func (m *Meter) Sets() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.sets
}

// Set writes flowReaderInfoTable, and refuses every other name. In RFC2720 a row
// can be active only once it has flowReaderRuleSet.
func (m *Meter) Set(varbinds []snmp.Varbind) (snmp.Status, int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.sets++
	draft := maps.Clone(m.readers)
	// The varbinds take effect as if at once (RFC 3416 section 4.2.5): rows are
	// created, then their columns written, and then their status is settled.
	for _, step := range []func(map[uint32]Reader, write) snmp.Status{m.create, m.assign, m.settle} {
		for i, v := range varbinds {
			w, status := m.check(v)
			if status == snmp.NoError {
				status = step(draft, w)
			}
			if status != snmp.NoError {
				return status, i + 1
			}
		}
	}
	m.readers = draft
	m.publishReaders()
	return snmp.NoError, 0
}

type write struct {
	snmp.Varbind
	column, index uint32
}

func (m *Meter) check(v snmp.Varbind) (write, snmp.Status) {
	w := write{Varbind: v}
	if m.config.RefuseSets || !v.Name.Under(ReaderEntry) {
		return w, snmp.NotWritable
	}
	column, rest := v.Name.After(ReaderEntry).Next()
	w.column = column
	w.index, rest = rest.Next()
	want := map[uint32]snmp.Type{readerTimeout: snmp.Integer, readerOwner: snmp.OctetString, readerLastTime: snmp.TimeTicks, readerStatus: snmp.Integer}
	if m.config.Edition == RFC2720 {
		want[readerRuleSet] = snmp.Integer
	}
	switch n := v.Int(); {
	case want[column] == snmp.Invalid:
		return w, snmp.NotWritable
	case want[column] != v.Type:
		return w, simulate.WrongType
	case len(v.Octets) > 127:
		return w, simulate.WrongLength
	case column == readerStatus && (n < active || n > destroy || n == notReady), column == readerRuleSet && n < 1, column == readerTimeout && n < 0:
		return w, simulate.WrongValue
	case rest != "" || w.index < 1 || w.index > math.MaxInt32:
		return w, simulate.NoCreation
	}
	return w, snmp.NoError
}

func (m *Meter) create(draft map[uint32]Reader, w write) snmp.Status {
	switch _, exists := draft[w.index]; {
	case w.column != readerStatus || w.Int() == destroy:
	case exists == (w.Int() == createAndGo || w.Int() == createAndWait):
		return simulate.InconsistentValue
	case !exists && len(draft) >= maxReaders:
		return simulate.ResourceUnavailable
	case !exists:
		draft[w.index] = Reader{Status: notReady, heard: m.uptime}
	}
	return snmp.NoError
}

func (m *Meter) assign(draft map[uint32]Reader, w write) snmp.Status {
	r, exists := draft[w.index]
	switch {
	case w.column == readerStatus && !exists:
		return snmp.NoError // destroying what is not there succeeds
	case !exists:
		return simulate.InconsistentName
	case w.column == readerTimeout:
		r.Timeout = w.Int()
	case w.column == readerOwner:
		r.Owner = w.Octets
	case w.column == readerRuleSet:
		r.RuleSet = uint32(w.Int())
	case w.column == readerLastTime: // the meter takes its own time, not the value
		r.PreviousTime, r.LastTime, r.heard = r.LastTime, m.uptime, m.uptime
		r.Collections++
	}
	if r.Status == notReady && (r.RuleSet != 0 || m.config.Edition == RFC2064) {
		r.Status = notInService
	}
	draft[w.index] = r
	return snmp.NoError
}

func (m *Meter) settle(draft map[uint32]Reader, w write) snmp.Status {
	switch r, exists := draft[w.index]; {
	case w.column != readerStatus || w.Int() == createAndWait || !exists:
	case w.Int() == destroy:
		delete(draft, w.index)
	case r.Status == notReady:
		return simulate.InconsistentValue
	default:
		if r.Status = active; w.Int() == notInService {
			r.Status = notInService
		}
		draft[w.index] = r
	}
	return snmp.NoError
}

func (m *Meter) publishReaders() {
	m.control.Delete(ReaderEntry)
	var rows []snmp.Varbind
	for i, r := range m.readers {
		rows = append(rows,
			simulate.Integer(ReaderEntry.Child(readerTimeout, i), r.Timeout),
			simulate.Text(ReaderEntry.Child(readerOwner, i), r.Owner),
			simulate.Number(ReaderEntry.Child(readerLastTime, i), snmp.TimeTicks, uint64(r.LastTime)),
			simulate.Number(ReaderEntry.Child(readerPreviousTime, i), snmp.TimeTicks, uint64(r.PreviousTime)),
			simulate.Integer(ReaderEntry.Child(readerStatus, i), r.Status),
		)
		if r.RuleSet != 0 {
			rows = append(rows, simulate.Integer(ReaderEntry.Child(readerRuleSet, i), int32(r.RuleSet)))
		}
	}
	m.control.Put(rows...)
}
