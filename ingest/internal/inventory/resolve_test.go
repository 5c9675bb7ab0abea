package inventory

import (
	"context"
	"errors"
	"net/netip"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/internal/config/configtest"
	"github.com/mibflow/mibflow/internal/telemetry"
)

func TestHostNamesAreResolvedAgain(t *testing.T) {
	inv := New(configtest.Parse(t, "credentials: {c: {community: x}}\ntargets: [{address: core.example.net}]"), telemetry.New(zap.NewNop()))
	resolve := func(err error, addresses ...string) *Fleet {
		inv.lookup = func(_ context.Context, _, name string) (found []netip.Addr, _ error) {
			for _, address := range addresses {
				found = append(found, netip.MustParseAddr(address))
			}
			return found, err
		}
		h := inv.hosts["core.example.net"]
		h.due = h.due.Add(-5 * time.Minute)
		inv.hosts["core.example.net"] = h
		inv.Resolve(t.Context())
		return inv.Current()
	}
	for _, err := range []error{errors.New("no such host"), nil} {
		if f := resolve(err); len(f.Targets) != 0 || f.Unresolved[0].Err == nil {
			t.Errorf("a name without an address shows as %+v", f.Unresolved)
		}
	}
	d := resolve(nil, "2001:db8::1", "::ffff:192.0.2.7").Targets[0]
	if d.Address.String() != "192.0.2.7:161" {
		t.Fatalf("the address is %s", d.Address)
	}
	if resolve(nil, "192.0.2.1", "192.0.2.7").Targets[0] != d || resolve(errors.New("the DNS is down")).Targets[0] != d {
		t.Error("the device was replaced, though its address was not withdrawn")
	}
	f := resolve(nil, "192.0.2.8")
	if len(f.Targets) != 1 || f.Targets[0].Address.String() != "192.0.2.8:161" || f.Senders[d.Identity()] != nil {
		t.Errorf("after a move the address is %s", f.Targets[0].Address)
	}
	inv.lookup = nil // and so must not be called
	if wait := inv.Resolve(t.Context()); wait > 5*time.Minute {
		t.Errorf("the next look-up is in %s", wait)
	}
}
