package export

import (
	"encoding/binary"
	"math"
	"math/bits"
	"slices"

	"github.com/mibflow/mibflow/internal/ipfix"
)

// nfcapd multiplies a flow's counts by a sampling rate, but takes that only from an options record,
// keeps one for all routers at an address, and reports a loss after each. So it is sent the products.

// multiplyCounts makes the columns of a flow that has a sampling rate into those of an unsampled one.
func multiplyCounts(columns []column) (sampled bool) {
	isRate := func(c column) bool {
		return isIANA(c.field, ipfix.SamplingInterval, ipfix.SamplerRandomInterval) && c.field.Length > 0 && c.field.Length <= 4
	}
	if !slices.ContainsFunc(columns, isRate) {
		return false
	}
	for i := range columns {
		if c := &columns[i]; isRate(*c) {
			c.convert = samplingRate
		} else if countsTraffic(c.field) {
			c.field.Length, c.convert = 8, multiplied
		}
	}
	return true
}

func countsTraffic(f ipfix.Field) bool {
	// Octets and packets: the flow's, those after a middlebox, and the initiator's and the responder's.
	counts := []ipfix.Element{
		ipfix.OctetDeltaCount, ipfix.PacketDeltaCount, ipfix.OctetTotalCount, ipfix.PacketTotalCount, 23, 24, 171, 172, 231, 232, 298, 299,
	}
	return (f.Enterprise == 0 || f.Enterprise == ipfix.Reverse) && f.Length > 0 && f.Length <= 8 && slices.Contains(counts, f.Element)
}

// rate returns a flow's sampling rate. An exporter writes 0 where it has none.
func (p *piece) rate(data string) uint64 {
	rate, at := uint64(1), 0
	for i := range p.columns {
		var value string
		for ; at <= p.columns[i].at; at++ {
			_, value, data = cutField(p.shape, at, data)
		}
		if p.columns[i].convert == samplingRate {
			rate = max(rate, ipfix.Number(value))
		}
	}
	return rate
}

// appendProduct stops at the largest count, since one that wrapped would pass for a small flow.
func appendProduct(dst []byte, count string, rate uint64) []byte {
	over, product := bits.Mul64(ipfix.Number(count), rate)
	if over > 0 {
		product = math.MaxUint64
	}
	return binary.BigEndian.AppendUint64(dst, product)
}
