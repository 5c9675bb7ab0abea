package e2e

import (
	"encoding/json"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/status"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

// slowLink holds each of a device's answers for a while, any number at a time.
type slowLink struct {
	address netip.AddrPort

	mu                sync.Mutex
	outstanding, most int
}

func newSlowLink(t *testing.T, d *simulate.Device, delay func() time.Duration) *slowLink {
	agent := serveDevice(t, "127.0.0.1:0", d)
	front, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { front.Close() })
	l := &slowLink{address: front.LocalAddr().(*net.UDPAddr).AddrPort()}
	pass := func(request []byte, manager netip.AddrPort) {
		back, err := net.Dial("udp", agent.Addr().String())
		if err != nil {
			return
		}
		defer back.Close()
		answer := make([]byte, 8192)
		_ = back.SetDeadline(time.Now().Add(time.Minute))
		_, _ = back.Write(request)
		n, _ := back.Read(answer)
		time.Sleep(delay())
		l.count(-1)
		_, _ = front.WriteToUDPAddrPort(answer[:n], manager)
	}
	go func() {
		buffer := make([]byte, snmp.MaxDatagram)
		for n, manager, err := front.ReadFromUDPAddrPort(buffer); err == nil; n, manager, err = front.ReadFromUDPAddrPort(buffer) {
			l.count(1)
			go pass(slices.Clone(buffer[:n]), manager)
		}
	}()
	return l
}

// count returns the most requests that were ever outstanding.
func (l *slowLink) count(change int) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.outstanding += change
	l.most = max(l.most, l.outstanding)
	return l.most
}

func namedDevice(name string, more ...snmp.Varbind) *simulate.Device {
	return deviceOf(simulate.NewStatic(append(more, simulate.Text(snmp.SysName, name))...))
}

func polledFrom(name string) func(*collect.Record) bool {
	return func(r *collect.Record) bool {
		v := r.Find("sysName")
		return r.Kind == collect.Data && v != nil && v.Value == fmt.Sprintf("%x", name)
	}
}

// awaitStatus waits until the console says something of a target.
func awaitStatus(t *testing.T, m *harness.Mediator, target fmt.Stringer, what string, done func(status.Device) bool) status.Device {
	t.Helper()
	var page struct{ Device *status.Device }
	testenv.Eventually(t, what, func() bool {
		page.Device = nil
		_, body := m.Get("/api/v1/device?target=" + url.QueryEscape(target.String()))
		return json.Unmarshal([]byte(body), &page) == nil && page.Device != nil && done(*page.Device)
	})
	return *page.Device
}

func TestASwitchWithAThousandContextsGetsTwoRequestsAndTakesNoOthersTurn(t *testing.T) {
	t.Parallel()
	list := simulate.NewStatic()
	d := deviceOf(list)
	for vlan := range 1000 {
		list.Put(contextRow(fmt.Sprint("vlan-", vlan+1)))
		d.Contexts[fmt.Sprint(vlan+1)] = bridgeView(1)
	}
	var delay atomic.Int64
	delay.Store(int64(5 * time.Millisecond))
	link := newSlowLink(t, d, func() time.Duration { return time.Duration(delay.Load()) })
	p := startPolling(t, "polling: {timeout: 5m, concurrency: 16}\n"+pollCredentials+`profiles: {fdb: {objects: [dot1dTpFdbPort]}}
targets:
  - {address: '%s', profiles: [fdb], contexts: discover, interval: 1s}
  - {address: '%[1]s', profiles: [system], interval: 100ms}
  - {address: '%s', profiles: [system], interval: 100ms}
`, link.address, serveDevice(t, "127.0.0.1:0", namedDevice("neighbour")).Addr())
	p.Await(50, harness.RowsOf("dot1dTpFdbTable"))
	delay.Store(int64(time.Hour)) // so all its polls come to wait
	p.AwaitMetric(1000, "polls_skipped_total", "reason=overrun")
	p.Await(len(p.Records(polledFrom("neighbour")))+3, polledFrom("neighbour"))
	if most := link.count(0); most != 2 || p.Metric("polls_total", "result=failed") > 0 {
		t.Errorf("it had %d requests at once, or polls failed", most)
	}
	p.Kill()
}

