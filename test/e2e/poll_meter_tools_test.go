//go:build integration

package e2e

import (
	"bytes"
	"fmt"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/simulate/meter"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

func TestTsharkAndNfdumpShowAMetersFlows(t *testing.T) {
	eachMeter(t, func(t *testing.T, c meter.Config) {
		tap, folder, port := newWiretap(t, "udp"), t.TempDir(), fmt.Sprint(harness.FreePort(t))
		harness.Launch(t, testenv.Command(t, "nfcapd", "-b", "127.0.0.1", "-p", port, "-w", folder, "-t", "2")).Await("Startup")
		r := startMeter(t, c, fmt.Sprintf("  - {name: tap, url: '%s', meter_flows: true}\n  - {name: nfcapd, url: 'udp://127.0.0.1:%s', meter_flows: true}\n", tap.url, port), "")
		r.expectPoll("1=100 2=200 3=300 4=400")
		r.beforeNextPoll(func() {
			scaled, novell := meterFlow(7, 1000), meterFlow(2, 55)
			scaled.Source, scaled.OctetScale, scaled.PDUScale = meter.IP(netip.MustParsePrefix("203.0.113.9/32"), 1024), 4, 1
			novell.Source, novell.Dest = meter.Novell([4]byte{1}, [6]byte{2}, 3), meter.Novell([4]byte{4}, [6]byte{5}, 6)
			r.Put(5, scaled)
			r.Put(6, novell)
		})
		r.expectPoll("5=1000 6=55")

		testenv.Eventually(t, "nfdump to show the flows", func() bool {
			var out string
			files, _ := filepath.Glob(filepath.Join(folder, "nfcapd.2*")) // the pattern is sound
			for _, file := range files {
				flows, _ := testenv.Output(t, "nfdump", "-r", file, "-q", "-N", "-o", "fmt:%pr %sa %sp %da %dp %dmk %ibyt %ipkt %obyt %opkt")
				out += strings.Join(strings.Fields(flows), " ") + " "
			}
			return strings.Contains(out, "6 192.0.2.5 50000 198.51.100.0 443 24 400 3 70 2 ") && strings.Contains(out, "6 203.0.113.9 1024 198.51.100.0 443 24 16000 6 1120 4 ")
		})
		r.Stop()
		dissected := strings.Join(strings.Fields(testenv.Tshark(t, slices.Concat(tap.sessions()...), "-V", "-O", "cflow")), " ")
		flows := strings.Split(dissected, "Flow Id: ")
		for _, want := range [][]string{
			{"SrcAddr: 192.0.2.5 ", "DstAddr: 198.51.100.0 ", "DstMask: 24 ", "SrcPort: 50000 ", "Permanent Octets: 400 ", "Permanent Packets: 3 "},
			{"SrcAddr: 203.0.113.9 ", "DstPort: 443 ", "Permanent Octets: 16000 ", "Permanent Packets: 6 "},
		} {
			if !slices.ContainsFunc(flows, func(flow string) bool {
				return !slices.ContainsFunc(want, func(field string) bool { return !strings.Contains(flow, field) })
			}) {
				t.Errorf("tshark shows no flow with %q", want)
			}
		}
		records, err := collect.ReadAll(bytes.NewReader(slices.Concat(tap.sessions()...)), nil)
		if rows := flowsIn(records); err != nil || rows != "6=55" {
			t.Errorf("the flows that stay MIB rows are %q, want only the IPX one: %v", rows, err)
		}
	})
}
