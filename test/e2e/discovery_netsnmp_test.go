//go:build integration

package e2e

import (
	"encoding/csv"
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

func TestASweepOfASlash20FindsEachDeviceOnce(t *testing.T) {
	t.Parallel()
	port := uint16(harness.FreePort(t))
	ops := []*snmp.Credential{{Version: snmp.V3, User: "ops", Auth: "SHA-256", AuthPassword: secret.New("auth-password"), Priv: "AES", PrivPassword: secret.New("priv-password")}}
	want := map[string]string{}
	for first, c := range map[string]struct {
		credential string
		fleet      simulate.FleetConfig
	}{
		"127.74.0.1":   {"legacy", simulate.FleetConfig{Devices: 200, Community: "the-legacy"}},
		"127.74.5.200": {"old", simulate.FleetConfig{Devices: 150, Community: "the-old-one"}},
		"127.74.15.1":  {"ops", simulate.FleetConfig{Devices: 150, Community: "the-legacy", Users: ops}},
	} {
		c.fleet.First, c.fleet.Ports = netip.AddrPortFrom(netip.MustParseAddr(first), port), 48
		fleet, err := simulate.ListenFleet(c.fleet)
		if err != nil {
			t.Fatal(err)
		}
		defer fleet.Close()
		for _, member := range fleet.Members() {
			want[member.Addr.String()] = c.credential + " "
		}
	}
	trapSnmpd(t, fmt.Sprintf("agentaddress udp:127.74.9.1:%d,udp:127.74.12.7:%[1]d\nrocommunity the-legacy\n"+
		"createUser ops SHA-256 auth-password AES priv-password\nrouser ops priv -V steady\ninclude_ifmib_iface_prefix lo\n"+
		// Other tests add and remove the host's addresses.
		"view steady included .1\nview steady excluded .1.3.6.1.2.1.4.20", port))
	want[fmt.Sprint("127.74.9.1:", port)] = "ops 127.74.12.7"

	m := harness.Prepare(t, fmt.Sprintf(`credentials:
  legacy: {community: the-legacy}
  old: {version: 1, community: the-old-one}
  ops: {user: ops, auth: SHA-256, auth_password: auth-password, priv: AES, priv_password: priv-password}
discovery: [{networks: [127.74.0.0/20], port: %d, credentials: [legacy, old, ops]}]`, port))
	status, file, notes := discover(t, "--config", m.File)
	t.Log(notes)
	rows, err := csv.NewReader(strings.NewReader(file)).ReadAll()
	if status != 0 || err != nil || len(rows) != 1+501 {
		t.Fatalf("status %d, %d rows, %v", status, len(rows), err)
	}
	for _, row := range rows[1:] {
		testenv.Equal(t, row[0]+" "+row[2]+" "+row[4], row[0]+" "+want[row[0]])
		delete(want, row[0])
	}
	testenv.Equal(t, strings.Contains(file+notes, "the-") || strings.Contains(file+notes, "password"), false)
}