func TestTheRequestSizeShowsAndComesBack(t *testing.T) {
	t.Parallel()
	var limited atomic.Bool
	var polls, grownAt atomic.Int64
	limited.Store(true)
	d := simulate.NewSwitch("edge1", "engine", 4).Device(pollCommunity)
	d.Intercept = func(request *snmp.Message, response *snmp.PDU) bool {
		switch bulk := request.PDU.Type == snmp.GetBulkRequest; {
		case bulk && limited.Load():
			response.Status, response.Varbinds = snmp.TooBig, ""
		case bulk:
			grownAt.CompareAndSwap(0, polls.Load())
		case request.PDU.Type == snmp.GetRequest && !limited.Load() && strings.Contains(string(request.PDU.Varbinds), string(snmp.SysUpTime)):
			polls.Add(1)
		}
		return true
	}
	address := serveDevice(t, "127.0.0.1:0", d).Addr()
	p := startPolling(t, patientPolling+pollCredentials+"targets: [{address: '%s', profiles: [interfaces], interval: 100ms}]", address)
	p.Mediator.Await(`asking a device for less.*tooBig`)
	awaitStatus(t, p.Mediator, address, "the smallest size", func(d status.Device) bool { return d.RequestSize == 1 && d.FullRequestSize == 100 })
	out, _, _ := runProbe(t, "%s --community %s --profile interfaces", address, pollCommunity)
	expectPatterns(t, out, "no more than a GETNEXT of 1 value")
	limited.Store(false)
	p.Mediator.Await(`larger requests again.*GETBULK of 100 values`)
	awaitStatus(t, p.Mediator, address, "the full size", func(d status.Device) bool { return d.RequestSize == 100 })
	if grownAt.Load() > 10 {
		t.Errorf("that took %d polls", grownAt.Load())
	}
}

func TestPollsMissedInAPauseAreCounted(t *testing.T) {
	t.Parallel()
	p := startPolling(t, patientPolling+pollCredentials+"targets: [{address: '%s', profiles: [system], interval: 100ms}]", serveDevice(t, "127.0.0.1:0", namedDevice("one")).Addr())
	p.Await(1, polledFrom("one"))
	p.Signal(syscall.SIGSTOP)
	time.Sleep(1500 * time.Millisecond) // the pause
	p.Signal(syscall.SIGCONT)
	p.AwaitMetric(10, "polls_skipped_total", "reason=late")
	p.Mediator.Await(`polls were missed`)
}

func TestALowLimitOnOpenFilesIsLogged(t *testing.T) {
	t.Parallel()
	m := harness.Prepare(t, exportTo("file:rows.ipfix")+pollCredentials+fmt.Sprintf("targets: ['%s']", serveDevice(t, "127.0.0.1:0", namedDevice("one")).Addr()))
	m.Restart("sh", "-c", `ulimit -n 300 && exec "$@"`, "sh")
	m.Await(`limit on open files.*"limit": 300, "needed": 768, "concurrency": 75`)
}

func TestAFullBusIsNotTheDevicesFault(t *testing.T) {
	t.Parallel()
	var cells []snmp.Varbind
	for row := range uint32(100) {
		cells = append(cells, simulate.Text(instance(ifEntryOID+".2").Child(row+1), strings.Repeat("x", 1000)))
	}
	address := serveDevice(t, "127.0.0.1:0", namedDevice("one", cells...)).Addr()
	m := harness.Start(t, patientPolling+pollCredentials+fmt.Sprintf(`bus: {partitions: 1, max_bytes: 4MiB}
collectors: [{url: 'tcp://127.0.0.1:%d'}]
profiles: {a: &names {objects: [ifDescr]}, b: *names, c: *names, d: *names}
targets: [{address: '%s', profiles: [a, b, c, d], interval: 100ms}]`, harness.FreePort(t), address))
	m.AwaitMetric(1, "dropped_total", "reason=bus_full")
	d := awaitStatus(t, m, address, "a refused poll", func(d status.Device) bool {
		return d.Error != "" || slices.ContainsFunc(d.Polls, func(p status.Poll) bool { return strings.Contains(p.Note, "dropped") })
	})
	if d.State != status.OK || strings.Contains(m.Output(), "poll failed") || m.Metric("polls_total", "result=failed") > 0 {
		t.Errorf("the device is blamed: %+v", d)
	}
	m.Kill()
}
