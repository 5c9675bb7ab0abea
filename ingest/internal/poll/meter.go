package poll

import (
	"slices"
	"time"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// The parts of FLOW-METER-MIB that a reader needs.
const (
	flowControl               oid.OID = "\x2b\x06\x01\x02\x01\x28\x01" // 1.3.6.1.2.1.40.1
	flowReaderInfoEntry               = flowControl + "\x03\x01"
	flowManagerCurrentRuleSet         = flowControl + "\x04\x01\x02"
	flowFloodMode                     = flowControl + "\x09" // RFC 2720 only
)

// The columns of flowReaderInfoEntry.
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
	notInService  = 2
	createAndGo   = 4
	createAndWait = 5
	destroy       = 6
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
	table := s.Walk(flowReaderInfoEntry, flowManagerCurrentRuleSet, flowFloodMode)
	if len(table.Faults) > 0 {
		return faultf(SetRefused, "can't register as a meter reader: %s", table.Faults[0].Detail)
	}
	ours, status := readerRows(table, reader.Owner)
	for _, ruleSet := range withRunning(ruleSets, table) {
		row, registered := ours[ruleSet]
		if !registered {
			for row = 1; status[row] != 0; {
				row++
			}
			status[row] = active
			if fault := s.register(reader, row, ruleSet); fault != nil {
				return fault
			}
		} else if status[row] == notInService { // an earlier registration broke off
			if fault := s.set(readerCell(readerStatus, row, snmp.Integer, active)); fault != nil {
				return fault
			}
		}
		// The meter ignores the value, and writes its own uptime.
		if fault := s.set(readerCell(readerLastTime, row, snmp.TimeTicks, 0)); fault != nil {
			return fault
		}
	}
	return nil
}

// withRunning adds the rule sets that run and have no flows yet, so that the
// meter keeps their first flows for us too.
func withRunning(ruleSets []uint32, control *Result) []uint32 {
	revised := len(control.Under(flowFloodMode)) > 0 || (len(ruleSets) > 0 && ruleSets[0] != 0)
	for _, v := range control.Under(flowManagerCurrentRuleSet) {
		if !revised {
			return []uint32{0}
		} else if v.Int() > 0 && !slices.Contains(ruleSets, uint32(v.Number)) {
			ruleSets = append(ruleSets, uint32(v.Number))
		}
	}
	return ruleSets
}

// readerRows returns our row for each rule set, and the status of every row.
func readerRows(table *Result, owner string) (ours map[uint32]uint32, status map[uint32]int32) {
	ours, status = map[uint32]uint32{}, map[uint32]int32{}
	ruleSets := map[uint32]uint32{}
	var owned []uint32
	for _, v := range table.Under(flowReaderInfoEntry) {
		column, rest := v.Name.After(flowReaderInfoEntry).Next()
		row, _ := rest.Next()
		switch status[row] = max(status[row], active); {
		case column == readerOwner && v.Octets == owner:
			owned = append(owned, row)
		case column == readerRuleSet:
			ruleSets[row] = uint32(v.Number)
		case column == readerStatus:
			status[row] = max(v.Int(), active)
		}
	}
	for _, row := range owned {
		ours[ruleSets[row]] = row
	}
	return ours, status
}

// register tries both ways to make a row, since an agent need offer only one.
func (s *Session) register(reader MeterReader, row, ruleSet uint32) *Fault {
	status := func(value uint32) snmp.Varbind { return readerCell(readerStatus, row, snmp.Integer, value) }
	cells := []snmp.Varbind{
		readerCell(readerTimeout, row, snmp.Integer, uint32(reader.Timeout.Seconds())),
		{Name: flowReaderInfoEntry.Child(readerOwner, row), Type: snmp.OctetString, Octets: reader.Owner},
	}
	if ruleSet != 0 {
		cells = append(cells, readerCell(readerRuleSet, row, snmp.Integer, ruleSet))
	}
	refusal := s.set(append([]snmp.Varbind{status(createAndGo)}, cells...)...)
	if refusal == nil || s.set(status(createAndWait)) != nil {
		return refusal
	}
	if fault := s.set(cells...); fault != nil {
		_ = s.set(status(destroy)) // or each pass would leave a row behind; the first refusal is the one to tell
		return fault
	}
	return s.set(status(active))
}

func readerCell(column, row uint32, kind snmp.Type, value uint32) snmp.Varbind {
	return snmp.Varbind{Name: flowReaderInfoEntry.Child(column, row), Type: kind, Number: uint64(value)}
}

// set is sent once: a repeated write of flowReaderLastTime would tell the meter
// that a whole pass had gone by, and let it reclaim flows that are still unread.
func (s *Session) set(cells ...snmp.Varbind) *Fault {
	pdu, fault := s.ask(snmp.PDU{Type: snmp.SetRequest, Varbinds: snmp.EncodeVarbinds(cells...)}, 1)
	if fault == nil && pdu.Status == snmp.NoError {
		return nil
	}
	why := "it answered " + pdu.Status.String()
	if fault != nil {
		why = fault.Detail
	}
	return faultf(SetRefused, "the meter refused a write to flowReaderInfoTable, so it may not reclaim flows: %s", why)
}
