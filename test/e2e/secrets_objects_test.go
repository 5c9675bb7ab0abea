package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/test/harness"
)

func TestADevicesOwnKeysAndCommunitiesAreWithheld(t *testing.T) {
	t.Parallel()
	const pin = 918273645
	var asIndex oid.Suffix
	for _, octet := range []byte(secretsOther) {
		asIndex += oid.Suffix(rune(octet))
	}
	varbinds := []snmp.Varbind{
		simulate.Text(instance("1.3.6.1.2.1.14.7.1.16.192.0.2.1.0"), secretsOther),        // ospfIfAuthKey
		simulate.Integer(instance("1.3.6.1.2.1.14.9.1.9.0.0.0.1.192.0.2.2"), pin),         // ospfVirtIfAuthKey
		simulate.Text(instance("1.3.6.1.2.1.16.9.1.1.4.1"), secretsOther),                 // eventCommunity
		simulate.Text(instance("1.3.6.1.2.1.16.19.13.1.2.1"), secretsOther),               // trapDestCommunity
		simulate.Text(instance("1.3.6.1.2.1.47.1.2.1.1.4.1"), secretsOther),               // entLogicalCommunity
		simulate.Integer(instance("1.3.6.1.6.3.18.1.1.1.8").Join(asIndex), 1),             // snmpCommunityStatus
		simulate.Text(instance("1.3.6.1.6.3.16.1.2.1.3.2.19").Join(asIndex), "operators"), // vacmGroupName
		simulate.Text(instance("1.3.6.1.2.1.16.9.1.1.2.1"), secretsCanary),                // eventDescription
	}
	search := func(place, content string) {
		t.Helper()
		secretsSearch(t, place, []byte(content))
		if strings.Contains(content, asIndex.String()) || strings.Contains(content, "918273645") || !strings.Contains(content, secretsCanary) {
			t.Errorf("%s has a secret, or lacks the canary: %s", place, content)
		}
	}
	const objects = "ospfIfTable,ospfVirtIfTable,eventTable,trapDestTable,entLogicalTable,snmpCommunityTable,vacmSecurityToGroupTable"
	agent := serveDevice(t, "127.0.0.1:0", deviceOf(simulate.NewStatic(append(varbinds, simulate.Text(snmp.SysName, "core1"))...)))
	p := startPolling(t, pollCredentials+"  legacy: {community: %s}\n"+patientPolling+`traps: {listen: ["127.0.0.1:0"], credentials: [legacy]}
profiles: {all: {interval: 200ms, objects: [%s]}}
targets: [{address: %q, credential: v2c, profiles: [all]}]`, trapCommunity, objects, agent.Addr())
	trapDial(t, p.Traps()).send(trapMessage(snmp.TrapV2, 1, snmp.EncodeVarbinds(varbinds...)))
	for place, records := range map[string][]collect.Record{"a trap": p.Await(1, harness.Notifications), "a poll": p.wholePoll(inContext(""))} {
		var text []byte
		for _, r := range records {
			text = r.AppendJSON(text)
		}
		search(place, string(text))
	}
	file := filepath.Join(t.TempDir(), "device.snmprec")
	out, errs, _ := runProbe(t, "%s --community %s --json --object %s --record %s", agent.Addr(), pollCommunity, objects, file)
	search("probe", out+errs)
	recording, err := os.ReadFile(file)
	trapMust(t, err)
	search("the recording", string(recording))
}
