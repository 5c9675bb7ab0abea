package export

import (
	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/oid"
)

// flowDataEntry is the conceptual row of a traffic flow meter's flows.
const flowDataEntry oid.OID = "\x2b\x06\x01\x02\x01\x28\x02\x01\x01"

// The columns of flowDataEntry, which RFC 2064 and RFC 2720 number alike. The
// source's are followed, in the same order, by the destination's.
const (
	meterIndex           = 1
	meterInterface       = 4
	meterAdjacentType    = 5
	meterAdjacentAddress = 6
	meterAdjacentMask    = 7
	meterPeerType        = 8
	meterPeerAddress     = 9
	meterPeerMask        = 10
	meterTransType       = 11
	meterTransAddress    = 12
	meterTransMask       = 13
	toDestination        = 10 // from a source's column to the destination's

	meterPDUScale       = 24
	meterOctetScale     = 25
	meterRuleSet        = 26
	meterToOctets       = 27
	meterToPDUs         = 28
	meterFromOctets     = 29
	meterFromPDUs       = 30
	meterFirstTime      = 31
	meterLastActiveTime = 32
)

// meterColumns says which column of flowDataEntry each field of a shape is.
type meterColumns struct {
	numbers []uint8 // 0 for a field that a flow record does not use
	naming  []uint8 // 0 for a field that is no part of a flowName
	lost    [Reasons]int
}

// findMeterColumns returns nil for a shape that is not a meter's flow, or whose
// flow the collector may not have.
func findMeterColumns(s *batch.Shape, filter objectFilter) *meterColumns {
	if s.Entry != flowDataEntry || s.Layout == batch.Empty || !filter.passesRow(s) {
		return nil
	}
	m := &meterColumns{numbers: make([]uint8, len(s.Fields)), naming: make([]uint8, len(s.Fields))}
	for i, f := range s.Fields {
		parent, number := f.Object.Parent()
		if parent == flowDataEntry && (number == meterIndex || number == meterRuleSet || number == meterFirstTime) {
			m.naming[i] = uint8(number)
		}
		switch {
		case i >= s.Index && !filter.passes(f.Object) && !qualifies(number):
			m.lost[Filtered]++
		case parent != flowDataEntry || number > meterLastActiveTime:
			m.lost[NoFlowElement]++
		case number < meterInterface: // the row's place and state in the meter's table
		case f.Type.Width() == 0 != isMeterAddress(number), f.Type == batch.OID, f.Type == batch.IPAddress:
			return nil
		default:
			m.numbers[i] = uint8(number)
		}
	}
	return m
}

// sourceColumn returns the source's counterpart of a destination's column.
func sourceColumn(number uint32) uint32 {
	if number > meterTransMask && number <= meterTransMask+toDestination {
		return number - toDestination
	}
	return number
}

// qualifies reports whether a column changes what others mean, so that no filter may hide it.
func qualifies(number uint32) bool {
	switch sourceColumn(number) {
	case meterAdjacentType, meterAdjacentMask, meterPeerType, meterPeerMask, meterTransMask, meterPDUScale, meterOctetScale:
		return true
	}
	return false
}

func isMeterAddress(number uint32) bool {
	switch sourceColumn(number) {
	case meterAdjacentAddress, meterAdjacentMask, meterPeerAddress, meterPeerMask, meterTransAddress, meterTransMask:
		return true
	}
	return false
}

// meterRow holds the values of a row by column. An absent one is empty.
type meterRow [meterLastActiveTime + 1]string

func (r *meterRow) read(m *meterColumns, row *batch.Row) {
	*r = meterRow{}
	data := row.Data
	for i, number := range m.numbers {
		_, r[number], data = row.Shape.Fields[i].Type.Cut(data)
	}
}

// number returns 0 for an absent value.
func (r *meterRow) number(column int) uint64 { return ipfix.Number(r[column]) }
