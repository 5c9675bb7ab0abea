//go:build integration

package deploy

import (
	"context"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	core "k8s.io/api/core/v1"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
)

// traffic is devices that send numbered traps from fixed ports, and a Service between them and ingest. As
// kube-proxy does, it keeps a device on its pod for as long as that pod's readiness probe passes.
type traffic struct {
	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup

	mu    sync.Mutex
	ready map[netip.AddrPort]bool
	// sent counts all traps, and nowhere those that no pod was ready for.
	sent, nowhere int
}

func newTraffic(t *testing.T) *traffic {
	tr := &traffic{ready: map[netip.AddrPort]bool{}}
	tr.ctx, tr.stop = context.WithCancel(t.Context())
	t.Cleanup(tr.running.Wait)
	return tr
}

// add waits until a pod is ready, and then gives it a device that sends 25 traps a second.
func (tr *traffic) add(t *testing.T, k *kubelet, p *pod) {
	p.awaitProbes(t)
	endpoint, probe := netip.MustParseAddrPort(k.endpoint(t, "traps", p)), p.container().ReadinessProbe
	url := fmt.Sprintf("http://%s:%d%s", endpoint.Addr(), p.port(t, probe.HTTPGet.Port, core.ProtocolTCP), probe.HTTPGet.Path)
	gateway := inspect(t, k.network, "{{(index .IPAM.Config 0).Gateway}}")
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(gateway)})
	must(t, err)
	t.Cleanup(func() { conn.Close() })

	tr.setReady(endpoint, true)
	failures := int32(0)
	tr.every(time.Duration(probe.PeriodSeconds)*time.Second, func() {
		if failures++; answers(url) {
			failures = 0
		}
		tr.setReady(endpoint, failures < probe.FailureThreshold)
	})
	to := endpoint
	tr.every(40*time.Millisecond, func() {
		if n, found := tr.route(&to); found {
			_, _ = conn.WriteToUDPAddrPort(numberedTrap(n), to) // a failure shows as a lost trap
		}
	})
}

func (tr *traffic) every(period time.Duration, do func()) {
	tr.running.Go(func() {
		for ticks := time.Tick(period); tr.ctx.Err() == nil; <-ticks {
			do()
		}
	})
}

func (tr *traffic) setReady(endpoint netip.AddrPort, ready bool) {
	tr.mu.Lock()
	defer tr.mu.Unlock()
	if delete(tr.ready, endpoint); ready {
		tr.ready[endpoint] = true
	}
}

// route numbers a trap, and moves its device if its pod is not ready.
func (tr *traffic) route(to *netip.AddrPort) (n int, found bool) {
	tr.mu.Lock()
	defer tr.mu.Unlock()
	tr.sent++
	if len(tr.ready) == 0 {
		tr.nowhere++
		return 0, false
	}
	if !tr.ready[*to] {
		*to = slices.MinFunc(slices.Collect(maps.Keys(tr.ready)), netip.AddrPort.Compare)
	}
	return tr.sent, true
}

// numberedTrap is a coldStart with n in sysServices.
func numberedTrap(n int) []byte {
	list := snmp.EncodeVarbinds(simulate.Number(snmp.SysUpTime, snmp.TimeTicks, 42), simulate.Pointer(snmp.TrapOID, snmp.GenericTraps.Child(1)),
		simulate.Number(oid.MustParse("1.3.6.1.2.1.1.7.0"), snmp.Integer, uint64(n)))
	return (&snmp.Message{Version: snmp.V2c, Community: community, PDU: snmp.PDU{Type: snmp.TrapV2, Varbinds: list}}).Append(nil)
}

var trapNumber = regexp.MustCompile(`sysServices=(\d+)`)

// awaitAll waits until the collector has every trap that was sent so far, and returns how many that is.
func (tr *traffic) awaitAll(t *testing.T, collector, when string) int {
	t.Helper()
	tr.mu.Lock()
	sent, nowhere := tr.sent, tr.nowhere
	tr.mu.Unlock()
	if nowhere > 0 {
		t.Fatalf("%s, no pod was ready for %d traps", when, nowhere)
	}
	await(t, collector, fmt.Sprintf("all %d traps %s", sent, when), func() bool {
		got := map[int]bool{}
		for _, match := range trapNumber.FindAllStringSubmatch(containerLog(collector), -1) {
			if n, _ := strconv.Atoi(match[1]); n <= sent {
				got[n] = true
			}
		}
		return len(got) == sent
	})
	return sent
}
