package export

import (
	"cmp"
	"math"
	"math/bits"
	"slices"
	"strings"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/ipfix/mapping"
	"github.com/mibflow/mibflow/internal/snmp"
)

// flowRecord builds an ordinary flow record from a meter's row. Its methods
// report false where IPFIX's elements can't say what the row says.
type flowRecord struct {
	row     meterRow
	fields  []ipfix.Field
	data    []byte
	scratch []byte
	rows    []batch.Row // the row with data for its own, and its notes
	// present has a bit for each column that gave a field, and one for each
	// IPv6 address, so it tells templates apart.
	present         uint64
	addresses       int
	packets, octets uint64
}

// flowEnd names the elements for one end of a flow.
type flowEnd struct {
	offset                                             int // from the source's columns
	ipv4, ipv4Prefix, ipv6, ipv6Prefix, mac, port, via ipfix.Element
}

// emitFlow exports a meter's row as a flow record, or reports false if it must go out as a MIB row.
func (e *Encoder) emitFlow(n *node, rows []batch.Row) bool {
	f, m := &e.flow, n.meter
	f.row.read(m, &rows[0])
	if !f.build(e.header, e.boots.present(e.header)) {
		return false
	}
	f.identify(e.header, readFlowName(m, &rows[0]))
	for reason, values := range m.lost {
		e.lost[reason] += values
	}
	f.rows = append(f.rows[:0], rows...)
	f.rows[0].Data = snmp.View(f.data)
	before := e.out.Counts.Records
	e.emit(e.planner.flow(n, recordKind{ipv6: !e.header.Device.Is4()}, f), f.rows)
	if e.out.Counts.Records == before {
		e.out.Counts.NotSent.Packets += f.packets
		e.out.Counts.NotSent.Octets += f.octets
	}
	return true
}

// meterKey is what the plan of a meter's flow depends on.
type meterKey struct {
	node    *node
	present uint64
}

func (pl *planner) flow(n *node, kind recordKind, f *flowRecord) *plan {
	key := meterKey{n, f.present}
	if pl.flows[key] == nil {
		subject := flowPiece(f.rows[0].Shape, f.fields)
		// Notes know the interfaces by their places in the row.
		for i := range subject.columns {
			c := &subject.columns[i]
			c.at = -1
			switch mapping.WayOf(c.field.Element) {
			case mapping.Ingress:
				c.at = slices.Index(n.meter.numbers, meterInterface)
			case mapping.Egress:
				c.at = slices.Index(n.meter.numbers, meterInterface+toDestination)
			case mapping.NoWay:
			}
		}
		pl.flows[key] = pl.newPlan(kind, []piece{subject}, n.notes)
	}
	return pl.flows[key]
}

func (f *flowRecord) build(h *batch.Header, boot int64) bool {
	f.fields, f.data, f.present, f.addresses, f.packets, f.octets = f.fields[:0], f.data[:0], 0, 0, 0, 0
	r := &f.row
	// A meter need not have scale factors or masks, but a partial poll may just have missed them.
	if r[meterToOctets] == "" || r[meterToPDUs] == "" || h.Partial && (r[meterPDUScale] == "" || r[meterOctetScale] == "") {
		return false
	}
	ok := f.end(flowEnd{0, ipfix.SourceIPv4Address, ipfix.SourceIPv4PrefixLength, ipfix.SourceIPv6Address,
		ipfix.SourceIPv6PrefixLength, ipfix.SourceMacAddress, ipfix.SourceTransportPort, ipfix.IngressInterface}, h.Partial) &&
		f.end(flowEnd{toDestination, ipfix.DestinationIPv4Address, ipfix.DestinationIPv4PrefixLength, ipfix.DestinationIPv6Address,
			ipfix.DestinationIPv6PrefixLength, ipfix.DestinationMacAddress, ipfix.DestinationTransportPort, ipfix.EgressInterface}, h.Partial)
	protocol := cmp.Or(r.number(meterTransType), r.number(meterTransType+toDestination))
	if protocol != 0 {
		f.addNumber(meterTransType, ipfix.ProtocolIdentifier.Sized(1), protocol)
	}
	// Rule sets count the same packets independently, so a collector must keep them apart.
	if ruleSet := r.number(meterRuleSet); ruleSet != 0 {
		f.addNumber(meterRuleSet, ipfix.MeteringProcessID.Sized(4), ruleSet)
	}
	return ok && f.addresses > 0 && protocol <= math.MaxUint8 &&
		f.times(h, boot) &&
		f.total(meterToOctets, meterOctetScale, ipfix.OctetTotalCount, 0, &f.octets) &&
		f.total(meterToPDUs, meterPDUScale, ipfix.PacketTotalCount, 0, &f.packets) &&
		f.total(meterFromOctets, meterOctetScale, ipfix.OctetTotalCount, ipfix.Reverse, &f.octets) &&
		f.total(meterFromPDUs, meterPDUScale, ipfix.PacketTotalCount, ipfix.Reverse, &f.packets)
}

