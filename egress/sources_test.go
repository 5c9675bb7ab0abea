package egress

import (
	"net/netip"
	"testing"

	"github.com/mibflow/mibflow/egress/internal/export"
	"github.com/mibflow/mibflow/internal/ipfix/transport"
	"github.com/mibflow/mibflow/internal/testenv"
)

func TestOnlyAnAddressThatCanArriveIsKept(t *testing.T) {
	t.Parallel()
	path := func(local, remote string) transport.Path {
		return transport.Path{Local: netip.MustParseAddrPort(local + ":50000"), Remote: netip.MustParseAddrPort(remote + ":4739")}
	}
	far, far6 := path("192.0.2.1", "192.0.2.10"), path("[2001:db8::1]", "[2001:db8::10]")
	loopback, here := path("127.0.0.1", "127.0.0.1"), path("192.0.2.1", "192.0.2.1")
	for _, c := range []struct {
		path           transport.Path
		device, source string // no source is our own
		why            export.Unkept
	}{
		{far, "198.51.100.2", "198.51.100.2", export.Kept},
		{far, "::ffff:198.51.100.2", "198.51.100.2", export.Kept},
		{far, "192.0.2.1", "", export.Kept},
		{far, "2001:db8::2", "", export.OtherFamily},
		{far, "192.0.2.10", "", export.Unroutable},
		{far, "127.0.0.2", "", export.Unroutable},
		{far, "0.0.0.0", "", export.Unroutable},
		{far, "224.0.0.5", "", export.Unroutable},
		{far, "255.255.255.255", "", export.Unroutable},
		{far6, "2001:db8::2", "2001:db8::2", export.Kept},
		{far6, "198.51.100.2", "", export.OtherFamily},
		{far6, "fe80::2", "", export.Unroutable},
		{far6, "::1", "", export.Unroutable},
		{loopback, "127.0.0.2", "127.0.0.2", export.Kept},
		{loopback, "198.51.100.2", "198.51.100.2", export.Kept},
		{here, "127.0.0.2", "127.0.0.2", export.Kept},
	} {
		want, _ := netip.ParseAddr(c.source) // the zero value, for none
		if source, why := chooseSource(c.path, netip.MustParseAddr(c.device)); source != want || why != c.why {
			t.Errorf("to %v, %s leaves from %v for the reason %q", c.path.Remote, c.device, source, why)
		}
	}
}

func TestKeepSourceIsForUDPAndAvoidsTheRoutersDomains(t *testing.T) {
	t.Parallel()
	for _, url := range []string{"tcp://192.0.2.10", "dtls://192.0.2.10", "sctp://192.0.2.10", "file:export.ipfix"} {
		if _, err := parse("collectors: [{keep_source: true, url: '" + url + "'}]"); err == nil {
			t.Errorf("%s was accepted", url)
		} else {
			testenv.Contains(t, err.Error(), "keep_source", "applies only to udp://")
		}
	}
	for keys, want := range map[string]struct{ domain, warnings int }{
		"keep_source: false":                              {1, 0},
		"keep_source: true":                               {803_800_000, 0},
		"keep_source: true, observation_domain: 1":        {1, 1},
		"keep_source: true, observation_domain: 90000000": {90_000_000, 0},
	} {
		c, err := parse("collectors: [{url: 'udp://192.0.2.10', " + keys + "}]")
		if err != nil {
			t.Fatal(err)
		}
		if domain := int(c.Collectors[0].ObservationDomain); domain != want.domain || len(c.Warnings) != want.warnings {
			t.Errorf("%s gives domain %d and the warnings %v", keys, domain, c.Warnings)
		}
	}
}
