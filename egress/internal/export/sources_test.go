package export

import (
	"net/netip"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/batch"
	fake "github.com/mibflow/mibflow/internal/batch/batchtest"
	"github.com/mibflow/mibflow/internal/ipfix/content"
	"github.com/mibflow/mibflow/internal/testenv"
)

// keptSession has what left from each address. It keeps only IPv4 sources.
type keptSession struct {
	*session
	bySource map[netip.Addr][]byte
}

func newKeptSession(t *testing.T, c *content.Options, devices int, from Sequences) *keptSession {
	s := &keptSession{newSession(t, udp, c), map[netip.Addr][]byte{}}
	s.KeepSources(SourceOptions{MaxDevices: devices, Choose: func(device netip.Addr) (netip.Addr, Unkept) {
		if device.Is6() {
			return netip.Addr{}, OtherFamily
		}
		return device, Kept
	}}, from)
	return s
}

func (s *keptSession) send(observations ...*batch.Shaped) Counts {
	counts, at := s.session.send(observations...), 0
	for _, part := range s.out.Parts {
		s.bySource[part.Source] = append(s.bySource[part.Source], s.out.Messages[at:part.End]...)
		at = part.End
	}
	if at != len(s.out.Messages) {
		s.t.Fatalf("the parts cover %d of %d octets", at, len(s.out.Messages))
	}
	return counts
}

func TestEachDeviceGetsWhatItWouldAlone(t *testing.T) {
	t.Parallel()
	devices := []string{"192.0.2.3", "2001:db8::1", "192.0.2.1", "192.0.2.2"}
	for _, form := range forms {
		keys := []string{"type_options: true"}
		if form == content.FormMapped {
			keys = nil
		}
		c := collector(t, form, keys...)
		s, alone := newKeptSession(t, c, 100, Sequences{}), map[string]*session{}
		for _, device := range devices {
			alone[device] = newSession(t, udp, c)
		}
		// One more device joins in each round. The second brings a new shape, and the last is due for a refresh.
		for round, wait := range []time.Duration{0, time.Second, time.Second, time.Minute} {
			s.now = s.now.Add(wait)
			var mixed []*batch.Shaped
			for _, device := range devices[:round+1] {
				own := []*batch.Shaped{from(device, fake.LinkDown(uint64(10*round+1)))}
				if round > 0 {
					own = append(own, from(device, fake.Ports(uint64(10*round+2), 3)))
				}
				alone[device].now = s.now
				alone[device].send(own...)
				mixed = slices.Concat(own[:1], mixed, own[1:])
			}
			s.send(mixed...)
		}
		for _, device := range devices {
			source := netip.MustParseAddr(device)
			if source.Is6() {
				source = netip.Addr{}
			}
			// Decoding fails on a missing template, and on a gap in the sequence numbers.
			if got, want := summary(decode(t, s.bySource[source])), summary(alone[device].records()); !slices.Equal(got, want) {
				t.Errorf("%s, %s:\n got %q\nwant %q", form, device, got, want)
			}
		}
	}
}

func TestEachDeviceHasItsOwnRefresh(t *testing.T) {
	t.Parallel()
	s := newKeptSession(t, collector(t, content.FormRow), 100, Sequences{})
	expect := func(device string, templates bool) {
		t.Helper()
		s.send(from(device, fake.LinkDown(1)))
		if got := sets(s.out.Messages)[0].id < fieldOptionsID; got != templates {
			t.Fatalf("%s got the sets %s", device, setIDs(s.out.Messages))
		}
	}
	const a, b = "192.0.2.1", "192.0.2.2"
	expect(a, true)
	s.now = s.now.Add(40 * time.Second)
	expect(b, true)
	expect(a, false)
	s.now = s.now.Add(40 * time.Second)
	expect(a, true)
	expect(b, false)
	s.RefreshFrom(netip.MustParseAddr(b))
	expect(a, false)
	expect(b, true)
	s.Refresh()
	expect(a, true)
	expect(b, true)
}

func TestLimitsCostNoRecordAndBreakNoSequence(t *testing.T) {
	t.Parallel()
	c := collector(t, content.FormRow)
	s := newKeptSession(t, c, 2, Sequences{})
	devices := []string{"192.0.2.1", "192.0.2.2", "192.0.2.3"}
	round := func() {
		for _, device := range devices {
			all := shapes(0, 5) // more than there is room to remember
			for _, o := range all {
				from(device, o)
			}
			if refused := s.send(all...).Unkept[TooManyDevices]; refused != 0 != (device == devices[2]) {
				t.Fatalf("%d observations of %s were over the limit", refused, device)
			}
			if s.sources.notes > 2*notesPerDevice+len(all) {
				t.Fatalf("there are %d notes", s.sources.notes)
			}
		}
	}
	round()
	round()
	successor := newKeptSession(t, c, 2, s.Sequences())
	successor.bySource, successor.table = s.bySource, s.table
	s = successor
	round()
	testenv.Equal(t, len(s.bySource), 3)
	for source, stream := range s.bySource {
		records := decode(t, stream)
		if len(records) != 15 || source.IsValid() && records[0].Device != source {
			t.Errorf("from %v came %q", source, summary(records))
		}
	}
}

// It is not parallel, since it measures the heap.
func TestADeviceCostsLittleMemory(t *testing.T) {
	const devices, templates = 30_000, 10
	heap := func() int64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return int64(m.HeapAlloc)
	}
	s, all := newKeptSession(t, collector(t, content.FormRow), 500_000, Sequences{}), shapes(0, templates)
	before := heap()
	for i := range devices {
		for _, o := range all {
			o.Device = netip.AddrFrom4([4]byte{198, 18, byte(i >> 8), byte(i)})
		}
		if err := s.encode(fake.Batch(all...)); err != nil || s.out.Counts.Observations != templates {
			t.Fatal(err, s.out.Counts)
		}
	}
	each := (heap() - before) / devices
	if t.Logf("a device with %d templates takes %d octets", templates, each); each > 1024 || len(s.sources.sequences) != devices {
		t.Error("that is too much, or devices were forgotten")
	}
}
