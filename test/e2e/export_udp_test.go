package e2e

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/simulate/meter"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

// datagramLog keeps what comes to a socket, whoever sends it, as a collector that goes by the address does.
type datagramLog struct {
	url string
	mu  sync.Mutex
	all [][]byte
}

func logDatagrams(t *testing.T) *datagramLog {
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	trapMust(t, err)
	t.Cleanup(func() { socket.Close() })
	l := &datagramLog{url: "udp://" + socket.LocalAddr().String()}
	go func() {
		for buffer := make([]byte, 1<<16); ; {
			n, _, err := socket.ReadFrom(buffer)
			if err != nil {
				return
			}
			l.mu.Lock()
			l.all = append(l.all, slices.Clone(buffer[:n]))
			l.mu.Unlock()
		}
	}()
	return l
}

func (l *datagramLog) datagrams() [][]byte {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.all)
}

// readable returns the records that some datagrams give, whatever is missing between them.
func readable(datagrams [][]byte) []collect.Record {
	records, _ := collect.ReadAll(bytes.NewReader(slices.Concat(datagrams...)), nil)
	return records
}

// dataSet returns the template ID of a message's first record that is not about the export itself, or 0.
func dataSet(message []byte) uint16 {
	for sets := message[16:]; len(sets) > 0; sets = sets[binary.BigEndian.Uint16(sets[2:]):] {
		if id := binary.BigEndian.Uint16(sets); id >= 272 {
			return id
		}
	}
	return 0
}

// shapedTrap has a gauge whose OID ends in its shape.
func shapedTrap(n, shape int) []byte {
	return trapMessage(snmp.InformRequest, int32(n), trapVarbinds(fmt.Sprintf("%s.%d", vendorOID, shape), "42 01 07"))
}

func TestAUDPTemplateIDKeepsItsMeaningAndSurvivesALoss(t *testing.T) {
	t.Parallel()
	log := logDatagrams(t)
	m := harness.Start(t, trapConfig(log.url, "127.0.0.1:0"))
	const kill, stop = -1, -2
	shapes := []int{1, 1, 2, stop, 2, 3, kill, 1, 3}
	for n, shape := range shapes {
		if shape < 0 {
			map[int]func(){kill: m.Kill, stop: m.Stop}[shape]()
			m.Restart()
			continue
		}
		trapDial(t, m.Traps()).ask(shapedTrap(n, shape))
		testenv.Eventually(t, "the record", func() bool {
			return slices.ContainsFunc(readable(log.datagrams()), func(r collect.Record) bool { return trapNumbered(n)(&r) })
		})
	}
	all, idOf := log.datagrams(), map[string]uint16{}
	for i, datagram := range all {
		own := readable(all[:i+1])[len(readable(all[:i])):]
		if len(own) == 1 {
			object, id := own[0].Scalars[2].OID, dataSet(datagram)
			if old, known := idOf[object]; known && old != id {
				t.Errorf("%s had the template %d, and now has %d", object, old, id)
			}
			idOf[object] = id
		}
		rest := readable(slices.Delete(slices.Clone(all), i, i+1))
		if len(rest) != len(readable(all))-len(own) {
			t.Errorf("the loss of datagram %d, with %d records, costs %d", i, len(own), len(readable(all))-len(rest))
		}
		for _, r := range rest {
			var n int
			if _, err := fmt.Sscan(r.Find("sysUpTime").Value, &n); err != nil || r.Scalars[2].OID != fmt.Sprintf("%s.%d", vendorOID, shapes[n]) {
				t.Errorf("without datagram %d, notification %d has %s", i, n, r.Scalars[2].OID)
			}
		}
	}
}

func TestADeadUDPCollectorShowsWhatItLost(t *testing.T) {
	t.Parallel()
	url := fmt.Sprint("udp://127.0.0.1:", harness.FreePort(t))
	m := harness.Start(t, serviceConfig+"collectors: [{url: '"+url+"'}]")
	expect := func(exported, lost, up float64) {
		t.Helper()
		var got [2]float64
		testenv.Eventually(t, "every notification to be counted", func() bool {
			got = [2]float64{m.Metric("exported_observations_total"), m.Metric("export_dropped_total", "reason=refused")}
			return got[0]+got[1] >= exported+lost
		})
		if got != [2]float64{exported, lost} {
			t.Fatalf("exported and lost are %v, want %v and %v", got, exported, lost)
		}
		testenv.Eventually(t, fmt.Sprint("collector_up to be ", up), func() bool { return m.Metric("collector_up") == up })
	}
	sendInforms(t, m, "one", 1, 1)
	expect(0, 1, 0)
	sendInforms(t, m, "one", 2, 20)
	expect(0, 20, 0)
	if n := strings.Count(m.Output(), "exporting to a collector"); n != 1 {
		t.Errorf("a dead collector came up %d times", n)
	}
	c := harness.Collect(t, url)
	testenv.Eventually(t, "the collector to show as up with nothing to send", func() bool { return m.Metric("collector_up") == 1 })
	sendInforms(t, m, "one", 21, 30)
	c.Await(10, harness.Notifications)
	c.Close()
	sendInforms(t, m, "one", 31, 35)
	expect(10, 25, 0)
}

// elementOf returns the value of one of IANA's elements in a record, or "".
func elementOf(r *collect.Record, number string) string {
	for _, v := range r.Elements {
		if v.Element == number {
			return v.Value
		}
	}
	return ""
}

func TestAMeterFlowIsKnownAgainInTheNextPoll(t *testing.T) {
	t.Parallel()
	for _, edition := range []meter.Edition{meter.RFC2720, meter.RFC2064} {
		flows := harness.Collect(t, "tcp://127.0.0.1:0")
		r := startMeter(t, meter.Config{Edition: edition, RuleSets: []uint32{2, 7}}, "  - {name: flows, url: '"+flows.URL+"', meter_flows: true}\n", "")
		identity := func(octets string) string {
			return elementOf(&flows.Await(1, func(r *collect.Record) bool { return elementOf(r, "85") == octets })[0], "137")
		}
		// All have the same addresses, and the first and third the same rule set and first time.
		seen := []string{identity("100"), identity("200"), identity("300"), identity("400")}
		r.beforeNextPoll(func() { r.Count(1, meter.Counts{ToOctets: 50}) })
		if again := identity("150"); again != seen[0] {
			t.Errorf("the flow %s came again as %s", seen[0], again)
		}
		r.beforeNextPoll(func() { r.Put(1, meterFlow(7, 999)) })
		seen = append(seen, identity("999"))
		if len(slices.Compact(slices.Sorted(slices.Values(seen)))) != 5 {
			t.Errorf("five flows have the identities %q", seen)
		}
	}
}
