package e2e

import (
	"encoding/xml"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/ipfix/content"
	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

func notifyAsV2c(t *testing.T, m *harness.Mediator, n simulate.Notification) {
	trapMust(t, trapSender(t, m.Traps(), &snmp.Credential{Version: snmp.V2c, Community: secret.New(pollCommunity)}).Trap(n))
}

// mediatorSays returns all of a command's output, and whether it succeeded.
func mediatorSays(t *testing.T, args ...string) (string, bool) {
	out, err := exec.Command(harness.Binary(t), args...).CombinedOutput()
	return string(out), err == nil
}

func elementsOf(r *collect.Record) string {
	var all []string
	for _, v := range r.Elements {
		all = append(all, v.Name+"="+v.Display)
	}
	return strings.Join(all, " ") + " "
}

func TestTheMappedFormWithNoSetUpAndBehindAFile(t *testing.T) {
	t.Parallel()
	agent := serveDevice(t, "127.0.0.1:0", deviceOf(namedPorts(longUp, "a", "b")))
	builtin, own := harness.Collect(t, "tcp://127.0.0.1:0"), harness.Collect(t, "tcp://127.0.0.1:0")
	file := testenv.File(t, "elements.txt", []byte("enterprise 64999\n1 1.3.6.1.6.3.1.1.4.1 oid trap\n2 1.3.6.1.2.1.31.1.1.1.1 text egressIfName ingress\n"))
	m := harness.Start(t, pollCredentials+patientPolling+takesFlows+fmt.Sprintf(`}
traps: {listen: ["127.0.0.1:0"], credentials: [v2c]}
annotate: [sysName, ifName]
targets: [{address: "%s", profiles: [interfaces]}]
collectors:
  - {name: builtin, url: %q, form: mapped, labels: true, poll_status: true, enterprise: 64998}
  - {name: own, url: %q, form: mapped, mapping_file: %q}`, agent.Addr(), builtin.URL, own.URL, file))
	m.AwaitMetric(1, "observations_total", "stage=shaper", "kind=annotation")
	notifyAsV2c(t, m, linkDownOf(2, longUp+time.Hour))
	notifyAsV2c(t, m, simulate.Notification{OID: instance("1.3.6.1.4.1.9.9.13.3.0.3"), Uptime: uint32((longUp + time.Hour).Milliseconds() / 10),
		Varbinds: []snmp.Varbind{simulate.Integer(instance("1.3.6.1.4.1.9.9.13.1.3.1.6.7"), 3)}})
	newExporter(t, "127.0.0.1").v9(m.Flows(), portsTemplate, portsFlow(1, 2, 1))
	find := func(c *harness.Collector, part string) *collect.Record {
		return &c.Await(1, func(r *collect.Record) bool {
			return r.Kind != collect.Options && strings.Contains(elementsOf(r), part)
		})[0]
	}
	testenv.Contains(t, elementsOf(find(builtin, "packetDeltaCount")), "sysName=core1 ingressIfName=b egressIfName=a ")
	testenv.Contains(t, elementsOf(find(builtin, "notificationName=linkDown")), "ifOperStatusLabel=down sysName=core1 interfaceName=b ")
	testenv.Contains(t, elementsOf(find(builtin, "notificationName=ciscoEnvMonTemperatureNotification")), "StatusIndex=7 ", "StateLabel=critical ")
	testenv.Contains(t, find(builtin, "pollResultLabel=complete").Find("pollProfile").Element, "64998/")

	// The file calls the way in egressIfName, so the built-in element of that name must yield.
	flow := elementsOf(find(own, "packetDeltaCount"))
	if !regexp.MustCompile(`sysName=core1 egressIfName=b egressIfName_\d+=a `).MatchString(flow) {
		t.Errorf("the flow is %s", flow)
	}
	if trap := elementsOf(find(own, "trap=")); strings.Contains(trap, "ifOperStatus") {
		t.Errorf("a value that the file lacks went out: %s", trap)
	}
}

func TestCheckSaysWhatACollectorGets(t *testing.T) {
	t.Parallel()
	flags := []string{"check", "--community", "c", "--target", "192.0.2.1", "--collector", "udp://192.0.2.10:2055"}
	for more, want := range map[string]string{
		"--for nfdump":                                             "so it gets nothing",
		"--for akvorado --flows 2055":                              "for akvorado, gets only flows",
		"--for nfdump --flows 2055 --poll-status":                  "nfdump stores only flows, so it gets no poll status",
		"--for goflow2 --poll-status":                              "notifications, flows, poll status in the mapped form",
		"--for pmacct":                                             "has room for 56 elements",
		"--for goflow2 --profile system":                           "in the mapped form, with 7 elements to define",
		"--for libfixbuf --form row":                               "in the row form",
		"--for telegraf --annotate ipAdEntReasmMaxSize,tcpMaxConn": "lacks 1 element number, such as for tcpMaxConn",
		"--for goflow2 --flows 2055":                               "may fall behind",
		"--for splunk":                                             "!nfdump",
		"--for logstash --form row":                                "!can't read the row form",
		"--labels":                                                 "!applies only to --form mapped",
	} {
		out, ok := mediatorSays(t, slices.Concat(flags, strings.Fields(more))...)
		if want, refused := strings.CutPrefix(want, "!"); ok == refused || !strings.Contains(out, want) {
			t.Errorf("%s: want %q in:\n%s", more, want, out)
		}
	}
}

func TestCheckWarnsWhereARecipeWouldGetNothing(t *testing.T) {
	t.Parallel()
	for collector, want := range map[string]string{
		"url: 'tls://192.0.2.10', for: logstash":                        "the recipe of logstash receives IPFIX over udp:// or tcp://",
		"url: 'sctp://192.0.2.10', for: ipfixcol2":                      "the recipe of ipfixcol2 receives",
		"url: 'udp://192.0.2.10', for: nfdump, include: {kinds: polls}": "which its rules leave out",
		"url: 'tcp://192.0.2.10', for: logstash":                        "",
		"url: 'file:export.ipfix', for: libfixbuf":                      "",
	} {
		file := testenv.File(t, "mediator.yaml", []byte("flows: {listen: ['127.0.0.1:2055'], networks: [192.0.2.0/24]}\ncollectors: [{"+collector+"}]"))
		if out, ok := mediatorSays(t, "check", file); !ok || !strings.Contains(out, want) || strings.Contains(out, "note:") != (want != "") {
			t.Errorf("%s: want %q in:\n%s", collector, want, out)
		}
	}
}

func TestEveryRecipeWritesItsFiles(t *testing.T) {
	t.Parallel()
	// What each must say of ifHCInOctets, or else of its port.
	want := map[string]string{
		"nfdump": `nfcapd -b 0.0.0.0 -p 2055`, "akvorado": `listen: "0.0.0.0:2055"`, "pmacct": `name=ifhcinoctets field_type=32473:\d+ len=8`,
		"goflow2": `pen: 32473, destination: "ifHCInOctets"(?s:.*):2055\?workers=1`, "telegraf": `\n32473\.\d+,ifHCInOctets,uint\n(?s:.*),ifConnectorPresent,int\n`, "logstash": `:\n  - :uint64\n  - :ifHCInOctets\n`,
		"filebeat": `:\n  - :uint64\n  - :ifHCInOctets\n`, "ipfixcol2": `<name>ifHCInOctets</name><dataType>unsigned64<`, "libfixbuf": `<name>ifHCInOctets</name>`,
	}
	for _, product := range content.Products() {
		script, ok := mediatorSays(t, "recipe", "--community", "s3cret-words", "--target", "192.0.2.1", "--profile", "interfaces", "--flows", "2055",
			"--collector", "udp://192.0.2.10:2055", "--for", product.Name)
		if !ok || want[product.Name] == "" || !regexp.MustCompile(want[product.Name]).MatchString(script) || strings.Contains(script, "s3cret") {
			t.Errorf("%s:\n%.2000s", product.Name, script)
		}
		if strings.Contains(script, "bgpPeerState") != (product.Name == "logstash") {
			t.Errorf("%s: only Logstash needs more than what is polled", product.Name)
		}
		shell := exec.Command("sh", "-e")
		shell.Stdin, shell.Dir = strings.NewReader("nfcapd() { :; }; nfacctd() { :; }; goflow2() { :; }; grep() { :; }\n"+script), t.TempDir()
		if out, err := shell.CombinedOutput(); err != nil || len(out) > 0 {
			t.Errorf("%s: %v: %s", product.Name, err, out)
		}
		files, _ := filepath.Glob(filepath.Join(shell.Dir, "*.*")) // the pattern is sound
		for _, file := range files {
			text, err := os.ReadFile(file)
			switch filepath.Ext(file) {
			case ".xml":
				err = xml.Unmarshal(text, &struct{}{})
			case ".yaml", ".yml":
				err = yaml.Unmarshal(text, &yaml.Node{})
			}
			if err != nil {
				t.Errorf("%s, %s: %v", product.Name, file, err)
			}
		}
	}
}

func TestARecipeRefuses(t *testing.T) {
	t.Parallel()
	file := testenv.File(t, "elements.txt", []byte("enterprise 32473\n1 1.3.6.9 gauge bytes\n"))
	for collectors, want := range map[string]string{
		"{url: 'udp://192.0.2.10'}": "no collector has the key for",
		"{name: a, url: 'udp://192.0.2.10', for: nfdump}, {name: b, url: 'udp://192.0.2.11', for: pmacct}": "name one of the collectors that have the key for: a, b",
		"{url: 'udp://192.0.2.10', for: goflow2, mapping_file: " + file + "}":                              "give element 1 another name",
		"{url: 'udp://192.0.2.10', for: goflow2, enterprise: 0}":                                           "0 is reserved",
	} {
		out, ok := mediatorSays(t, "recipe", "--config", testenv.File(t, "mediator.yaml", []byte("collectors: ["+collectors+"]")))
		if ok || !strings.Contains(out, want) || strings.Contains(out, "END") {
			t.Errorf("%s: want %q in:\n%.500s", collectors, want, out)
		}
	}
}
