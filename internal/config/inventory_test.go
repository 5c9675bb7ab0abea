package config

import (
	"fmt"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/testenv"
)

const withTwo = "credentials: {a: {community: x}, ops: {user: ops}}\n"

func TestMistakesInInventoriesAndDiscovery(t *testing.T) {
	_, err := load(t, AllRoles(), withTwo+`default_credential: a
inventories:
- {format: netbox, url: "https://admin:hunter2@netbox.example.net"}
- {format: netbox, url: "https://netbox.example.net"}
- {format: prometheus, url: "https://sd.example.net", token: "Token hunter2"}
- {url: "https://sd.example.net"}
- {name: x, format: netbox, url: "netbox.example.net?hunter2", target: {address: 192.0.2.1}}
discovery:
- {networks: [10.0.0.0/15, "2001:db8::/64", 224.0.0.0/24, 192.0.2.0/24]}
- {credentials: [ops, opps]}
- {networks: 192.0.2.0/24, credentials: [ops, a], target: {profiles: [systm], context_engine_id: 8000000001}}
`)
	mistakes(t, err, ":4: inventories[0].url: must not hold a user", `:5: inventories[1].name: "netbox" is taken`, ":6: inventories[2].token: has a space",
		":7: inventories[3].format: is required", ":8: inventories[4].target.address: can't be given", ":8: inventories[4].url: must be a URL",
		"10.0.0.0/15 is larger than the limit of 65536 addresses, which is a /16", "which is a /112", "224.0.0.0/24 holds no addresses",
		":11: discovery[1].networks: is required", "did you mean ops?", "did you mean system?", "only SNMPv3 can ask")
	if strings.Contains(err.Error(), "hunter2") {
		t.Error(err)
	}
	var networks []string
	for i := range 17 {
		networks = append(networks, fmt.Sprintf("10.%d.0.0/16", i))
	}
	_, err = load(t, AllRoles(), withTwo+"discovery: {credentials: a, networks: ["+strings.Join(networks, ",")+"]}")
	mistakes(t, err, "passes the limit of 1048576 addresses")
}

func TestATokenInTheClearIsToldOf(t *testing.T) {
	c := valid(t, withTwo+"inventories: {format: netbox, url: 'http://netbox.example.net', token: t, target: {credential: a}}")
	testenv.Contains(t, fmt.Sprint(c.Warnings), "mediator.yaml:2: inventories[0].url: is http")
}

func TestOnlyIngestNeedsAnInventorysSecrets(t *testing.T) {
	const text = withTwo + "bus: {url: 192.0.2.5}\ndefault_credential: a\n" +
		"inventories: [{format: netbox, url: 'https://netbox.example.net', token_file: absent, tls: {ca_file: absent}}]"
	if _, err := load(t, Roles{Shaper: true, Egress: true}, text); err != nil {
		t.Error(err)
	}
	_, err := load(t, Roles{Ingest: true}, text)
	mistakes(t, err, "token_file", "ca_file")
}
