//go:build integration && linux

package e2e

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

// codeBlocks returns the language and the content of each block under a heading of a page.
func codeBlocks(t *testing.T, page, heading string) (blocks [][]string) {
	t.Helper()
	_, section, _ := strings.Cut(string(metricsRead(t, "../../docs/"+page)), "\n## "+heading)
	section, _, _ = strings.Cut(section, "\n## ")
	section = regexp.MustCompile(`\bCOMMUNITY\b`).ReplaceAllString(section, pollCommunity) // snmpd refuses the placeholder
	for _, m := range regexp.MustCompile("(?ms)^```([^\n]*)\n(.*?)^```").FindAllStringSubmatch(section, -1) {
		blocks = append(blocks, m[1:])
	}
	if blocks == nil {
		t.Fatalf("%s has no block under %s", page, heading)
	}
	return blocks
}

// newcomer types what getting started says. Its addresses and ports are
// free for it, since it has a network namespace with only a loopback interface.
type newcomer struct {
	trapNamespace
	dir     string
	env     []string
	exports string
	steps   int
	// running has the commands that keep a terminal, by name.
	running map[string]*harness.Process
}

func newNewcomer(t *testing.T) *newcomer {
	n := &newcomer{trapNamespace: newTrapNamespace(t), dir: t.TempDir(), running: map[string]*harness.Process{}}
	// Each of the two addresses sends to the other from its own, as if they were two hosts.
	n.ip("address add 192.0.2.1/32 dev lo", "address add 192.0.2.5/32 dev lo",
		"route replace local 192.0.2.1 dev lo table local src 192.0.2.5", "route replace local 192.0.2.5 dev lo table local src 192.0.2.1")
	modules, _ := testenv.Output(t, "go", "env", "GOMODCACHE")
	n.env = append(testenv.Command(t, "snmptrap").Env, "GOPATH="+t.TempDir(), "GOBIN=", "GOMODCACHE="+strings.TrimSpace(modules), "no_proxy=127.0.0.1")
	testenv.DependOnSources()
	return n
}

func (n *newcomer) shell(line string) *exec.Cmd {
	cmd := n.command("bash", "-ec", n.exports+"exec "+line)
	cmd.Dir, cmd.Env = n.dir, n.env
	if strings.HasPrefix(line, "go ") {
		cmd.Dir = "../.."
	}
	return cmd
}

// follow does one step, and returns the output of its commands that end.
func (n *newcomer) follow(step string) (output string) {
	n.t.Helper()
	n.steps++
	for _, block := range codeBlocks(n.t, "getting-started.md", step) {
		if block[0] == "yaml" {
			trapMust(n.t, os.WriteFile(filepath.Join(n.dir, "mediator.yaml"), []byte(block[1]), 0o600))
			continue
		}
		for line := range strings.Lines(strings.ReplaceAll(block[1], "\\\n", "")) {
			output += n.enter(line)
		}
	}
	return output
}

func (n *newcomer) enter(line string) string {
	n.t.Helper()
	if strings.HasPrefix(line, "export ") {
		n.exports += line
		return ""
	}
	name := strings.Fields(line)[1]
	if ready := map[string]string{"demo": "ifTable|notification", "collect": "listening on", "run": "running"}[name]; ready != "" {
		n.running[name] = harness.Launch(n.t, n.shell(line))
		n.running[name].Await(ready)
		return ""
	}
	output, err := n.shell(line).CombinedOutput()
	if err != nil {
		n.t.Fatalf("%s%v: %s", line, err, output)
	}
	return string(output)
}

// hasRates reports whether the console's answer has traffic in and out of the loopback interface.
func hasRates(t *testing.T, answer string) bool {
	t.Helper()
	var page struct {
		Ports []struct {
			Name  string
			Graph struct{ In, Out []float64 }
		}
	}
	trapMust(t, json.Unmarshal([]byte(answer), &page))
	positive := func(rate float64) bool { return rate > 0 }
	for _, port := range page.Ports {
		if port.Name == "lo" {
			return slices.ContainsFunc(port.Graph.In, positive) && slices.ContainsFunc(port.Graph.Out, positive)
		}
	}
	return false
}

func TestGettingStartedLeadsToAPortsRates(t *testing.T) {
	t.Parallel()
	n := newNewcomer(t)
	device := codeBlocks(t, "device-setup.md", "net-snmp")
	startAgent := func() *harness.Process {
		agent := harness.Launch(t, n.shell("snmpd -f -Le -I -smux -C -c "+testenv.File(t, "snmpd.conf", []byte(device[0][1]))))
		agent.Await("NET-SNMP version")
		return agent
	}

	n.follow("1.")
	n.running["demo"].Stop()
	agent := startAgent()
	expectPatterns(t, n.follow("2."), `192\.0\.2\.1:161, SNMPv2c`, `ifDescr=lo`)
	n.follow("3.")
	collector := n.running["collect"]
	collector.Await(`(?s)192\.0\.2\.1  ifTable.*192\.0\.2\.1  ifTable`)
	n.follow("4.")
	graph := codeBlocks(t, "getting-started.md", "4.")[0][1]
	testenv.Eventually(t, "the port's rates", func() bool { return hasRates(t, n.enter(graph)) })

	n.follow("5.")
	collector.Await(`127\.0\.0\.1  notification linkDown\n.*\n *\[ifIndex=7\]`)
	testenv.Contains(t, n.enter("curl -s http://127.0.0.1:9739/api/v1/traps"), "linkDown")
	agent.Stop()
	startAgent()
	collector.Await(`192\.0\.2\.1  notification coldStart`)

	n.running["run"].Stop()
	expectPatterns(t, n.follow("6."), `192\.0\.2\.1:161, SNMPv3`, `ok: 1 trap listener, 1 target, 1 collector`)
	collector.Await(`notification linkUp`)
	collector.Await(`192\.0\.2\.1  sysName=\S+  ifTable`)

	// The namespace has no other port, and a flow must not take a minute.
	harness.Launch(t, n.shell(strings.NewReplacer("2:eth0", "1:lo", "maxlife=60", "maxlife=1 -t expint=1").Replace(device[1][1]))).Await("Exporting flows")
	testenv.Eventually(t, "a flow with its port's name", func() bool {
		n.enter(graph) // any traffic will do
		return regexp.MustCompile(`(?s)192\.0\.2\.1  sysName=\S+  flow\n.*in +\[ifIndex=1\]  ifName=lo`).MatchString(collector.Output())
	})

	page := string(metricsRead(t, "../../docs/getting-started.md"))
	testenv.Equal(t, n.steps, len(regexp.MustCompile(`(?m)^## \d`).FindAllString(page, -1)))
}
