package traps

import (
	"fmt"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/config/configtest"
	"github.com/mibflow/mibflow/internal/snmp"
)

func TestAllowAndDenyRules(t *testing.T) {
	t.Parallel()
	r := newTrapRig(t, `  trusted_relays: [198.51.100.1]
  allow: {networks: [192.0.2.0/24, "2001:db8::/32"], notifications: [linkDown, 1.3.6.1.4.1.32473]}
  deny: {networks: [192.0.2.128/25], notifications: [1.3.6.1.4.1.32473.0.1]}`)
	linkDown := trapV2c("s3cret", trapPDU(snmp.TrapV2))
	r.accepted("192.0.2.1", linkDown)
	r.accepted("2001:db8::1", linkDown)
	r.accepted("192.0.2.1", trapV1("0.0.0.0", 6, 10))
	r.accepted("198.51.100.1", trapV1("192.0.2.1", 2, 0))
	r.refused(dropDenied, "198.51.100.1", trapV1("192.0.2.200", 2, 0))
	r.refused(dropDenied, "203.0.113.1", linkDown)
	r.refused(dropDenied, "192.0.2.200", linkDown)
	r.refused(dropDenied, "192.0.2.200", trapV3(r.keysOf("ops", trapDeviceEngine), snmp.TrapV2))
	r.refused(dropDenied, "192.0.2.1", trapV1("0.0.0.0", 3, 0))
	r.refused(dropDenied, "192.0.2.1", trapV1("0.0.0.0", 6, 1))
	if r.refused(dropDenied, "192.0.2.200", trapV2c("s3cret", trapPDU(snmp.InformRequest))); len(r.replies) != 0 {
		t.Error("an inform that was not stored was answered")
	}
}

func TestOneDevicesStormCostsNoOtherItsTraps(t *testing.T) {
	t.Parallel()
	r := newTrapRig(t, "  rate_limit: 10\n  burst: 20\n  trusted_relays: [198.51.100.1]")
	storm := func(datagram []byte) int {
		for range 1000 {
			r.send("198.51.100.1", datagram)
		}
		return len(r.stored())
	}
	loud := trapV1("192.0.2.1", 0, 0)
	if n := storm(loud); n != 20 || r.drops()[dropRateLimit] != 980 {
		t.Errorf("%d were stored, and dropped: %v", n, r.drops())
	}
	r.accepted("198.51.100.1", trapV1("192.0.2.2", 0, 0))
	storm(trapV2c("guess", trapPDU(snmp.TrapV2, trapAddress("192.0.2.3")))) // what is not authentic uses up nothing
	r.accepted("192.0.2.3", trapV1("0.0.0.0", 0, 0))
	if r.clock = r.clock.Add(time.Second); storm(loud) != 10 {
		t.Errorf("a second did not admit ten more: %v", r.drops())
	}
	r.inventory.Reload(configtest.Parse(t, trapConfig+"  rate_limit: 300\n  trusted_relays: [198.51.100.1]"))
	if n := storm(loud); n != 300 {
		t.Errorf("%d were stored under the new limit", n)
	}
}

func TestTheRateLimitTracksBoundedSources(t *testing.T) {
	t.Parallel()
	r := newTrapRig(t, "  rate_limit: 1\n  max_sources: 16")
	trap := trapV2c("s3cret", trapPDU(snmp.TrapV2))
	r.accepted(trapSource, trap)
	for i := range 50 {
		r.accepted(fmt.Sprintf("2001:db8::%x", i), trap)
		r.refused(dropRateLimit, trapSource, trap)
	}
	if n := r.limiter.buckets.Len(); n != 16 {
		t.Errorf("%d sources are tracked", n)
	}
}
