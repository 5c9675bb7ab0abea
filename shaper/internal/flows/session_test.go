package flows

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/internal/wiretest"
)

var (
	packets = template9(256, 2, 4)
	octets  = template9(256, 1, 4)
)

func flow(n int) string { return wiretest.Set(256, wiretest.U32(n)) }

func TestDataWaitsForItsTemplateWithinABound(t *testing.T) {
	r := newRig(t)
	r.v9(flow(1), template9(257, 1, 4), wiretest.Set(257, wiretest.U32(2)), wiretest.Set(258, wiretest.U32(3)))
	r.v9(wiretest.Set(259, wiretest.U32(4)))
	r.expect("1=2")
	r.takeOver()
	r.v9(packets)
	r.expect("2=1")
	r.takeOver()
	r.v9(template9(258, 5, 4))
	r.expect("5=3")
	r.wait(20 * time.Second)
	r.wait(time.Minute)
	r.save()
	testenv.Equal(t, fmt.Sprint(r.faults, r.passed, r.Waiting(), len(r.stored)), "[192.0.2.1 flow_waiting 192.0.2.1 flow_no_template] 3 0 1")
}

func TestDataThatIsReadAgainKeepsItsTemplateAndWaitsOnce(t *testing.T) {
	r := newRig(t)
	r.v9(packets)
	r.v9(flow(1), wiretest.Set(300, wiretest.U32(9)))
	r.v9(octets, flow(2))
	r.takeOver()
	for _, o := range r.sent {
		r.Decode(&o)
	}
	r.v9(flow(3), template9(300, 5, 4))
	r.expect("2=1", "1=2", "2=1", "1=2", "1=3", "5=9")
}

func TestPortsShareTemplatesOnlyWhereThatIsSafe(t *testing.T) {
	t.Run("a port for templates", func(t *testing.T) {
		r := newRig(t)
		r.v9(packets)
		r.at("192.0.2.1:5001").v9(flow(1))
		r.expect()
		r.wait(3 * time.Second)
		r.at("192.0.2.1:5000").v9(octets)
		r.at("192.0.2.1:5001").v9(flow(2))
		r.wait(3 * time.Second)
		r.expect("2=1", "1=2")
		testenv.Equal(t, r.missing, 0)
	})
	t.Run("a NAT changes the port", func(t *testing.T) {
		r := newRig(t)
		r.v9(packets, flow(1))
		r.at("192.0.2.1:5001").v9(flow(2))
		r.wait(3 * time.Second)
		r.expect("2=1", "2=2")
	})
	t.Run("a second exporter", func(t *testing.T) {
		r := newRig(t)
		r.sequence = 50_000
		r.v9(packets, flow(1))
		r.sequence = 0
		r.at("192.0.2.1:5001").v9(flow(2))
		r.wait(5 * time.Second)
		r.v9(octets)
		r.expect("2=1", "1=2")
	})
	t.Run("two that disagree", func(t *testing.T) {
		r := newRig(t)
		r.v9(packets)
		r.at("192.0.2.1:5001").v9(octets)
		r.at("192.0.2.1:5000").v9(packets)
		r.at("192.0.2.1:5002").v9(flow(1))
		r.at("192.0.2.2:5000").v9(flow(2))
		r.wait(5 * time.Second)
		r.expect()
	})
}

func TestARestartPutsTemplatesInDoubt(t *testing.T) {
	r := newRig(t)
	r.v9(packets, template9(257, 5, 4))
	r.takeOver()
	r.uptime = 4000
	r.v9(flow(1), wiretest.Set(257, wiretest.U32(2)))
	r.expect()
	r.wait(time.Second)
	r.v9(octets)
	r.wait(10 * time.Second)
	r.expect("1=1", "5=2")
	testenv.Equal(t, r.restarts, 1)
}

func TestWhatIsARestart(t *testing.T) {
	for name, test := range map[string]struct{ before, after, restarts int }{
		"a reboot": {10_000_000, 30_000, 1}, "a wrap": {wrap - 500, 500, 0}, "an overtaken datagram": {5000, 4000, 0},
		"a still clock": {1000, 1000, 0}, "a replayed capture": {90_000_000, 80_000_000, 0},
	} {
		r := newRig(t)
		r.uptime = test.before
		r.v9()
		r.wait(time.Second)
		r.uptime = test.after
		if r.v9(); r.restarts != test.restarts {
			t.Errorf("%s: %d restarts", name, r.restarts)
		}
	}
	r := newRig(t)
	for i, init := range []int{1_600_000_000_000, 1_600_000_000_001, 1_699_999_990_000} {
		r.ipfix(wiretest.OptionsTemplate(257, 1, 144, 4, 160, 8), wiretest.Set(257, wiretest.U32(1), u64(init)))
		testenv.Equal(t, r.restarts, i/2)
	}
}

