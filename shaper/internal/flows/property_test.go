package flows

import (
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/internal/wiretest"
)

// drawTemplate returns a template set of elements that have no meaning to the decoder.
func drawTemplate(t *rapid.T, id int) (set string, fields []ipfix.Field) {
	fields = rapid.SliceOfN(rapid.Custom(func(t *rapid.T) ipfix.Field {
		return ipfix.Field{
			Element:    rapid.SampledFrom([]ipfix.Element{1, 2, 8, 82, 148, 20000}).Draw(t, "element"),
			Length:     rapid.SampledFrom([]uint16{1, 2, 3, 4, 8, 16, ipfix.Variable}).Draw(t, "length"),
			Enterprise: rapid.SampledFrom([]uint32{0, 0, 9, ipfix.Reverse}).Draw(t, "enterprise"),
		}
	}), 0, 6).Draw(t, "fields")
	fields = append(fields, ipfix.OctetTotalCount.Sized(4)) // so that no record passes for padding
	return wiretest.Set(2, string(ipfix.Template{Fields: fields}.Append(nil, uint16(id)))), fields
}

func drawRecord(t *rapid.T, fields []ipfix.Field) (record, text string) {
	var all []string
	for _, f := range fields {
		size := int(f.Length)
		if f.Length == ipfix.Variable {
			size = rapid.SampledFrom([]int{0, 1, 254, 255, 300}).Draw(t, "size")
		}
		value := strings.Repeat(string([]byte{rapid.Byte().Draw(t, "octet")}), size)
		if all = append(all, shown(f, value)); f.Length == ipfix.Variable {
			value = wiretest.Variable(value)
		}
		record += value
	}
	return record, strings.Join(all, " ")
}

func TestEveryRecordComesOutOnceInAnyOrderAndAcrossTakeovers(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		var sets, want []string
		for id := 256; id < 256+rapid.IntRange(1, 4).Draw(t, "templates"); id++ {
			template, fields := drawTemplate(t, id)
			sets = append(sets, template)
			for range rapid.IntRange(0, 3).Draw(t, "sets") {
				body := ""
				for range rapid.IntRange(1, 3).Draw(t, "records") {
					record, text := drawRecord(t, fields)
					body, want = body+record, append(want, text)
				}
				sets = append(sets, wiretest.Set(id, body, strings.Repeat("\x00", rapid.IntRange(0, 3).Draw(t, "padding"))))
			}
		}
		r := newRig(t)
		for sets = rapid.Permutation(sets).Draw(t, "order"); len(sets) > 0; {
			n := rapid.IntRange(1, len(sets)).Draw(t, "in a datagram")
			first := rapid.IntRange(0, n).Draw(t, "in its first message")
			r.datagram(ipfixMessage(0, sets[:first]...) + ipfixMessage(0, sets[first:n]...))
			if sets = sets[n:]; rapid.Bool().Draw(t, "takeover") {
				r.takeOver()
			}
		}
		for i := range r.records {
			r.records[i] = ownAdditions.ReplaceAllString(r.records[i], "")
		}
		slices.Sort(r.records)
		r.expect(slices.Sorted(slices.Values(want))...)
		if r.save(); r.passed != len(r.sent) || len(r.stored) != 1 {
			t.Fatalf("%d of %d datagrams passed, and %d keys are stored", r.passed, len(r.sent), len(r.stored))
		}
	})
}

var seeds = []string{
	ipfixMessage(1, wiretest.Template(256, 22, 4, 292, 65535, 293, 65535), wiretest.Template(257, 7, 2), wiretest.Set(256, wiretest.U32(1), wiretest.List(257, wiretest.U16(1)), wiretest.Variable("\x03"+wiretest.U16(257, 6, 1)))),
	ipfixMessage(2, wiretest.Template(256, 435, 65535, 48, 1), wiretest.Objects(256, "1.3.6.1"), wiretest.OptionsTemplate(258, 1, 48, 1, 50, 4, 160, 8), wiretest.Set(258, "\x01", wiretest.U32(9), u64(5)), wiretest.Set(256, "\x01a\x01")),
	wiretest.U16(9, 1) + wiretest.U32(5) + wiretest.U32(6) + wiretest.U32(7) + wiretest.U32(7) + options9(257, 1, 5, 4, 34, 4) + packets + wiretest.Set(257, wiretest.U32(256), wiretest.U32(2)) + flow(1) + wiretest.Set(300, wiretest.U32(1)),
	wiretest.U16(5, 1) + strings.Repeat("\x01", 20+48),
}

// account checks that each datagram is passed on, counted as lost, or waiting, whatever it holds.
func account(t interface{ Fatalf(string, ...any) }, datagrams ...string) {
	r := newRig(t)
	for _, data := range datagrams {
		r.datagram(data)
		r.takeOver()
	}
	r.wait(2 * time.Minute)
	lost := len(slices.DeleteFunc(r.faults, func(f string) bool { return !regexp.MustCompile(`malformed|version|no_template|full`).MatchString(f) }))
	if r.passed+lost != len(datagrams) || r.Waiting() != 0 || r.waiting.size != 0 {
		t.Fatalf("of %d datagrams, %d passed, %d were lost and %d wait", len(datagrams), r.passed, lost, r.Waiting())
	}
}

func TestDamagedDatagramsAreAllAccountedFor(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		account(t, rapid.SliceOfN(rapid.Custom(func(t *rapid.T) string {
			data := []byte(rapid.SampledFrom(seeds).Draw(t, "seed"))
			for range rapid.IntRange(0, 3).Draw(t, "changes") {
				data[rapid.IntRange(0, len(data)-1).Draw(t, "at")] = rapid.Byte().Draw(t, "to")
			}
			return string(data[:len(data)-rapid.SampledFrom([]int{0, 0, 0, 1, 5}).Draw(t, "cut")])
		}), 1, 5).Draw(t, "datagrams")...)
	})
}

func FuzzDecode(f *testing.F) {
	for i, seed := range seeds {
		f.Add([]byte(seed), []byte(seeds[(i+1)%len(seeds)]))
	}
	f.Fuzz(func(t *testing.T, first, second []byte) { account(t, string(first), string(second), string(first)) })
}

func TestAFlowCostsNoAllocation(t *testing.T) {
	d := newRig(t)
	d.Emit = func(*batch.Shaped) {}
	d.v9(template9(256, 22, 4, 21, 4), wiretest.Set(256, strings.Repeat("\x00\x00\x00\x01", 60)))
	d.v9(wiretest.Set(256, strings.Repeat("\x00\x00\x00\x01", 60)))
	if n := testing.AllocsPerRun(10, func() { d.Decode(&d.sent[1]) }); n > 0 {
		t.Errorf("%v allocations for 30 flows", n)
	}
}
