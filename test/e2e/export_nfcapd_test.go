//go:build integration

package e2e

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/simulate/meter"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

// lossyRelay passes datagrams on from one address, as a NAT would, and loses one when it is told to.
type lossyRelay struct {
	url string

	mu       sync.Mutex
	losing   bool              // the next that starts with a template
	bySender map[string][]byte // with those that were lost
}

func newLossyRelay(t *testing.T, to string) *lossyRelay {
	in, err := net.ListenPacket("udp", "127.0.0.1:0")
	trapMust(t, err)
	out, err := net.Dial("udp", to)
	trapMust(t, err)
	t.Cleanup(func() { in.Close(); out.Close() })
	r := &lossyRelay{url: "udp://" + in.LocalAddr().String(), bySender: map[string][]byte{}}
	go func() {
		for buffer := make([]byte, 1<<16); ; {
			n, from, err := in.ReadFrom(buffer)
			if err != nil {
				return
			}
			r.mu.Lock()
			r.bySender[from.String()] = append(r.bySender[from.String()], buffer[:n]...)
			if r.losing && binary.BigEndian.Uint16(buffer[16:]) == ipfix.TemplateSet {
				r.losing = false
			} else {
				_, _ = out.Write(buffer[:n]) // a loss here shows as a missing flow
			}
			r.mu.Unlock()
		}
	}()
	return r
}

func (r *lossyRelay) loseATemplate() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.losing = true
}

// await returns who sent a flow with this many octets.
func (r *lossyRelay) await(t *testing.T, octets uint64) (sender string) {
	testenv.Eventually(t, fmt.Sprint("the flow of ", octets, " octets"), func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		for from, stream := range r.bySender {
			if bytes.Contains(stream, binary.BigEndian.AppendUint64(nil, octets)) {
				sender = from
			}
		}
		return sender != ""
	})
	return sender
}

func TestNfcapdStoresNoFalseAddressAfterARestartALossOrAMove(t *testing.T) {
	t.Parallel()
	folder, port := t.TempDir(), fmt.Sprint(harness.FreePort(t))
	nfcapd := harness.Launch(t, testenv.Command(t, "nfcapd", "-b", "127.0.0.1", "-p", port, "-w", folder, "-t", "2"))
	nfcapd.Await("Startup")
	// What the mediator sends to ask whether a collector is there.
	empty := ipfix.Header{Domain: 1}.Empty(time.Now())
	trapDial(t, netip.MustParseAddrPort("127.0.0.1:"+port)).send(empty)

	relay := newLossyRelay(t, "127.0.0.1:"+port)
	_, bus := harness.NATS(t)
	r, polling := serveMeter(t, meter.Config{Edition: meter.RFC2720, RuleSets: []uint32{2, 7}}, "")
	configuration := fmt.Sprintf("bus: {url: %q, partitions: 2, max_bytes: 64MiB}\n", bus) +
		fmt.Sprintf("collectors: [{url: %q, meter_flows: true, template_refresh: 1h, include: {objects: flowDataTable}}]\n", relay.url) + polling
	first := harness.Start(t, configuration, "--roles", "egress")
	harness.Start(t, configuration, "--roles", "ingest,shaper")

	const v4, v6 = "192.0.2.5 198.51.100.0", "2001:db8::5 2001:db8:1::"
	want, octets := map[string]bool{v4 + " 100": true, v4 + " 200": true, v4 + " 300": true, v4 + " 400": true}, uint64(770_000)
	send := func(ends string) (sender string) {
		octets++
		flow := meterFlow(2, octets)
		if ends == v6 {
			flow.Source, flow.Dest = meter.IP(netip.MustParsePrefix("2001:db8::5/128"), 50000), meter.IP(netip.MustParsePrefix("2001:db8:1::/48"), 443)
		}
		want[fmt.Sprint(ends, " ", octets)] = true
		r.beforeNextPoll(func() { r.Put(9, flow) })
		return relay.await(t, octets)
	}
	send(v4)

	first.Stop()
	relay.loseATemplate()
	first.Restart()
	send(v6)
	home := send(v6)

	// A newcomer gets one of the two partitions, by chance.
	for moved := false; !moved; {
		second := harness.Start(t, configuration, "--roles", "egress")
		second.AwaitMetric(1, "partitions_owned", "stage=egress")
		moved = send(v4) != home
		second.Stop()
		first.AwaitMetric(2, "partitions_owned", "stage=egress")
	}
	relay.loseATemplate()
	send(v6)
	send(v4)

	testenv.Eventually(t, "nfdump to show every flow", func() bool {
		got := map[string]bool{}
		files, _ := filepath.Glob(filepath.Join(folder, "nfcapd.2*")) // the pattern is sound
		for _, file := range files {
			out, _ := testenv.Output(t, "nfdump", "-r", file, "-q", "-N", "-6", "-o", "fmt:%sa %da %ibyt")
			for line := range strings.Lines(strings.ReplaceAll(out, "No matching flows\n", "")) {
				flow := strings.Join(strings.Fields(line), " ")
				if got[flow] = true; !want[flow] {
					t.Fatalf("nfcapd stored the flow %q", flow)
				}
			}
		}
		return len(got) == len(want)
	})
	first.Stop()
	relay.mu.Lock()
	defer relay.mu.Unlock()
	for _, stream := range relay.bySender {
		stream = slices.Concat(ipfix.ReadHeader(stream).Empty(time.Unix(0, 0)), stream)
		if fault := regexp.MustCompile(`(?i).*(malformed|expert info|no template found).*`).FindString(testenv.Tshark(t, stream, "-V", "-O", "cflow")); fault != "" {
			t.Errorf("tshark finds a fault: %s", fault)
		}
		testenv.Output(t, "python3", testenv.Corpus(t, "tools", "ipfix-audit"), testenv.File(t, "session.ipfix", stream))
	}
}
