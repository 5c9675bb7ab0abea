package poll

import (
	"slices"
	"time"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// The Meter MIB's bulk tables give flowDataTable's cells, many to a varbind.
const (
	flowColumnActivityData oid.OID = "\x2b\x06\x01\x02\x01\x28\x02\x02\x01\x04" // 1.3.6.1.2.1.40.2.2.1.4
	flowPackageData        oid.OID = "\x2b\x06\x01\x02\x01\x28\x02\x03\x01\x05" // 1.3.6.1.2.1.40.2.3.1.5
)

// The columns of flowDataEntry that need care.
const (
	flowTimeMark       = 2
	flowStatus         = 3
	flowLastActiveTime = 32
	flowLastColumn     = 41
)

// readBulkFlows is readUnder through a meter's bulk tables. It returns nil where
// there are none, or they disagree with flowDataTable about the first flow.
func (s *Session) readBulkFlows(r *Result, t *Table, stems []oid.OID, mark uint32) *reading {
	if t.Entry != FlowDataEntry || t.columns != nil || s.avoids(noBulkFlows, t.Entry) {
		return nil
	}
	read := s.readPackages
	if t.RowOf(stems[0]) == "" { // RFC 2064's index has no rule set
		read = s.readActivity
	}
	room, before, start := s.room, *r, time.Now()
	got := &reading{spans: [][]*span{t.spansUnder(stems, mark)}}
	for _, lanes := range sideBySide(t, stems, got.spans[0]) {
		if !read(r, lanes) || (r.failures > before.failures && !r.aborted) {
			s.room, *r = room, before
			s.avoid(noBulkFlows, t.Entry)
			return nil
		}
	}
	got.bands = s.timeRows(r, []*Table{t}, got.spans, start)
	return got
}

func flowColumn(name oid.OID) uint32 {
	column, _ := name.After(FlowDataEntry).Next()
	return column
}

// attribute returns a column's FlowAttributeNumber, which is the same but for two.
func attribute(column uint32) uint32 {
	if column == flowTimeMark || column == flowStatus {
		return flowTimeMark + flowStatus - column
	}
	return column
}

// agrees reports whether a cell from a bulk table can be the one that flowDataTable gave just before.
func agrees(plain, bulk snmp.Varbind) bool {
	switch column := flowColumn(plain.Name); {
	case plain.Name != bulk.Name || plain.Type != bulk.Type:
		return false
	case plain.Type == snmp.Counter32, plain.Type == snmp.Counter64, column == flowLastActiveTime:
		return bulk.Number >= plain.Number
	}
	return plain == bulk
}

// packageWeight is about how many cells of flowDataTable take as many octets as one package.
const packageWeight = 7

// readPackages reads one rule set's flows from flowDataPackageTable (RFC 2720), a whole flow to a varbind.
func (s *Session) readPackages(r *Result, lanes []*lane) bool {
	first, err := s.Next(lanes[0].root)
	if err != nil || !first.Under(lanes[0].root) {
		return err == nil // no flow has changed
	}
	root := flowPackageData.Child(uint32(len(lanes)))
	var names []oid.OID
	for _, l := range lanes {
		if flowColumn(l.root) > flowLastColumn {
			return false
		}
		root = root.Child(attribute(flowColumn(l.root)))
		names = append(names, l.root.Join(first.After(lanes[0].root)))
	}
	root = root.Join(lanes[0].table.RowOf(lanes[0].root))
	plain, err := s.Get(names...)
	if err != nil {
		return false
	}
	packages := newSpan(root, false)
	packages.column = flowPackageData
	(&walker{Session: s, result: r, weight: packageWeight}).run([]*span{packages})
	if len(packages.varbinds) == 0 || packages.seen != nil {
		return r.aborted
	}
	s.room += len(packages.varbinds)
	stamps := packages.stamps
	for i, v := range packages.varbinds {
		cells, ok := unpack(v, lanes, v.Name.After(root))
		if !ok || (i == 0 && !slices.EqualFunc(plain, valuesOf(cells), agrees)) {
			return false
		}
		if s.spend(r, len(cells)); s.room < 0 {
			break
		}
		for stamps[0].varbinds <= i {
			stamps = stamps[1:]
		}
		for j, l := range lanes {
			if cells[j].Type.HasValue() {
				l.varbinds = append(l.varbinds, cells[j])
				l.stamp(stamps[0].at)
			}
		}
	}
	return true
}

func valuesOf(cells []snmp.Varbind) []snmp.Varbind {
	return slices.DeleteFunc(slices.Clone(cells), func(v snmp.Varbind) bool { return !v.Type.HasValue() })
}

// unpack returns a cell for each lane from a package, which is a BER sequence of their values.
func unpack(v snmp.Varbind, lanes []*lane, flow oid.Suffix) (cells []snmp.Varbind, ok bool) {
	header, length, ok := elementSize(v.Octets)
	if !ok || v.Type != snmp.OctetString || header == 0 || v.Octets[0] != tagSequence || header+length != len(v.Octets) {
		return nil, false
	}
	// As varbinds, the values are read just as flowDataTable's would be.
	var list, pair []byte
	rest := v.Octets[header:]
	for _, l := range lanes {
		if header, length, ok = elementSize(rest); !ok || header == 0 || header+length > len(rest) {
			return nil, false
		}
		pair = append(l.root.Join(flow).AppendBER(pair[:0]), rest[:header+length]...)
		list, rest = snmp.AppendElement(list, tagSequence, snmp.View(pair)), rest[header+length:]
	}
	varbinds := snmp.Varbinds(snmp.View(list))
	for cell := (snmp.Varbind{}); varbinds.Next(&cell); {
		if cell.Type == snmp.Invalid {
			return nil, false
		}
		cells = append(cells, cell)
	}
	return cells, rest == ""
}
