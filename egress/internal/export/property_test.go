package export

import (
	"encoding/hex"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/mibflow/mibflow/internal/batch"
	fake "github.com/mibflow/mibflow/internal/batch/batchtest"
	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/ipfix/content"
	"github.com/mibflow/mibflow/internal/ipfix/mapping"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/testenv"
)

// table is a random table, and the cells that must come out of every export of it.
type table struct {
	poll     *batch.Shaped
	fields   []batch.Field // the INDEX objects first
	index    int
	elements *mapping.Mapping
	cells    map[string]string // by index and object
}

func drawCell(t *rapid.T, f batch.Field, longest int) (cell fake.Cell, text string) {
	cell.Field = f
	switch f.Type {
	case batch.OctetString, batch.Bits:
		size := rapid.OneOf(rapid.IntRange(0, 12), rapid.IntRange(0, 12), rapid.IntRange(0, longest), rapid.Just(min(255, longest))).Draw(t, "size")
		cell.Value = strings.Repeat(string([]byte{rapid.Byte().Draw(t, "octet")}), size)
		return cell, hex.EncodeToString([]byte(cell.Value))
	case batch.OID:
		o := oid.MustParse("1.3").Child(rapid.SliceOfN(rapid.Uint32(), 0, min(longest/5, 100)).Draw(t, "arcs")...)
		cell.Value = string(o.AppendBER(nil))
		return cell, o.String()
	}
	n := rapid.Uint64().Draw(t, "number")
	cell.Value = string(ipfix.AppendNumber(nil, n, uint16(f.Type.Width())))
	switch f.Type {
	case batch.Integer:
		return cell, fmt.Sprint(int32(n))
	case batch.IPAddress:
		return cell, netip.AddrFrom4([4]byte([]byte(cell.Value))).String()
	case batch.Counter64:
		return cell, fmt.Sprint(n)
	}
	return cell, fmt.Sprint(uint32(n))
}

func drawTable(t *rapid.T) *table {
	entry, augmenting := oid.MustParse("1.3.6.1.4.1.32473.1.1"), oid.MustParse("1.3.6.1.4.1.32473.2.1")
	tb := &table{index: rapid.IntRange(1, 3).Draw(t, "index"), cells: map[string]string{}}
	types := []mapping.Type{"", mapping.Integer, mapping.Octets, mapping.OID, mapping.Octets, mapping.IPAddress,
		mapping.Counter32, mapping.Counter64, mapping.Gauge, mapping.TimeTicks, mapping.Unsigned}
	file := "enterprise 32473\n"
	for i := range tb.index + rapid.SampledFrom([]int{1, 2, 5, 20, 70, 150}).Draw(t, "columns") {
		f := batch.Field{Object: entry.Child(uint32(i + 1)), Type: batch.Type(rapid.IntRange(1, 10).Draw(t, "type"))}
		switch {
		case i == 0:
			f.Type = batch.Unsigned // numbers the rows
		case i >= tb.index && i%7 == 0:
			f.Object = augmenting.Child(uint32(i))
		case i >= tb.index && i%11 == 0:
			f.Object = entry.Child(uint32(70000 + i)) // too large for a short mibSubIdentifier
		}
		tb.fields = append(tb.fields, f)
		file += fmt.Sprintf("%d %s %s c%d\n", i+1, f.Object, types[f.Type], i)
	}
	var err error
	if tb.elements, err = mapping.Parse("elements", []byte(file)); err != nil {
		t.Fatal(err)
	}
	tb.poll = fake.Poll(1)
	tb.poll.Context = rapid.SampledFrom([]string{"", "ospf1", strings.Repeat("c", 32)}).Draw(t, "context")
	sparse, longest := rapid.Bool().Draw(t, "sparse"), rapid.SampledFrom([]int{12, 300, 3000}).Draw(t, "longest")
	for number := range rapid.IntRange(1, 6).Draw(t, "rows") {
		cells := []fake.Cell{fake.Number(tb.fields[0].Object.String(), batch.Unsigned, uint64(number))}
		key := strconv.Itoa(number) + " "
		for i, f := range tb.fields[1:] {
			if i+1 < tb.index {
				cell, text := drawCell(t, f, 12)
				cells, key = append(cells, cell), key+text+" "
			} else if !sparse || i+1 == tb.index || rapid.Bool().Draw(t, "present") {
				cell, text := drawCell(t, f, longest)
				cells, tb.cells[key+f.Object.String()] = append(cells, cell), text
			}
		}
		tb.poll.Rows = append(tb.poll.Rows, fake.Row(batch.Indexed, entry, tb.index, cells...))
	}
	return tb
}

