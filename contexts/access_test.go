package contexts

import (
	"encoding/hex"
	"net/netip"
	"testing"

	"github.com/mibflow/mibflow/internal/secret"
)

func TestCommunitySuffixesAndContextsMapBothWays(t *testing.T) {
	base := secret.New("base")
	for suffix, context := range map[string]string{"10": "vlan-10", "ospf1": "ospf1", "vlan-a": "vlan-a", "1a1": "1a1", "a@b": "a@b"} {
		if got, back := FromSuffix(suffix), Community(base, context).Reveal(); got != context || back != "base@"+suffix {
			t.Errorf("@%s is context %q, and %s is reached by %q", suffix, got, context, back)
		}
	}
	if got := Community(base, "").Reveal(); got != "base" {
		t.Errorf("the default context is reached by %q", got)
	}
}

func TestDerivedEngineIDs(t *testing.T) {
	for address, want := range map[string]string{"192.0.2.1": "8000000001c0000201", "2001:db8::1": "800000000220010db8000000000000000000000001"} {
		if got := hex.EncodeToString([]byte(Derive(netip.MustParseAddr(address)))); got != want {
			t.Errorf("%s: got %s, want %s", address, got, want)
		}
	}
}
