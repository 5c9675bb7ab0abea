package discovery

import (
	"fmt"
	"net/netip"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/ingest/internal/inventory"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/config/configtest"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/status"
	"github.com/mibflow/mibflow/internal/telemetry"
	"github.com/mibflow/mibflow/internal/testenv"
)

func describe(devices []inventory.Device) string {
	var all []string
	for _, d := range devices {
		all = append(all, fmt.Sprint(addressesOf(&d)[0].Addr(), " ", d.Name, " ", d.Credential, " ", d.Others))
	}
	return strings.Join(all, ", ")
}

func TestASweepTellsDevicesApartAndAsksNoOtherAddress(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux has more than one loopback address without being set up")
	}
	var port uint16
	var agents []*simulate.Agent
	serve := func(host int, d *simulate.Device) *simulate.Agent {
		agent, err := simulate.Listen(fmt.Sprintf("127.71.0.%d:%d", host, port), d)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { agent.Close() })
		port, agents = agent.Addr().Port(), append(agents, agent)
		return agent
	}
	const engine = "\x80\x00\x7e\xd9\x04cloned"
	device := func(name, community, mac string) *simulate.Device {
		s := simulate.NewSwitch(name, engine, 40)
		s.Put(simulate.Text(ifPhysAddress.Child(1), mac))
		return s.Device(community)
	}
	both := device("both", "first-one", "a")
	both.Users = []*snmp.Credential{{Version: snmp.V3, User: "ops"}}
	var communities atomic.Int32
	both.Intercept = func(request *snmp.Message, _ *snmp.PDU) bool {
		if request.Version != snmp.V3 {
			communities.Add(1)
		}
		return true
	}
	router := device("router", "first-one", "b")
	for host, d := range []*simulate.Device{
		both, router, router, device("clone", "first-one", "c"), device("clone", "first-one", "d"), device("at second-one", "second-one", "e"),
	} {
		serve(host+1, d)
	}
	serve(9, device("stranger", "unknown", "f"))
	serve(10, device("left", "first-one", "g"))
	serve(11, device("right", "first-one", "h"))
	outside := []*simulate.Agent{serve(0, router), serve(7, router), serve(8, router), serve(12, router)}

	c := configtest.Parse(t, fmt.Sprintf(`credentials: {first: {community: first-one}, second: {community: second-one}, ops: {user: ops}}
discovery: [{networks: [127.71.0.0/29, 127.71.0.2, 127.71.0.9, 127.71.0.10/31], port: %d, credentials: [first, second, ops], timeout: 300ms, retries: 3, rate: 100}]`, port))
	var figures status.Sweep
	list, err := Sweep(t.Context(), inventory.New(c, telemetry.New(zap.NewNop())).Current().Settings, inventory.List{}, func(s status.Sweep) { figures = s })
	if err != nil {
		t.Fatal(err)
	}
	testenv.Equal(t, describe(list.Devices), "127.71.0.1 both ops [], 127.71.0.2 router first [127.71.0.3], 127.71.0.4 clone first [], 127.71.0.5 clone first [], "+
		"127.71.0.6  second [], 127.71.0.10 left first [], 127.71.0.11 right first []")
	testenv.Contains(t, fmt.Sprint(list.Skipped), "127.71.0.9", "unknown user")
	testenv.Equal(t, communities.Load(), 0)
	testenv.Equal(t, slices.ContainsFunc(outside, func(a *simulate.Agent) bool { return a.Requests() > 0 }), false)
	testenv.Eventually(t, "every packet to have been counted", func() bool {
		received := 0
		for _, agent := range agents {
			received += int(agent.Requests())
		}
		return received == figures.Packets
	})
	testenv.Equal(t, fmt.Sprint(figures.Addresses, figures.Done, figures.Answered), "9 9 8")
}