// decoded returns the cells of records, keyed as table.cells is.
func (tb *table) decoded(t *rapid.T, records []collect.Record) map[string]string {
	cells := map[string]string{}
	for _, r := range records {
		if r.Context != tb.poll.Context || r.FlowID != 1 || r.Time.UnixMilli() != fake.Time || len(r.Scalars) > 0 {
			t.Fatalf("a record is %+v", r)
		}
		if len(r.Elements) > 0 { // the mapped form, whose reader must know which elements are the index
			for i := range r.Elements {
				v := &r.Elements[i]
				number, _ := strconv.Atoi(strings.TrimPrefix(v.Element, "32473/"))
				if v.OID = tb.fields[number-1].Object.String(); v.Type == "string" {
					v.Value = v.Display
				}
			}
			r.Rows = []collect.Row{{Index: r.Elements[:tb.index], Columns: r.Elements[tb.index:]}}
		}
		for _, row := range r.Rows {
			key := ""
			for _, v := range row.Index {
				key += v.Value + " "
			}
			for _, v := range row.Columns {
				if _, twice := cells[key+v.OID]; twice {
					t.Fatalf("%s%s came twice", key, v.OID)
				}
				cells[key+v.OID] = v.Value
			}
		}
	}
	return cells
}

func TestRandomTablesDecodeAlikeInEveryForm(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		tb := drawTable(t)
		size := rapid.OneOf(rapid.IntRange(256, 600), rapid.IntRange(256, 9000), rapid.Just(65507)).Draw(t, "message size")
		transport := sized(rapid.SampledFrom([]Options{tcp, udp, sctp}).Draw(t, "transport"), size)
		context := rapid.SampledFrom([]string{content.ContextRecord, content.ContextOptions}).Draw(t, "context place")
		for _, form := range forms {
			c := config.NewCollector("main", "").Content()
			if c.Form, c.Mapping, c.MaxTemplates = form, tb.elements, 65000; form != content.FormMapped {
				c.Context = context
			}
			s := newSession(t, transport, c)
			counts := s.send(tb.poll)
			if got := tb.decoded(t, s.records()); !maps.Equal(got, tb.cells) {
				t.Fatalf("%s: %d cells of %d, or other ones:\n got %v\nwant %v", form, len(got), len(tb.cells), got, tb.cells)
			}
			large := slices.DeleteFunc(testenv.Messages(s.stream), func(m []byte) bool { return len(m) <= size })
			if len(large) != counts.Oversize || counts.Observations != 1 || counts.ValuesDropped != [Reasons]int{} {
				t.Fatalf("%s: %d messages are too large, and the counts are %+v", form, len(large), counts)
			}
			if longest := slices.MaxFunc(slices.Collect(maps.Values(tb.cells)), func(a, b string) int { return len(a) - len(b) }); size > 800+len(longest) && len(large) > 0 {
				t.Fatalf("%s: a message is too large, though every value would fit", form)
			}
		}
	})
}

func FuzzEncode(f *testing.F) {
	f.Add(fake.Batch(fake.LinkDown(1), fake.Poll(2, mtu(1, 1500), neighbour())), uint8(0))
	f.Add(fake.Batch(meterPoll(meterFlow(true))), uint8(2))
	collectors := make([]*content.Options, len(forms))
	for i, form := range forms {
		collectors[i] = collector(f, form, "meter_flows: true")
	}
	f.Fuzz(func(t *testing.T, message []byte, form uint8) {
		s := newSession(t, sized(udp, 256), collectors[int(form)%len(forms)])
		if s.encode(message) != nil {
			return
		}
		c := collect.Collector{Records: func([]collect.Record) error { return nil }, Problem: func(p collect.Problem) {
			if p.Kind == collect.Malformed || p.Kind == collect.Gap {
				t.Error(p)
			}
		}}
		_ = c.Read(strings.NewReader(string(s.out.Messages))) // Problem is told of all
	})
}
