package config

import (
	"fmt"
	"slices"
	"testing"

	"github.com/mibflow/mibflow/internal/ipfix/content"
	"github.com/mibflow/mibflow/internal/testenv"
)

func neededNames(t *testing.T, text string, roles Roles) (names []string) {
	t.Helper()
	c, err := Parse("test.yaml", []byte("bus: {url: 'nats://192.0.2.9'}\ncredentials: {c: {community: x}}\n"+text), roles)
	if err == nil {
		err = c.Validate(roles, nil)
	}
	if err != nil {
		t.Fatal(err)
	}
	for _, e := range c.Needs(c.Collectors[0]).Elements {
		names = append(names, e.Name)
	}
	return names
}

func TestNeedsFollowTheRulesAndBringIndexes(t *testing.T) {
	const start = "annotate: [ifAlias, sysName]\ntargets: [{address: 192.0.2.1, profiles: [bgp]}]\ncollectors: [{url: 'udp://192.0.2.10', for: pmacct, "
	for keys, want := range map[string]string{
		"include: {kinds: flows}":                        "[ingressIfAlias egressIfAlias sysName]",
		"include: {objects: bgpPeerState}, labels: true": "[bgpPeerRemoteAddr bgpPeerState bgpPeerStateLabel]",
	} {
		testenv.Equal(t, fmt.Sprint(neededNames(t, start+keys+"}]", AllRoles())), want)
	}
}

// What egress sends must be what the recipe defines, though only ingest reads the targets file.
func TestEveryRoleGivesPmacctTheSameElements(t *testing.T) {
	text := "collectors: [{url: 'udp://192.0.2.10', for: pmacct}]\ntargets_file: " + testenv.File(t, "devices.csv", []byte("address,profiles\n192.0.2.1,bgp\n"))
	all, egress := neededNames(t, text, AllRoles()), neededNames(t, text, Roles{Egress: true})
	if !slices.Equal(all, egress) || !slices.Contains(all, "ifHCInOctets") {
		t.Errorf("the recipe has %v, and egress %v", all, egress)
	}
}

func TestTheKeyForTakesEveryProduct(t *testing.T) {
	for _, product := range content.Products() {
		if c := valid(t, "collectors: [{url: 'udp://192.0.2.10', for: "+product.Name+"}]").Collectors[0]; c.Content().For != product || c.Form != content.FormMapped {
			t.Errorf("%s gave %+v", product.Name, c.Content())
		}
	}
}
