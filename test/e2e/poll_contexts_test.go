package e2e

import (
	"fmt"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
)

// bridgeView has one forwarding entry, at a port that tells it from others, and no system group.
func bridgeView(port int32) simulate.View {
	return simulate.NewStatic(simulate.Integer(instance("1.3.6.1.2.1.17.4.3.1.2.0.0.94.0.83.1"), port))
}

func bridgeRow(context string, port int) func(*collect.Record) bool {
	return func(r *collect.Record) bool {
		v := r.Find("dot1dTpFdbPort")
		return r.Context == context && v != nil && v.Value == fmt.Sprint(port)
	}
}

func contextRow(name string) snmp.Varbind {
	row := instance("1.3.6.1.6.3.16.1.1.1.1").Child(uint32(len(name)))
	return simulate.Text(row.Join(oid.Suffix(name)), name)
}

func TestListedContextsAreReachedAndOneThatFailsHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	d := deviceOf(simulate.NewStatic())
	d.Contexts["10"], d.Contexts["red"], d.Contexts["hidden"] = bridgeView(10), bridgeView(1), bridgeView(2)
	// The poll of the first context outlasts the test.
	p := startPolling(t, "polling: {timeout: 5m}\n"+pollCredentials+`targets:
  - {address: '%s', profiles: [bridge], interval: 100ms, contexts: [gone, vlan-10, red, {name: blue, community: %s@hidden}]}
`, serveDevice(t, "127.0.0.1:0", d).Addr(), pollCommunity)
	for context, port := range map[string]int{"vlan-10": 10, "red": 1, "blue": 2} {
		p.Await(3, bridgeRow(context, port))
	}
	if got := p.exportedContexts(); got != "blue,red,vlan-10" {
		t.Errorf("the contexts are %s", got)
	}
}

func TestDiscoveredContextsComeAndGo(t *testing.T) {
	t.Parallel()
	for version, credential := range map[string]string{"v2c": "v2c", "v3": "ops"} {
		t.Run(version, func(t *testing.T) {
			t.Parallel()
			logical := instance("1.3.6.1.2.1.47.1.2.1.1.4")
			list := simulate.NewStatic(
				contextRow("gone"), contextRow("red"), contextRow(pollCommunity), contextRow("wr1te"),
				simulate.Text(logical.Child(1), "wr1te"), simulate.Text(logical.Child(2), "wr1te@10"),
			)
			d := deviceOf(list)
			d.Users = []*snmp.Credential{pollUser("auth-secret")}
			d.Contexts["red"], d.Contexts["blue"], d.Contexts["10"], d.Contexts["vlan-10"] = bridgeView(1), bridgeView(2), bridgeView(10), bridgeView(10)
			d.Contexts[pollCommunity], d.Contexts["wr1te"] = bridgeView(3), bridgeView(3)
			var redPolls atomic.Int64
			d.Intercept = func(request *snmp.Message, _ *snmp.PDU) bool {
				if request.PDU.Type == snmp.GetRequest && (request.ContextName == "red" || strings.HasSuffix(request.Community, "@red")) {
					redPolls.Add(1)
				}
				return true
			}
			p := startPolling(t, "polling: {timeout: 300ms, retries: 1}\n"+pollCredentials+`  ops: %s
targets: [{address: '%s', credential: %s, interval: 100ms, contexts: discover}]
`, pollUserYAML("auth-secret"), serveDevice(t, "127.0.0.1:0", d).Addr(), credential)
			p.Await(2, bridgeRow("red", 1))
			p.Await(2, bridgeRow("vlan-10", 10))
			p.Mediator.Await(`can't find out.*context \\"gone\\"`)
			p.Mediator.Await(`named after a community.*"count": 2`)

			list.Delete(contextRow("red").Name, contextRow("gone").Name)
			list.Put(contextRow("blue"))
			p.Mediator.Await(`found a device's contexts.*\["", "blue", "vlan-10"\]`)
			testenv.Eventually(t, "polls of red to stop", func() bool {
				before := redPolls.Load()
				p.Await(len(p.Records(bridgeRow("blue", 2)))+3, bridgeRow("blue", 2))
				return redPolls.Load() == before
			})
			if got := p.exportedContexts(); got != "blue,red,vlan-10" || strings.Contains(p.Output(), pollCommunity) || strings.Contains(p.Output(), "wr1te") {
				t.Errorf("the contexts are %s, or a community is in the log", got)
			}
		})
	}
}
