package flows

import (
	"fmt"
	"net/netip"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/wiretest"
)

// exportedAt is the export time of every test message, in seconds.
const exportedAt = 1_700_000_000

// rig is a decoder, and all that it has reported. Its records have been through the bus's format.
type rig struct {
	*Decoder
	t        interface{ Fatalf(string, ...any) }
	from     netip.AddrPort
	clock    time.Duration
	sent     []batch.Observation
	records  []string
	shapes   []*batch.Shape
	passed   int
	faults   []string
	missing  uint32
	restarts int
	stored   map[string][]byte
	sequence int
	uptime   int
}

func newRig(t interface{ Fatalf(string, ...any) }) *rig {
	r := &rig{t: t, from: netip.MustParseAddrPort("192.0.2.1:5000"), stored: map[string][]byte{}, uptime: 10_000_000}
	r.Decoder = New(Options{
		TemplateOctets: 1 << 20, WaitingOctets: 3 << 20, Wait: time.Minute, Emit: r.emit,
		Fault:     func(sender netip.Addr, reason, _ string) { r.faults = append(r.faults, sender.String()+" "+reason) },
		Missing:   func(count uint32, _ bool) { r.missing += count },
		Restarted: func(netip.Addr, int64, int64) { r.restarts++ },
	})
	return r
}

func (r *rig) emit(s *batch.Shaped) {
	var w batch.RowWriter
	var reader batch.RowReader
	var back batch.Shaped
	w.Append(s)
	if reader.Reset(w.Bytes()); !reader.Next(&back) {
		r.t.Fatalf("the records can't be read back: %v", reader.Err())
	}
	r.passed += batch.Count(w.Bytes())
	for _, row := range back.Rows {
		var fields []string
		t := row.Shape.Flow.Templates[0]
		for i, f := range t.Fields {
			_, value := row.Value(i)
			fields = append(fields, shown(f, value))
			if i+1 == t.Scope {
				fields = append(fields, "|")
			}
		}
		r.records, r.shapes = append(r.records, strings.Join(fields, " ")), append(r.shapes, row.Shape)
	}
}

// shown is a number where the field has up to 8 octets, and otherwise hex.
func shown(f ipfix.Field, value string) string {
	name := fmt.Sprint(f.Element)
	if f.Enterprise != 0 {
		name = fmt.Sprint(f.Enterprise, "/", name)
	}
	switch {
	case f.Enterprise == 0 && (f.Element == 403 || f.Element == 130) && len(value) == 4:
		return name + "=" + netip.AddrFrom4([4]byte([]byte(value))).String()
	case f.Length <= 8:
		return fmt.Sprint(name, "=", ipfix.Number(value))
	}
	return fmt.Sprintf("%s=%x", name, value)
}

func (r *rig) now() int64 { return int64(exportedAt*time.Second + r.clock) }

func (r *rig) datagram(data string) {
	r.clock += time.Microsecond
	o := batch.Observation{
		Header:   batch.Header{Kind: batch.Flow, ID: uint64(len(r.sent) + 1), Time: r.now() / 1e6, Device: r.from.Addr()},
		Datagram: batch.Datagram{From: r.from, Arrived: r.now(), Data: data},
	}
	r.sent = append(r.sent, o)
	r.Decode(&o)
}

func (r *rig) v9(sets ...string) {
	r.sequence++
	r.datagram(wiretest.U16(9, 0) + wiretest.U32(r.uptime) + wiretest.U32(exportedAt) + wiretest.U32(r.sequence) + wiretest.U32(7) + strings.Join(sets, ""))
}

func ipfixMessage(sequence int, sets ...string) string {
	body := strings.Join(sets, "")
	return wiretest.U16(10, 16+len(body)) + wiretest.U32(exportedAt) + wiretest.U32(sequence) + wiretest.U32(7) + body
}

func (r *rig) ipfix(sets ...string) { r.datagram(ipfixMessage(r.sequence, sets...)) }

func (r *rig) wait(d time.Duration) {
	r.clock += d
	r.Tick(r.now())
}

func (r *rig) save() {
	for key, value := range r.Changes() {
		if r.stored[key] = value; value == nil {
			delete(r.stored, key)
		}
	}
}

// takeOver replaces the decoder by one that knows only what is stored.
func (r *rig) takeOver() {
	r.save()
	r.Decoder = New(r.Options)
	if err := r.Restore(r.stored); err != nil {
		r.t.Fatalf("%v", err)
	}
}

func (r *rig) at(from string) *rig {
	r.from = netip.MustParseAddrPort(from)
	return r
}

var ownAdditions = regexp.MustCompile(` 403=\S+ 405=7 130=\S+| 323=\d+`)

// expect takes the records so far, without what every flow gains.
func (r *rig) expect(want ...string) {
	var got []string
	for _, record := range r.records {
		got = append(got, ownAdditions.ReplaceAllString(record, ""))
	}
	if r.records = nil; !slices.Equal(got, want) {
		_, _, line, _ := runtime.Caller(1)
		r.t.Fatalf("line %d:\n got %q\nwant %q\nfaults %q", line, got, want, r.faults)
	}
}

func template9(id int, fields ...int) string {
	return wiretest.Set(0, wiretest.U16(id, len(fields)/2), wiretest.U16(fields...))
}

func options9(id, scopes int, fields ...int) string {
	return wiretest.Set(1, wiretest.U16(id, 4*scopes, 2*len(fields)-4*scopes), wiretest.U16(fields...))
}

func u64(n int) string { return wiretest.U32(n>>32) + wiretest.U32(n) }
