package e2e

import (
	"encoding/hex"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/test/harness"
)

// oddValues are what a device sends for cells of port 1, in BER, and what is exported.
func oddValues() []struct{ name, ber, want string } {
	const ifX = "1.3.6.1.2.1.31.1.1.1"
	return []struct{ name, ber, want string }{
		{ifEntryOID + ".2.1", "040465746830", "OctetString 65746830"},
		{ifEntryOID + ".3.1", "0200", ""},
		{ifEntryOID + ".4.1", "040431353030", "OctetString 31353030"}, // ifMtu is an INTEGER
		{ifEntryOID + ".5.1", "4204ffffffff", "Gauge32 4294967295"},
		{ifEntryOID + ".6.1", "44079f78043fc00000", "OctetString 9f78043fc00000"},
		{ifEntryOID + ".7.1", "0500", ""},
		{ifEntryOID + ".8.1", "02050100000000", "Counter64 4294967296"},
		{ifEntryOID + ".9.1", "4300", ""},
		{ifEntryOID + ".10.1", "4104ffffffff", "Counter32 4294967295"},
		{ifEntryOID + ".11.1", "41050100000000", "Counter64 4294967296"},
		{ifEntryOID + ".12.1", "4400", "OctetString "},
		{ifEntryOID + ".13.1", "4003c00002", ""},
		{ifEntryOID + ".14.1", "5f0101", ""},
		{ifEntryOID + ".15.1", "0205feffffffff", ""},
		{ifEntryOID + ".16.1", "4109010000000000000000", ""},
		{ifEntryOID + ".22.1", "0600", "ObjectIdentifier 0.0"},
		{ifX + ".6.1", "460900ffffffffffed0b8c", "Counter64 18446744073708309388"},
		{ifX + ".7.1", "460720000000000001", "Counter64 9007199254740993"},
		{ifX + ".18.1", "0403fdbed6", "OctetString fdbed6"},
	}
}

func oddDevice() *simulate.Device {
	view, raw := simulate.NewStatic(), map[string]string{}
	for _, odd := range oddValues() {
		ber, _ := hex.DecodeString(odd.ber)
		view.Put(simulate.Integer(instance(odd.name), 0))
		raw[odd.name] = string(instance(odd.name).AppendBER(nil)) + string(ber)
	}
	d := deviceOf(view)
	d.Users = []*snmp.Credential{pollUser("auth-secret")}
	d.Intercept = func(_ *snmp.Message, response *snmp.PDU) bool {
		var list []byte
		for v := (snmp.Varbind{}); response.Varbinds.Next(&v); {
			if v.Type == snmp.Integer {
				list = snmp.AppendElement(list, 0x30, raw[v.Name.String()])
			} else {
				list = snmp.AppendVarbind(list, v)
			}
		}
		response.Varbinds = snmp.Varbinds(list)
		return true
	}
	return d
}

func TestPolledValuesThatBreakTheRules(t *testing.T) {
	t.Parallel()
	d := oddDevice()
	for _, version := range []string{"v1", "v2c", "v3"} {
		d.Contexts[version] = d.Contexts[""]
	}
	p := startPolling(t, "  - {name: file, url: 'file:out.ipfix'}\n"+patientPolling+pollCredentials+`  v1: {version: 1, community: %s}
  v3: %s
targets:
  - address: '%s'
    credential: v2c
    profiles: [interfaces]
    interval: 200ms
    contexts: [{name: v1, credential: v1}, v2c, {name: v3, credential: v3}]
`, pollCommunity, pollUserYAML("auth-secret"), serveDevice(t, "127.0.0.1:0", d).Addr())
	for _, version := range []string{"v1", "v2c", "v3"} {
		values := exportedValues(p.wholePoll(inContext(version)))
		for _, odd := range oddValues() {
			if v, found := values[odd.name]; found != (odd.want != "") || (found && string(v.Type)+" "+v.Value != odd.want) {
				t.Errorf("%s: %s is exported as %q %q, want %q", version, odd.ber, v.Type, v.Value, odd.want)
			}
		}
	}
	p.AwaitMetric(3*6, "values_dropped_total", "reason=malformed")
	p.AwaitMetric(3, "values_dropped_total", "reason=no_value")
	p.Stop()
	for flags, want := range map[string]string{"--json": `"value":18446744073708309388,`, "--json=false": "ifAlias="} {
		out, err := exec.Command(harness.Binary(t), "collect", flags, p.Dir+"/out.ipfix").Output()
		if err != nil || !strings.Contains(string(out), want) || strings.Contains(string(out), "\xfd") {
			t.Errorf("collect %s: %v\n%.1000q", flags, err, out)
		}
	}
}

