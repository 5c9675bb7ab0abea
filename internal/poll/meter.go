package poll

import (
	"slices"
	"time"

	"github.com/gosnmp/gosnmp"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// flowReaderInfoEntry is 1.3.6.1.2.1.40.1.3.1.
const flowReaderInfoEntry oid.OID = "\x2b\x06\x01\x02\x01\x28\x01\x03\x01"

// Its columns.
const (
	readerTimeout  = 2
	readerOwner    = 3
	readerLastTime = 4
	readerStatus   = 6
	readerRuleSet  = 7 // RFC 2720 only
)

// RowStatus values (RFC 2579).
const (
	active        = 1
	createAndGo   = 4
	createAndWait = 5
)

// MeterReader is our entry in a meter's flowReaderInfoTable.
type MeterReader struct {
	Owner string
	// Timeout is how long the meter should keep flows for a reader that has stopped.
	Timeout time.Duration
}

// BeginPass tells a meter that a collection starts, which lets it reclaim the
// flows that were idle before the last one. It first registers for any rule set
// that has no row of ours. These are the only SETs that the mediator sends.
func (s *Session) BeginPass(reader MeterReader, ruleSets []uint32) *Fault {
	table := s.Walk(flowReaderInfoEntry)
	if len(table.Faults) > 0 {
		return faultf(SetRefused, "can't register as a meter reader: %s", table.Faults[0].Detail)
	}
	ours, taken := readerRows(table, reader.Owner)
	if len(ruleSets) == 0 {
		ruleSets = []uint32{0}
	}
	for _, ruleSet := range ruleSets {
		row, registered := ours[ruleSet]
		if !registered {
			for row = 1; slices.Contains(taken, row); {
				row++
			}
			taken = append(taken, row)
			if fault := s.register(reader, row, ruleSet); fault != nil {
				return fault
			}
		}
		// The meter ignores the value, and writes its own uptime.
		if fault := s.set(readerCell(readerLastTime, row, gosnmp.TimeTicks, uint32(0))); fault != nil {
			return fault
		}
	}
	return nil
}

// readerRows returns our row for each rule set, and every row that exists.
func readerRows(table *Result, owner string) (ours map[uint32]uint32, taken []uint32) {
	ours = map[uint32]uint32{}
	ruleSets := map[uint32]uint32{}
	var owned []uint32
	for _, v := range table.Under(flowReaderInfoEntry) {
		column, rest := v.Name.After(flowReaderInfoEntry).Next()
		row, _ := rest.Next()
		taken = append(taken, row)
		if column == readerOwner && v.Octets == owner {
			owned = append(owned, row)
		} else if column == readerRuleSet {
			ruleSets[row] = uint32(v.Number)
		}
	}
	for _, row := range owned {
		ours[ruleSets[row]] = row
	}
	return ours, taken
}

// register tries both ways to make a row, since an agent need offer only one.
func (s *Session) register(reader MeterReader, row, ruleSet uint32) *Fault {
	status := func(value int) gosnmp.SnmpPDU { return readerCell(readerStatus, row, gosnmp.Integer, value) }
	cells := []gosnmp.SnmpPDU{
		readerCell(readerTimeout, row, gosnmp.Integer, int(reader.Timeout.Seconds())),
		readerCell(readerOwner, row, gosnmp.OctetString, reader.Owner),
	}
	if ruleSet != 0 {
		cells = append(cells, readerCell(readerRuleSet, row, gosnmp.Integer, int(ruleSet)))
	}
	refusal := s.set(append([]gosnmp.SnmpPDU{status(createAndGo)}, cells...)...)
	if refusal == nil || s.set(status(createAndWait)) != nil {
		return refusal
	}
	if fault := s.set(cells...); fault != nil {
		return fault
	}
	return s.set(status(active))
}

func readerCell[T int | uint32 | string](column, row uint32, kind gosnmp.Asn1BER, value T) gosnmp.SnmpPDU {
	return gosnmp.SnmpPDU{Name: flowReaderInfoEntry.Child(column, row).String(), Type: kind, Value: value}
}

// set is sent once: a repeated write of flowReaderLastTime would tell the meter
// that a whole pass had gone by, and let it reclaim flows that are still unread.
func (s *Session) set(cells ...gosnmp.SnmpPDU) *Fault {
	pdu, fault := s.ask(request{kind: gosnmp.SetRequest, variables: cells}, 1)
	if fault == nil && pdu.Status == snmp.NoError {
		return nil
	}
	why := "it answered " + pdu.Status.String()
	if fault != nil {
		why = fault.Detail
	}
	return faultf(SetRefused, "the meter refused a write to flowReaderInfoTable, so it may not reclaim flows: %s", why)
}