func TestGapsAreCountedAndLateDatagramsAreNot(t *testing.T) {
	for name, test := range map[string]struct {
		numbers []int
		missing uint32
	}{
		"in order": {[]int{1, 2, 3}, 0}, "a gap": {[]int{1, 5, 6}, 3}, "late": {[]int{1, 5, 3, 2, 6}, 1}, "a copy": {[]int{1, 2, 3, 1, 4}, 0},
		"a new count": {[]int{900, 901, 0, 1}, 0}, "across the wrap": {[]int{wrap - 2, 1}, 2},
	} {
		v9, records := newRig(t), newRig(t)
		for _, n := range test.numbers {
			v9.sequence, records.sequence = n-1, 2*n
			v9.v9(packets, flow(1))
			records.ipfix(wiretest.Template(256, 2, 4), wiretest.Set(256, wiretest.U32(1), wiretest.U32(2)))
		}
		v9.wait(3 * time.Second)
		records.wait(3 * time.Second)
		if v9.missing != test.missing || records.missing != 2*test.missing {
			t.Errorf("%s: %d datagrams and %d records are missing", name, v9.missing, records.missing)
		}
	}
}

func TestNoExporterCostsAnotherItsFlows(t *testing.T) {
	large := wiretest.Set(999, strings.Repeat("x", 60_000))
	for name, flood := range map[string]func(r *rig, i int){
		"templates": func(r *rig, i int) {
			r.at(fmt.Sprintf("192.0.2.%d:1", 2+i%9)).v9(template9(256+i, slices.Repeat([]int{1, 4}, 30)...))
		},
		"ports":     func(r *rig, i int) { r.at(fmt.Sprint("192.0.2.2:", i)).v9(packets) },
		"addresses": func(r *rig, i int) { r.at(fmt.Sprintf("198.18.%d.%d:1", i/256, i%256)).v9(packets) },
		"waiting":   func(r *rig, i int) { r.at(fmt.Sprintf("192.0.2.%d:1", 2+i%3)).v9(large) },
	} {
		r := newRig(t)
		r.v9(packets, wiretest.Set(257, wiretest.U32(1)))
		for i := range 2000 {
			flood(r, i)
			r.sent = nil
		}
		r.at("192.0.2.1:5000").v9(wiretest.Set(257, wiretest.U32(2)))
		r.takeOver()
		r.v9(flow(3), template9(257, 5, 4))
		r.expect("2=3", "5=1", "5=2")
		if r.size > r.TemplateOctets+1000 || r.waiting.size > r.WaitingOctets || len(r.faults) == 0 || slices.ContainsFunc(r.faults, func(f string) bool { return strings.HasPrefix(f, "192.0.2.1 ") }) {
			t.Errorf("%s: %d octets of templates and %d that wait, with %d faults", name, r.size, r.waiting.size, len(r.faults))
		}
		for key, value := range r.stored {
			if len(value) > batch.MaxSize {
				t.Errorf("%s: %s has %d octets", name, key, len(value))
			}
		}
	}
}

func TestASilentExporterIsForgotten(t *testing.T) {
	r := newRig(t)
	r.v9(packets)
	r.save()
	r.wait(25 * time.Hour)
	r.at("192.0.2.2:1").v9()
	r.save()
	testenv.Equal(t, fmt.Sprint(slices.Collect(maps.Keys(r.stored)), r.size), fmt.Sprint("[device.c0000202] ", sessionOctets))
}

// Users' buckets hold such values, so every later release must read them.
func TestStoredTemplatesOfVersion1AreStillRead(t *testing.T) {
	r := newRig(t)
	r.stored["device.c0000201"] = []byte(`[{"from":"192.0.2.1:5000","version":9,"domain":7,"began":1699999999000000000,"heard":1699999999000000000,"sequence":0,
		"templates":{"256":{"fields":[[2,4,0],[1,1,9]],"used":true,"since":1,"refreshed":1}},"rates":[[0,0,1,64]]}]`)
	r.takeOver()
	r.v9(wiretest.Set(256, wiretest.U32(5), "\x06"))
	r.expect("2=5 9/1=6 34=64")
	if New(r.Options).Restore(map[string][]byte{"device.c0000201": []byte("{")}) == nil {
		t.Error("a damaged value gave no error")
	}
}