func (f *flowRecord) add(column int, element ipfix.Element, value string) {
	f.fields, f.data = append(f.fields, element.Sized(uint16(len(value)))), append(f.data, value...)
	f.present |= 1 << column
}

func (f *flowRecord) addNumber(column int, field ipfix.Field, n uint64) {
	f.fields, f.data = append(f.fields, field), ipfix.AppendNumber(f.data, n, field.Length)
	f.present |= 1 << column
}

func (f *flowRecord) end(end flowEnd, partial bool) bool {
	r, at := &f.row, end.offset
	for _, address := range [...]int{meterAdjacentAddress + at, meterPeerAddress + at, meterTransAddress + at} {
		if mask := address + 1; partial && (r[address] == "" || r[mask] == "") {
			return false
		}
	}
	if n := r.number(meterInterface + at); n > 0 && n <= math.MaxInt32 {
		f.addNumber(meterInterface+at, end.via.Sized(4), n)
	}
	// RFC 2064 has ieee802(6), and RFC 2720 ethernet(7), tokenring(9) and fddi(15).
	switch cmp.Or(r.number(meterAdjacentType+at), r.number(meterAdjacentType)) {
	case 6, 7, 9, 15:
		if before := len(f.fields); !f.exact(meterAdjacentAddress+at, end.mac, 6) {
			return false
		} else if len(f.fields) > before {
			f.addresses++
		}
	case 0:
	default: // the end of a tunnel
		if strings.Trim(r[meterAdjacentAddress+at], "\x00") != "" {
			return false
		}
	}
	return f.peer(end) && f.exact(meterTransAddress+at, end.port, 2)
}

// exact adds an address that has no prefix length in IPFIX. Its mask, in the
// next column, must keep all of it, or none, which leaves the address out.
func (f *flowRecord) exact(column int, element ipfix.Element, size int) bool {
	address, mask := f.row[column], f.row[column+1]
	if address == "" || mask != "" && strings.Trim(mask, "\x00") == "" {
		return true
	}
	f.add(column, element, address)
	return len(address) == size && (mask == "" || strings.Count(mask, "\xff") == size)
}

func (f *flowRecord) peer(end flowEnd) bool {
	r, column := &f.row, meterPeerAddress+end.offset
	address, mask := r[column], r[column+1]
	element, prefix := end.ipv4, end.ipv4Prefix
	switch family := cmp.Or(r.number(meterPeerType+end.offset), r.number(meterPeerType)); {
	case family <= 2 && address == "", family == 0 && strings.Trim(address, "\x00") == "":
		return true
	case family == 2 && len(address) == 16:
		element, prefix = end.ipv6, end.ipv6Prefix
		f.present |= 1 << (meterPeerType + end.offset)
	case family != 1 || len(address) != 4:
		return false
	}
	f.add(column, element, address)
	if f.addresses++; mask == "" {
		return true
	}
	length, contiguous := prefixLength(mask)
	f.addNumber(column+1, prefix.Sized(1), uint64(length))
	return contiguous && len(mask) == len(address)
}

func prefixLength(mask string) (length int, contiguous bool) {
	ones := 0
	for i := range len(mask) {
		if ones += bits.OnesCount8(mask[i]); length == 8*i {
			length += bits.LeadingZeros8(^mask[i])
		}
	}
	return length, ones == length
}

// times adds the flow's start by the header's boot time, and its end by the present one.
func (f *flowRecord) times(h *batch.Header, present int64) bool {
	first, last := f.row[meterFirstTime] != "", f.row[meterLastActiveTime] != ""
	start, end := f.time(meterFirstTime, h.Boot, h.Time), f.time(meterLastActiveTime, present, h.Time)
	if first && present != h.Boot {
		end = max(end, start)
	}
	if first {
		f.addNumber(meterFirstTime, ipfix.FlowStartMilliseconds.Sized(8), uint64(start))
	}
	if last {
		f.addNumber(meterLastActiveTime, ipfix.FlowEndMilliseconds.Sized(8), uint64(end))
	}
	return (!first || h.Boot != 0 && start > 0) && (!last || present != 0 && end > 0)
}

// time turns the meter's uptime, in hundredths of a second, into a time on our clock.
func (f *flowRecord) time(column int, boot, now int64) int64 {
	const hour, wrap = 3_600_000, 10 << 32
	at := boot + 10*int64(f.row.number(column))
	if at > now+hour { // later than any poll could have seen, so from before sysUpTime wrapped
		at -= wrap
	}
	return at
}

// total adds a counter, moved left by its scale factor.
func (f *flowRecord) total(column, scale int, element ipfix.Element, enterprise uint32, sum *uint64) bool {
	if f.row[column] == "" {
		return true
	}
	n, shift := f.row.number(column), f.row.number(scale)
	f.addNumber(column, ipfix.Field{Element: element, Length: 8, Enterprise: enterprise}, n<<shift)
	*sum += n << shift
	return n<<shift>>shift == n
}
