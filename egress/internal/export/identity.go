package export

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/ipfix"
)

// idBits is what a double holds exactly, and so what survives a reader of JSON.
const idBits = 53

// smallID keeps the low bits of an ID that is too large. If those are all 0, it
// picks a number that is far from the ID's neighbours.
func smallID(id uint64) uint64 {
	if id < 1<<idBits {
		return id
	}
	return cmp.Or(id%(1<<idBits), 1<<(idBits-1))
}

// flowName is what tells a meter's flows apart. The index alone does not, since
// the meter gives it to a later flow.
type flowName struct {
	ruleSet, index, firstTime uint64
	hasRuleSet, hasFirstTime  bool
}

// readFlowName heeds no filter: hiding a column must not merge flows.
func readFlowName(m *meterColumns, row *batch.Row) (name flowName) {
	// An undecoded index is [rule set,] time mark, flow index.
	var first uint32
	arcs := 0
	for rest := row.Suffix; rest != ""; arcs++ {
		var arc uint32
		arc, rest = rest.Next()
		if arcs == 0 {
			first = arc
		}
		name.index = uint64(arc)
	}
	if arcs == 3 {
		name.ruleSet, name.hasRuleSet = uint64(first), true
	}
	data := row.Data
	for i, column := range m.naming {
		var value string
		_, value, data = row.Shape.Fields[i].Type.Cut(data)
		switch column {
		case meterIndex:
			name.index = ipfix.Number(value)
		case meterRuleSet:
			name.ruleSet, name.hasRuleSet = ipfix.Number(value), true
		case meterFirstTime:
			name.firstTime, name.hasFirstTime = ipfix.Number(value), true
		}
	}
	return name
}

// identify adds a number that a flow has in every poll, on every node. flowId
// can't be that number: collectors know a repeated poll by it.
//
// It is made only of what the meter says, since our estimate of its boot time
// may be revised. The addresses tell flows apart across a reboot.
func (f *flowRecord) identify(h *batch.Header, name flowName) {
	if h.Partial && (!name.hasRuleSet || !name.hasFirstTime) {
		return // it would differ from a complete poll's
	}
	device := h.Device.As16()
	b := ipfix.AppendVariable(append(f.scratch[:0], device[:]...), h.Context)
	for _, n := range [...]uint64{name.ruleSet, name.index, name.firstTime} {
		b = binary.BigEndian.AppendUint64(b, n)
	}
	for _, column := range [...]int{meterAdjacentAddress, meterPeerAddress, meterTransAddress} {
		b = ipfix.AppendVariable(ipfix.AppendVariable(b, f.row[column]), f.row[column+toDestination])
	}
	f.scratch = b
	sum := sha256.Sum256(b)
	f.addNumber(meterIndex, ipfix.CommonPropertiesID.Sized(8), smallID(binary.BigEndian.Uint64(sum[:])))
}