const indexesMIB = `EXAMPLE-INDEXES-MIB DEFINITIONS ::= BEGIN
IMPORTS OBJECT-TYPE, Integer32, enterprises FROM SNMPv2-SMI DisplayString FROM SNMPv2-TC;
planTable OBJECT-TYPE SYNTAX SEQUENCE OF PlanEntry MAX-ACCESS not-accessible STATUS current DESCRIPTION "" ::= { enterprises 32473 7 }
planEntry OBJECT-TYPE SYNTAX PlanEntry MAX-ACCESS not-accessible STATUS current DESCRIPTION "" INDEX { IMPLIED planName } ::= { planTable 1 }
PlanEntry ::= SEQUENCE { planName DisplayString, planRate Integer32 }
planName OBJECT-TYPE SYNTAX DisplayString MAX-ACCESS not-accessible STATUS current DESCRIPTION "" ::= { planEntry 1 }
planRate OBJECT-TYPE SYNTAX Integer32 MAX-ACCESS read-only STATUS current DESCRIPTION "" ::= { planEntry 2 }
useTable OBJECT-TYPE SYNTAX SEQUENCE OF UseEntry MAX-ACCESS not-accessible STATUS current DESCRIPTION "" ::= { enterprises 32473 8 }
useEntry OBJECT-TYPE SYNTAX UseEntry MAX-ACCESS not-accessible STATUS current DESCRIPTION "" AUGMENTS { planEntry } ::= { useTable 1 }
UseEntry ::= SEQUENCE { useCount Integer32 }
useCount OBJECT-TYPE SYNTAX Integer32 MAX-ACCESS read-only STATUS current DESCRIPTION "" ::= { useEntry 1 }
END
`

func TestPolledIndexes(t *testing.T) {
	t.Parallel()
	var cells []snmp.Varbind
	for i, name := range []string{
		"1.3.6.1.4.1.32473.7.1.2.72.83.73", "1.3.6.1.4.1.32473.8.1.1.72.83.73",
		"1.3.6.1.2.1.17.4.3.1.2.6.0.1.2.3.4.5", "1.3.6.1.2.1.17.4.3.1.2.6.0.1.2.3.4.6",
		"1.3.6.1.2.1.4.35.1.6.7.1.4.192.0.2.9",
		ifEntryOID + ".3.1", ifEntryOID + ".3.2", ifEntryOID + ".3.3", ifEntryOID + ".4.1", ifEntryOID + ".4.3",
		vendorOID + ".1.5.5", vendorOID + ".2.5.5", vendorOID + ".2.6", "1.3.6.1.4.1.32473.10.0",
	} {
		cells = append(cells, simulate.Integer(instance(name), int32(i+1)))
	}
	view := simulate.NewStatic(cells...)
	view.Put(simulate.Integer(instance(ifEntryOID+".7.1"), 1)) // not among the profile's columns
	c := harness.Collect(t, "tcp://127.0.0.1:0")
	p := pollRun{harness.Prepare(t, exportTo(c.URL)+patientPolling+pollCredentials+fmt.Sprintf(`mibs: [indexes.mib]
profiles:
  both: {objects: [useTable, planTable, dot1dTpFdbTable, ipNetToPhysicalTable, ifType, IF-MIB::ifMtu, %s, 1.3.6.1.4.1.32473.10.0]}
  alone: {objects: [useTable]}
targets:
  - {address: '%s', profiles: [both], interval: 200ms}
  - {address: '%[2]s', profiles: [alone], interval: 200ms, contexts: [{name: alone, community: %s}]}
`, vendorOID, serveDevice(t, "127.0.0.1:0", deviceOf(view)).Addr(), pollCommunity)), c}
	p.Write("indexes.mib", indexesMIB)
	p.Restart()
	records := p.wholePoll(inContext(""))
	expectExported(t, exportedValues(records), cells[2:]) // without the MIB, the collector can't spell the first two instances
	var rows []string
	for _, r := range append(records, p.wholePoll(inContext("alone"))...) {
		for _, row := range r.Rows {
			rows = append(rows, fmt.Sprint(row.OID, " ", row.Suffix, " ", valuesOf(row.Index), valuesOf(row.Columns)))
		}
	}
	want := []string{
		ifEntryOID + " 1 [1] [6 9]", ifEntryOID + " 2 [2] [7]", ifEntryOID + " 3 [3] [8 10]",
		"1.3.6.1.2.1.17.4.3.1 6.0.1.2.3.4.5 [] [3]", "1.3.6.1.2.1.17.4.3.1 6.0.1.2.3.4.6 [] [4]",
		"1.3.6.1.2.1.4.35.1 7.1.4.192.0.2.9 [7 1 c0000209] [5]",
		"1.3.6.1.4.1.32473.7.1  [485349] [1 2]", "1.3.6.1.4.1.32473.8.1  [485349] [2]",
		vendorOID + " 5.5 [] [11 12]", vendorOID + " 6 [] [13]",
	}
	if slices.Sort(rows); !slices.Equal(rows, slices.Sorted(slices.Values(want))) {
		t.Errorf("the rows are\n%s", strings.Join(rows, "\n"))
	}
}

func valuesOf(values []collect.Value) (texts []string) {
	for _, v := range values {
		texts = append(texts, v.Value)
	}
	return texts
}