func TestEveryPacketKeepsToThePace(t *testing.T) {
	agent, err := simulate.Listen("127.0.0.1:0", simulate.NewSwitch("sw", "engine", 1).Device("x"))
	if err != nil {
		t.Fatal(err)
	}
	defer agent.Close()
	c := configtest.Parse(t, fmt.Sprintf("credentials: {c: {community: x}}\ndiscovery: {networks: 127.0.0.1, port: %d, rate: 20, timeout: 20s}", agent.Addr().Port()))
	_, err = Sweep(t.Context(), inventory.New(c, telemetry.New(zap.NewNop())).Current().Settings, inventory.List{}, func(s status.Sweep) {
		// A busy machine can only make it slower.
		if s.Packets < 4 || s.Elapsed < time.Duration(s.Packets-1)*time.Second/20 {
			t.Errorf("%d packets in %s", s.Packets, s.Elapsed)
		}
	})
	testenv.Equal(t, err, nil)
}

func at(host int) netip.AddrPort { return netip.MustParseAddrPort(fmt.Sprintf("192.0.2.%d:161", host)) }

func TestWhatMakesTwoAnswersOneDevice(t *testing.T) {
	now := time.Now()
	own := func(hosts ...int) (all []netip.Addr) {
		for _, host := range hosts {
			all = append(all, at(host).Addr())
		}
		return all
	}
	for name, c := range map[string]struct {
		a, b answer
		want bool
	}{
		"one engine, asked a minute apart": {answer{engineID: "e", uptime: time.Hour, read: now}, answer{engineID: "e", uptime: 61 * time.Minute, read: now.Add(time.Minute)}, true},
		"clones that started apart":        {answer{engineID: "e", uptime: time.Hour, read: now}, answer{engineID: "e", uptime: 61 * time.Minute, read: now}, false},
		"clones with their own addresses":  {answer{engineID: "e", holds: own(1, 99)}, answer{engineID: "e", holds: own(2, 99)}, false},
		"only the power failure in common": {answer{uptime: time.Hour, read: now}, answer{uptime: time.Hour, read: now}, false},
		"each has the other's address":     {answer{holds: own(1, 2)}, answer{holds: own(1, 2, 3)}, true},
		"one MAC address, and no engine":   {answer{mac: "m"}, answer{mac: "m", holds: own(2)}, true},
		"one MAC address, and two engines": {answer{mac: "m", engineID: "e"}, answer{mac: "m", engineID: "f"}, false},
	} {
		if c.a.address, c.b.address = at(1), at(2); sameDevice(&c.a, &c.b) != c.want {
			t.Errorf("%s: want %v", name, c.want)
		}
	}
}

func TestADeviceKeepsItsAddressAndGoesOnlyAfterALongSilence(t *testing.T) {
	c := configtest.Parse(t, "credentials: {c: {community: x}}\ndiscovery: {networks: 192.0.2.0/24}")
	var devices []inventory.Device
	now := time.Now()
	sweep := func(c *config.Config, after time.Duration, hosts ...int) string {
		answers := map[netip.AddrPort]*answer{}
		for _, host := range hosts {
			answers[at(host)] = &answer{address: at(host), credential: "c", label: "r", engineID: "e"}
		}
		now = now.Add(after)
		devices = update(c, devices, group(answers), now)
		return describe(devices)
	}
	const day = 24 * time.Hour
	testenv.Equal(t, sweep(c, 0, 5), "192.0.2.5 r c []")
	testenv.Equal(t, sweep(c, time.Hour, 1, 5), "192.0.2.5 r c [192.0.2.1]")
	testenv.Equal(t, sweep(c, time.Hour, 1), "192.0.2.5 r c [192.0.2.1]")
	testenv.Equal(t, sweep(c, time.Hour, 1), "192.0.2.1 r c []")
	for range 6 {
		testenv.Equal(t, sweep(c, day), "192.0.2.1 r c []")
	}
	testenv.Equal(t, sweep(c, day), "")
	sweep(c, 0, 1)
	testenv.Equal(t, sweep(c, 20*day), "192.0.2.1 r c []") // the mediator was off
	testenv.Equal(t, sweep(configtest.Parse(t, "credentials: {c: {community: x}}\ndiscovery: {networks: 198.51.100.0/24}"), 0), "")
}
