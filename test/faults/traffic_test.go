//go:build integration

package faults

import (
	"bytes"
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"net"
	"net/netip"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/simulate/notify"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

const collectorURL = "tcp://" + hub + ":4739"

// Fewer let several runs share a small machine.
var (
	devices    = flag.Int("devices", 24, "how many devices send informs")
	partitions = flag.Int("partitions", 8, "how many partitions the bus has")
)

// ledger is what the devices had answered, and what the collector printed.
type ledger struct {
	t *testing.T

	mu         sync.Mutex
	answered   map[netip.Addr]int      // the last inform's number; they count from 1
	flowIDs    map[netip.Addr][]uint64 // of the first deliveries, by number; 0 for one that was passed over
	polls      map[netip.Addr]map[uint64]time.Time
	duplicates int
	// While the bus may have lost something, informs may be passed over, and may still come later.
	mayLose      bool
	absent, late int

	large atomic.Bool // some devices send large informs, without a pause
}

func newLedger(t *testing.T) *ledger {
	return &ledger{t: t, answered: map[netip.Addr]int{}, flowIDs: map[netip.Addr][]uint64{}, polls: map[netip.Addr]map[uint64]time.Time{}}
}

func deviceAddress(i int) netip.Addr { return netip.AddrFrom4([4]byte{192, 0, 2, byte(101 + i)}) }

// lines passes on a process's whole lines. One that a kill cut short is lost with it.
type lines struct {
	partial []byte
	each    func([]byte)
}

func (l *lines) Write(b []byte) (int, error) {
	l.partial = append(l.partial, b...)
	for {
		line, rest, whole := bytes.Cut(l.partial, []byte("\n"))
		if !whole {
			return len(b), nil
		}
		l.partial = rest
		l.each(line)
	}
}

// collector starts the real collect command.
func (l *ledger) collector() *host {
	h := &host{name: "collector", role: "collector"}
	h.start = func() {
		cmd := exec.Command(harness.Binary(l.t), "collect", "--json", collectorURL)
		cmd.Stdout = &lines{each: l.deliver}
		h.Process = harness.Launch(l.t, cmd)
	}
	h.start()
	return h
}

func (l *ledger) deliver(line []byte) {
	var r collect.Record
	if err := json.Unmarshal(line, &r); err != nil {
		l.t.Errorf("%v in %s", err, line)
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if r.Kind != collect.Notification {
		if l.polls[r.Device] == nil {
			l.polls[r.Device] = map[uint64]time.Time{}
		}
		l.polls[r.Device][r.FlowID] = r.Time
		return
	}
	number, _ := strconv.Atoi(r.Find("ifIndex").Value)
	switch ids := l.flowIDs[r.Device]; {
	case r.Find("sysUpTime").Value != strconv.Itoa(number) || number < 1:
		l.t.Errorf("an inform was altered: %s", line)
	case number == len(ids)+1, number > len(ids) && l.mayLose:
		l.absent += number - 1 - len(ids)
		l.flowIDs[r.Device] = append(append(ids, make([]uint64, number-1-len(ids))...), r.FlowID)
	case number > len(ids):
		l.t.Errorf("inform %d of %s came before %d", number, r.Device, len(ids)+1)
	case ids[number-1] == 0:
		ids[number-1], l.absent, l.late = r.FlowID, l.absent-1, l.late+1
	case ids[number-1] != r.FlowID:
		l.t.Errorf("inform %d of %s came as flowId %d and as %d", number, r.Device, ids[number-1], r.FlowID)
	default:
		l.duplicates++
	}
}

// receivers is where the devices send, as a load balancer would know it.
type receivers struct{ atomic.Pointer[[]*host] }

func (r *receivers) set(hosts ...*host) { r.Store(new(slices.Clone(hosts))) }

// send starts the devices. Each sends one inform after another, and repeats it,
// to one ingest replica after another, until it is answered.
func (l *ledger) send(n *network, to *receivers) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var senders sync.WaitGroup
	for i := range *devices {
		address := deviceAddress(i)
		n.run("ip address replace %s/24 dev hub", address)
		conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(address, 0)))
		if err != nil {
			l.t.Fatal(err)
		}
		l.mu.Lock()
		l.answered[address] = 0
		l.mu.Unlock()
		senders.Go(func() {
			defer conn.Close()
			for number, turn, large := 1, i, false; ctx.Err() == nil; turn++ {
				hosts := *to.Load()
				if inform(conn, netip.MustParseAddrPort(hosts[turn%len(hosts)].address+":1162"), number, large) {
					l.mu.Lock()
					l.answered[address], number = number, number+1
					l.mu.Unlock()
					if large = i < 3 && l.large.Load(); !large {
						time.Sleep(250 * time.Millisecond) // a dozen processes share the machine
					}
				}
			}
		})
	}
	stop = func() { cancel(); senders.Wait() }
	l.t.Cleanup(stop)
	return stop
}

func inform(conn *net.UDPConn, to netip.AddrPort, number int, large bool) (answered bool) {
	n := notify.LinkDown(number)
	if large {
		n.Varbinds = append(n.Varbinds, simulate.Text(snmp.SysDescr, strings.Repeat("x", 50000)))
	}
	head := []snmp.Varbind{{Name: snmp.SysUpTime, Type: snmp.TimeTicks, Number: uint64(n.Uptime)}, {Name: snmp.TrapOID, Type: snmp.ObjectIdentifier, Octets: string(n.OID)}}
	m := snmp.Message{Version: snmp.V2c, Community: "device-secret", PDU: snmp.PDU{
		Type: snmp.InformRequest, RequestID: int32(number), Varbinds: snmp.EncodeVarbinds(append(head, n.Varbinds...)...),
	}}
	_ = conn.SetReadDeadline(time.Now().Add(500 * time.Millisecond))
	_, _ = conn.WriteToUDPAddrPort(m.Append(nil), to) // a host that is down is one more silence
	buffer := make([]byte, len(n.Varbinds[len(n.Varbinds)-1].Octets)+1500)
	for {
		size, err := conn.Read(buffer)
		if err != nil {
			return false
		}
		if m.Parse(string(buffer[:size])) == nil && m.PDU.Type == snmp.Response && m.PDU.Status == snmp.NoError && int(m.PDU.RequestID) == number {
			return true
		}
	}
}

// await waits until each device has had delivered all that it has had answered, and more beyond.
func (l *ledger) await(more int) time.Duration {
	l.t.Helper()
	start, want := time.Now(), map[netip.Addr]int{}
	l.mu.Lock()
	for device, number := range l.answered {
		want[device] = number + more
	}
	l.mu.Unlock()
	testenv.Eventually(l.t, fmt.Sprint("informs up to ", want), func() bool {
		l.mu.Lock()
		defer l.mu.Unlock()
		for device, number := range want {
			if len(l.flowIDs[device]) >= number {
				delete(want, device)
			}
		}
		return len(want) == 0 || l.t.Failed()
	})
	if l.t.Failed() {
		l.t.FailNow()
	}
	return time.Since(start)
}

// expectLoss says whether informs may be passed over from now on, and returns how many are absent.
func (l *ledger) expectLoss(may bool) (absent int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.mayLose = may
	return l.absent
}

func (l *ledger) summary() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	answered, delivered := 0, 0
	for device, number := range l.answered {
		answered, delivered = answered+number, delivered+len(l.flowIDs[device])
	}
	return fmt.Sprintf("%d informs answered, %d delivered in order, %d late, %d lost, %d duplicates with the same flowId",
		answered, delivered-l.absent-l.late, l.late, l.absent, l.duplicates)
}
