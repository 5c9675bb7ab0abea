package poll

import (
	"math"
	"slices"
	"strings"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// leastActiveFlows is where flowColumnActivityTable starts to pay: it takes a request for each column.
const leastActiveFlows = 128

// activityReader reads flowColumnActivityTable (RFC 2064), which gives a column of many flows in one varbind.
type activityReader struct {
	*Session
	mark     oid.Suffix
	lastFlow uint32 // of the first column, once that is read
	// types holds the address types that were read, by column and flow.
	types map[[2]uint32]uint64
}

// readActivity leaves to flowDataTable each column that it can't be sure of, but for the first.
func (s *Session) readActivity(r *Result, lanes []*lane) bool {
	var places []oid.OID
	for _, l := range lanes {
		places = append(places, l.root)
	}
	// The table has 16 bits for a flow's number.
	firsts := s.nextOfEach(append(places, lanes[0].root.Child(math.MaxUint16)))
	if beyond := firsts[len(lanes)]; beyond.Name == "" || (beyond.Type != snmp.EndOfMibView && beyond.Name.Under(lanes[0].root)) {
		return false
	}
	a := activityReader{Session: s, mark: lanes[0].table.RowOf(lanes[0].root), lastFlow: math.MaxUint16, types: map[[2]uint32]uint64{}}
	var plain []*span
	for i, l := range lanes {
		got := !r.aborted && a.readColumn(l.span, firsts[i])
		switch {
		case i == 0 && (!got || len(l.varbinds) < leastActiveFlows):
			return false
		case i == 0:
			_, a.lastFlow = l.varbinds[len(l.varbinds)-1].Name.Parent()
		case !got:
			l.varbinds, l.stamps, plain = nil, nil, append(plain, l.span)
		}
		s.spend(r, len(l.varbinds))
	}
	s.walk(r, plain, true)
	return true
}

// readColumn fills a span. first is what flowDataTable gave as its first cell.
func (a *activityReader) readColumn(sp *span, first snmp.Varbind) bool {
	if !first.Type.HasValue() || !first.Name.Under(sp.root) || flowColumn(sp.root) > flowLastColumn {
		return false
	}
	root := flowColumnActivityData.Child(attribute(flowColumn(sp.root))).Join(a.mark)
	// The MIB leaves the size of a number open, so it is the one that agrees with flowDataTable.
	widths := []int{1, 2, 4, 8}
	if first.Type == snmp.OctetString {
		widths = []int{0}
	}
	for flow := uint32(0); flow < a.lastFlow; {
		answers := a.askEach(snmp.GetNextRequest, []oid.OID{root.Child(flow)})
		if answers == nil {
			return false
		}
		if answers[0].Type == snmp.EndOfMibView || !answers[0].Name.Under(root) {
			break
		}
		var cells []snmp.Varbind
		widths = slices.DeleteFunc(widths, func(width int) bool {
			decoded, ok := a.decode(answers[0].Octets, sp.root, first.Type, width, flow)
			if !ok || (flow == 0 && (len(decoded) == 0 || !agrees(first, decoded[0]))) {
				return true
			}
			cells = decoded
			return false
		})
		if len(widths) != 1 {
			return false
		}
		if len(cells) == 0 {
			break
		}
		sp.varbinds = append(sp.varbinds, cells...)
		sp.stamp(a.read)
		_, flow = cells[len(cells)-1].Name.Parent()
	}
	return len(sp.varbinds) > 0
}

// decode reads pairs of a flow's number and its value, for flows after the given one. A width of 0 is a string.
func (a *activityReader) decode(data string, root oid.OID, kind snmp.Type, width int, after uint32) (cells []snmp.Varbind, ok bool) {
	column := flowColumn(root)
	for len(data) > 2 && bigEndian(data[:2]) != 0 {
		flow, size := uint32(bigEndian(data[:2])), width
		if data = data[2:]; width == 0 {
			size, data = int(data[0]), data[1:]
		}
		if flow <= after || size > len(data) {
			return nil, false
		}
		cell := snmp.Varbind{Name: root.Child(flow), Type: kind}
		if width == 0 {
			full := a.addressSize(column, flow)
			if full == 0 || size > full {
				return nil, false
			}
			cell.Octets = data[:size] + strings.Repeat("\x00", full-size)
		} else {
			cell.Number = bigEndian(data[:size])
			if !kind.Numeric() || (kind != snmp.Counter64 && width > 4) {
				return nil, false
			}
		}
		cells, data, after = append(cells, cell), data[size:], flow
	}
	if strings.Trim(data, "\x00") != "" {
		return nil, false
	}
	if typeColumn(column+1) == column {
		for _, cell := range cells {
			_, flow := cell.Name.Parent()
			a.types[[2]uint32{column, flow}] = cell.Number
		}
	}
	return cells, true
}

// typeColumn returns the column that has the type of an address or its mask, or 0 for another column.
func typeColumn(column uint32) uint32 {
	for _, first := range [...]uint32{5, 8, 11, 15, 18, 21} {
		if column == first+1 || column == first+2 {
			return first
		}
	}
	return 0
}

// addressSize is needed because the table cuts off a string's trailing zeros. It is 0 where the size can vary.
func (a *activityReader) addressSize(column, flow uint32) int {
	const sourceTransport, destTransport = 11, 21
	of := typeColumn(column)
	if of == sourceTransport || of == destTransport {
		return 2
	}
	family := a.types[[2]uint32{of, flow}]
	if adjacent := of%10 == 5; adjacent && family != 6 {
		return 0
	}
	switch family { // RFC 2064's AddressType
	case 1:
		return 4
	case 2:
		return 16
	case 6:
		return 6
	case 11:
		return 10
	case 12, 13:
		return 3
	}
	return 0
}
