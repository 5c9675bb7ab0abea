package inventory

import (
	"context"
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/internal/config/configtest"
	"github.com/mibflow/mibflow/internal/telemetry"
	"github.com/mibflow/mibflow/internal/testenv"
)

func TestAListedTargetWinsOverAnInventoryAndThatOverDiscovery(t *testing.T) {
	const written = `default_credential: a
targets: [{address: core.example.net, name: core, other_addresses: 192.0.2.2}, {address: 198.51.100.1, name: far}]
inventories: [{format: netbox, url: "https://netbox.example.net", target: {interval: 5m}}]
discovery: [{networks: 192.0.2.0/24, credentials: [%s], target: {interval: 2m}}]
credentials: {a: {community: x}, %s}`
	inv := New(configtest.Parse(t, fmt.Sprintf(written, "a, b", "b: {community: y}")), telemetry.New(zap.NewNop()))
	ips := func(text string) []netip.Addr { return []netip.Addr{netip.MustParseAddr(text)} }
	inv.lookup = func(context.Context, string, string) ([]netip.Addr, error) { return ips("192.0.2.1"), nil }
	inv.Resolve(t.Context())
	lists := map[string]List{
		"netbox": {Devices: []Device{{Address: "192.0.2.1:161"}, {Address: "192.0.2.3:161", Name: "n3"}, {Address: "192.0.2.4:161", Name: "n4", Credential: "b"}}},
		"discovery": {Devices: []Device{
			{Address: "192.0.2.2:161", Credential: "a"}, {Address: "192.0.2.3:161", Credential: "a"},
			{Address: "192.0.2.5:161", Credential: "a", Others: ips("192.0.2.1")}, {Address: "192.0.2.6:161", Credential: "a", Holds: ips("198.51.100.1")},
			{Address: "192.0.2.7:161", Credential: "b", Name: "d7", Others: ips("192.0.2.8")}, {Address: "203.0.113.1:161", Credential: "a"},
		}},
	}
	targets := func() string {
		var all []string
		for _, target := range inv.Current().Targets {
			all = append(all, fmt.Sprint(target.Config.Name, " ", target.Config.Credential, " ", target.Config.Interval))
		}
		return strings.Join(all, ", ")
	}
	inv.SetLists(lists)
	testenv.Equal(t, targets(), "core a 0s, far a 0s, n3 a 5m0s, n4 b 5m0s, d7 b 2m0s")
	before := inv.Current()
	testenv.Equal(t, before.Senders[ips("192.0.2.8")[0]].Address, ips("192.0.2.7")[0])
	inv.SetLists(lists)
	testenv.Equal(t, inv.Current().Targets[4], before.Targets[4])

	inv.Reload(configtest.Parse(t, fmt.Sprintf(written, "a", "")))
	testenv.Equal(t, targets(), "core a 0s, far a 0s, n3 a 5m0s")
}
