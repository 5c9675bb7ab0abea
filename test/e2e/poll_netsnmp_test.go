//go:build integration

package e2e

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

// snmpdRoots are the system group, ifTable, ifXTable, ipAddrTable, ipAddressTable, vacmAccessTable and some overrides.
const snmpdRoots = "1.3.6.1.2.1.1 1.3.6.1.2.1.2.2 1.3.6.1.2.1.31.1.1 1.3.6.1.2.1.4.20 1.3.6.1.2.1.4.34 1.3.6.1.6.3.16.1.4 " + vendorOID

// startPolledSnmpd returns its port on 127.0.0.1 and ::1. It shows only the
// loopback interface, since other tests add and remove others.
func startPolledSnmpd(t *testing.T) int {
	port := harness.FreePort(t)
	settings := fmt.Sprintf("agentaddress udp:127.0.0.1:%d,udp6:[::1]:%[1]d\nrocommunity %s 127.0.0.1\nrocommunity6 %[2]s ::1\ninclude_ifmib_iface_prefix lo\n", port, pollCommunity)
	for i, value := range []string{"integer -2147483648", "uinteger 4294967295", "counter 123456789", "octet_str 0xfdbed600", `octet_str ""`, "object_id .1.3.6.1.4.1.32473.4294967295"} {
		settings += fmt.Sprintf("override .%s.%d.7.%d %s\n", vendorOID, i+1, i%2, value)
	}
	harness.Launch(t, testenv.Command(t, "snmpd", "-f", "-Le", "-I", "-smux", "-C", "-c", testenv.File(t, "agent.conf", []byte(settings)))).Await("NET-SNMP version")
	return port
}

func snmpwalkOf(t *testing.T, version, address string) map[string]snmp.Varbind {
	values := map[string]snmp.Varbind{}
	for root := range strings.FieldsSeq(snmpdRoots) {
		out, _ := testenv.Output(t, "snmpwalk", "-v", version, "-c", pollCommunity, "-t", "20", "-On", "-Ox", address, root)
		walked, err := simulate.ParseWalk("snmpwalk", []byte(out))
		if err != nil {
			t.Fatal(err)
		}
		for _, v := range walked {
			values[v.Name.String()] = v
		}
	}
	return values
}

// expectBetween checks an export against the walks before and after it: a value
// that moved must lie between them, and any other must be equal.
func expectBetween(t *testing.T, exported map[string]collect.Value, before, after map[string]snmp.Varbind) {
	t.Helper()
	var steady []snmp.Varbind
	for name, first := range before {
		var n uint64
		switch last := after[name]; {
		case last == first:
			steady = append(steady, first)
		case last.Type == first.Type && last.Type.Numeric() && last.Number > first.Number:
			if _, err := fmt.Sscan(exported[name].Value, &n); err != nil || n < first.Number || n > last.Number {
				t.Errorf("%s is %q, and not from %d to %d", name, exported[name].Value, first.Number, last.Number)
			}
		}
	}
	if expectExported(t, exported, steady); len(steady) < 100 {
		t.Errorf("only %d values stood still", len(steady))
	}
}

func snmpdPolling(version, address string) string {
	return fmt.Sprintf(patientPolling+"credentials: {c: {version: %s, community: %s}}\nprofiles: {all: {interval: 500ms, objects: [%s]}}\ntargets: [{address: '%s', profiles: [all]}]\n",
		version, pollCommunity, strings.ReplaceAll(snmpdRoots, " ", ", "), address)
}

