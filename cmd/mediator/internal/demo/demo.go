// Package demo is the network that "mediator demo" watches: a router with two
// OSPF instances, and a legacy switch.
package demo

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/simulate/netflow"
	"github.com/mibflow/mibflow/internal/simulate/notify"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/snmp/usm"
)

// The credentials are no secret: the devices exist only on loopback, and only while the demo runs.
const (
	community = "public"
	password  = "only-a-demo"
)

const configuration = `
data_dir: %q
http: {listen: %q}
log: {level: warn}
bus: {when_full: isolate}
credentials:
  legacy: {version: 2c, community: ` + community + `}
  ops: {version: 3, user: ops, auth: SHA-256, auth_password: ` + password + `, priv: AES, priv_password: ` + password + `}
traps: {listen: [%q], credentials: [legacy, ops]}
flows: {listen: ["127.0.0.1:0"]}
annotate: [sysName, ifName, ifAlias]
profiles:
  ports: {interval: 3s, objects: [ifDescr, ifOperStatus, ifHighSpeed, ifHCInOctets, ifHCOutOctets, ifInErrors, ifOutErrors]}
  neighbours: {interval: 3s, objects: [ospfNbrRtrId, ospfNbrState, ospfNbrEvents]}
targets:
  - {address: %q, credential: ops, profiles: [ports, neighbours], contexts: discover}
  - {address: %q, credential: legacy, profiles: [ports]}
collectors:
  - {name: demo, url: %q}
`

// Network is the simulated devices.
type Network struct {
	router                   *simulate.Router
	legacy                   *simulate.Switch
	routerAgent, legacyAgent *simulate.Agent
	engine                   usm.Engine // the router's
	user                     *snmp.Credential
}

// Start serves the devices.
func Start() (n *Network, err error) {
	n = &Network{
		engine: usm.Engine{ID: simulate.EngineID(netip.MustParseAddr("192.0.2.1")), Boots: 1, Start: time.Now()},
		legacy: simulate.NewSwitch("access1", simulate.EngineID(netip.MustParseAddr("192.0.2.20")), 2),
		user: &snmp.Credential{
			Name: "ops", Version: snmp.V3, User: "ops",
			Auth: "SHA-256", AuthPassword: secret.New(password), Priv: "AES", PrivPassword: secret.New(password),
		},
	}
	n.router = simulate.NewRouter("core1", n.engine.ID)
	router := n.router.Device("")
	router.Users, router.Engine = []*snmp.Credential{n.user}, n.engine
	if n.routerAgent, err = listen("127.0.0.2", router); err != nil {
		return nil, err
	}
	if n.legacyAgent, err = listen("127.0.0.3", n.legacy.Device(community)); err != nil {
		return nil, errors.Join(err, n.routerAgent.Close())
	}
	return n, nil
}

// listen falls back on 127.0.0.1, which is the only loopback address that macOS has.
func listen(host string, d *simulate.Device) (*simulate.Agent, error) {
	agent, err := simulate.Listen(host+":0", d)
	if err != nil {
		return simulate.Listen("127.0.0.1:0", d)
	}
	return agent, nil
}

// Close stops the devices.
func (n *Network) Close() {
	n.routerAgent.Close()
	n.legacyAgent.Close()
}

// Config returns the configuration of a mediator that watches the devices.
func (n *Network) Config(dataDir, http, traps, collector string) (*config.Config, error) {
	if traps == "" {
		traps = "127.0.0.1:0"
		if free, err := net.ListenPacket("udp", "127.0.0.1:1162"); err == nil {
			traps = free.LocalAddr().String()
			free.Close()
		}
	}
	text := fmt.Appendf(nil, configuration, dataDir, http, traps, n.routerAgent.Addr(), n.legacyAgent.Addr(), collector)
	return config.Parse("", text, config.AllRoles())
}

// Banner says what the demo is, and how to take part.
func (n *Network) Banner(http, traps netip.AddrPort) string {
	console := "off"
	if http.IsValid() {
		console = "http://" + http.String()
	}
	return fmt.Sprintf(`mibflow demo: SNMP and NetFlow in, through JetStream, IPFIX out. Ctrl-C stops it.

  Router    core1 at %s, SNMPv3 and NetFlow v9, with the OSPF instances ospf1 and ospf2
  Switch    access1 at %s, SNMPv2c
  Console   %s
  Your trap snmptrap -v2c -c %s %s '' 1.3.6.1.6.3.1.1.5.1

These are the IPFIX records, as the built-in collector decodes them. Of the polls, one in ten is shown:

`, n.routerAgent.Addr(), n.legacyAgent.Addr(), console, community, traps)
}

// Export sends one of the router's flows now and then, until ctx ends.
func (n *Network) Export(ctx context.Context, to netip.AddrPort) error {
	select {
	case <-ctx.Done():
	case <-time.After(2500 * time.Millisecond): // after the first rows and traps
	}
	load := netflow.Load{
		Exporter: netflow.Exporter{Version: netflow.V9, Ports: simulate.RouterPorts, Boot: simulate.Booted()},
		To:       to, From: []netip.Addr{n.routerAgent.Addr().Addr()}, Rate: 1.0 / 12,
	}
	_, err := load.Run(ctx)
	return err
}

// Flap takes links down and up, and sends their notifications, until ctx ends.
func (n *Network) Flap(ctx context.Context, to netip.AddrPort) error {
	if to.Addr().IsUnspecified() {
		to = netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), to.Port())
	}
	router, err := notify.Open(notify.Config{To: to, From: n.routerAgent.Addr().Addr(), Credential: n.user, Engine: n.engine})
	if err != nil {
		return err
	}
	defer router.Close()
	legacy, err := notify.Open(notify.Config{
		To: to, From: n.legacyAgent.Addr().Addr(), Credential: &snmp.Credential{Version: snmp.V1, Community: secret.New(community)},
	})
	if err != nil {
		return err
	}
	defer legacy.Close()
	// Each link goes down in one step and comes back in the next.
	for step, wait := 0, 1500*time.Millisecond; err == nil; step, wait = step+1, 6*time.Second {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(wait):
		}
		if link := step / 2 % (simulate.RouterPorts + 1); link == simulate.RouterPorts {
			err = legacy.Trap(n.legacy.FlapPort(2))
		} else {
			for _, notification := range n.router.Flap(link + 1) {
				err = errors.Join(err, router.Trap(notification))
			}
		}
	}
	return err
}