func TestPolledValuesEqualSnmpwalks(t *testing.T) {
	t.Parallel()
	port := startPolledSnmpd(t)
	for _, version := range []string{"1", "2c"} {
		for domain, host := range map[string]string{"udp": "127.0.0.1", "udp6": "[::1]"} {
			t.Run("v"+version+" "+domain, func(t *testing.T) {
				address := fmt.Sprint(host, ":", port)
				before := snmpwalkOf(t, version, domain+":"+address)
				p := startPolling(t, "%s", snmpdPolling(version, address))
				records := p.wholePoll(inContext(""))
				expectBetween(t, exportedValues(records), before, snmpwalkOf(t, version, domain+":"+address))
				if device := records[0].Device.String(); device != strings.Trim(host, "[]") || p.Metric("poll_faults_total") > 0 {
					t.Errorf("the device is %s, or polls had faults", device)
				}
				t.Logf("%d values", len(before))
			})
		}
	}
}

func TestOutsideToolsReadAPollOfSnmpd(t *testing.T) {
	t.Parallel()
	audit, address := testenv.Corpus(t, "tools", "ipfix-audit"), fmt.Sprint("127.0.0.1:", startPolledSnmpd(t))
	collectors, sessions, dir := "collectors:\n", map[string]func() [][]byte{}, t.TempDir()
	for _, form := range []string{"row", "table"} {
		file := filepath.Join(dir, form+".ipfix")
		sessions[form+"_file"] = func() [][]byte {
			content, _ := os.ReadFile(file) // it may not exist yet
			return [][]byte{slices.Concat(testenv.Messages(content)...)}
		}
		collectors += fmt.Sprintf("  - {name: %s_file, form: %[1]s, url: 'file://%s'}\n", form, file)
		for _, network := range []string{"tcp", "udp"} {
			tap := newWiretap(t, network)
			sessions[form+"_"+network] = tap.sessions
			collectors += fmt.Sprintf("  - {name: %s_%s, form: %[1]s, url: '%[3]s'}\n", form, network, tap.url)
		}
	}
	before := snmpwalkOf(t, "2c", address)
	m := harness.Start(t, collectors+snmpdPolling("2c", address))
	firstPolls := map[string][]collect.Record{}
	for name, streams := range sessions {
		testenv.Eventually(t, "two polls at "+name, func() bool {
			for _, stream := range streams() {
				records, _ := collect.ReadAll(bytes.NewReader(stream), nil) // the tools below judge it
				if records = slices.DeleteFunc(records, func(r collect.Record) bool { return r.Kind != collect.Data }); len(records) > 0 {
					firstPolls[name] = slices.DeleteFunc(slices.Clone(records), func(r collect.Record) bool { return r.FlowID != records[0].FlowID })
					return len(firstPolls[name]) < len(records)
				}
			}
			return false
		})
	}
	m.Stop()
	after := snmpwalkOf(t, "2c", address)
	for name, streams := range sessions {
		t.Run(name, func(t *testing.T) {
			expectBetween(t, exportedValues(firstPolls[name]), before, after)
			var audited, dumped, dissected string
			for _, stream := range streams() {
				file := testenv.File(t, "export.ipfix", stream)
				out, _ := testenv.Output(t, "python3", audit, file)
				dump, complaints := testenv.Output(t, "ipfixDump", "--data", "--in", file)
				if complaints != "" {
					t.Errorf("ipfixDump complains: %s", complaints)
				}
				audited, dumped, dissected = audited+out, dumped+dump, dissected+testenv.Tshark(t, stream, "-V", "-O", "cflow")
			}
			list := map[bool]string{true: "mibObjectValueRow", false: "mibObjectValueTable"}[strings.HasPrefix(name, "row")]
			expectPatterns(t, audited, `"`+ifEntryOID+`.3": ?24\b`) // the loopback interface's type
			expectPatterns(t, dumped, list, `subTemplateList(?s:.*)mibObjectValueInteger +: 24\n`, `mibObjectValueIPAddress +: 127.0.0.1`)
			expectPatterns(t, dissected, "Flow Id: ")
			if at := regexp.MustCompile(`(?i)malformed|no template found`).FindStringIndex(dissected); at != nil {
				t.Errorf("tshark finds a fault:\n%s", dissected[max(at[0]-800, 0):min(at[1]+300, len(dissected))])
			}
		})
	}
}
