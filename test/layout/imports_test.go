// Package layout holds the rules for who may import whom. docs/architecture.md gives their reasons.
package layout

import (
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/testenv"
)

const module = "github.com/mibflow/mibflow"

// graph has each package's imports. Those of this module are named by their folder, and the root is ".".
type graph map[string][]string

func load(t *testing.T) graph {
	testenv.DependOnSources()
	output, err := exec.Command("go", "-C", "../..", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, "./...").Output()
	if err != nil {
		t.Fatal(err)
	}
	g := graph{}
	for line := range strings.Lines(strings.NewReplacer(module+"/", "", module, ".").Replace(string(output))) {
		words := strings.Fields(line)
		g[words[0]] = words[1:]
	}
	return g
}

func under(name string, roots ...string) bool {
	return slices.ContainsFunc(roots, func(root string) bool { return name == root || strings.HasPrefix(name, root+"/") })
}

// reaches returns a package under one of the roots that from depends on, or "".
func (g graph) reaches(from string, roots ...string) string {
	for _, next := range g[from] {
		if under(next, roots...) {
			return next
		} else if found := g.reaches(next, roots...); found != "" {
			return found
		}
	}
	return ""
}

var (
	stages    = []string{"ingest", "shaper", "egress"}
	protocols = []string{
		"internal/oid", "internal/snmp", "internal/ipfix", "internal/batch", "internal/mib", "internal/simulate", "internal/collect",
		"ingest/internal/poll", "ingest/internal/udp", "egress/internal/export", "rfc8038",
	}
	public = []string{".", "bus", "cmd/mediator", "contexts", "egress", "ingest", "rfc8038", "shaper"}
)

func (g graph) violations() (all []string) {
	for name, imports := range g {
		forbid := func(applies bool, rule string, roots ...string) {
			if found := g.reaches(name, roots...); applies && found != "" {
				all = append(all, fmt.Sprintf("%s depends on %s: %s", name, found, rule))
			}
		}
		for _, stage := range stages {
			forbid(under(name, append(stages, "bus", "contexts")...) && !under(name, stage), "stages meet only on the bus", stage)
		}
		forbid(under(name, protocols...), "protocols and codecs declare their own options", "internal/config", "bus")
		forbid(under(name, "internal/snmp"), "SNMP needs no MIB and no transport", "internal/mib", "internal/ipfix")
		forbid(under(name, "rfc8038"), "the decoder has no socket, and shares no code with the encoder",
			"internal/ipfix", "egress", "net/http", "go.uber.org", "github.com/nats-io", "github.com/pion", "github.com/prometheus")
		for _, imported := range imports {
			switch {
			case under(imported, "github.com/nats-io") && !under(name, "bus"):
				all = append(all, name+" imports NATS, which only the bus may")
			case imported != "." && strings.HasPrefix(name, imported+"/") && slices.Contains(public, imported):
				all = append(all, name+" imports its parent")
			case name == "cmd/mediator" && imported == "bus":
				all = append(all, "the command wires the bus itself, where it should use the root package")
			}
		}
		if !strings.Contains("/"+name+"/", "/internal/") && !under(name, "test") && !slices.Contains(public, name) {
			all = append(all, name+" is public, and every name in it would be a promise")
		}
		if stage := g.onlyStage(name); stage != "" && under(name, "internal") {
			all = append(all, fmt.Sprintf("only %s uses %s, so it belongs beneath that stage", stage, name))
		}
	}
	return all
}

// onlyStage returns the stage that all of a package's importers are in, if there is one.
func (g graph) onlyStage(name string) (stage string) {
	for importer, imports := range g {
		if !slices.Contains(imports, name) {
			continue
		}
		top, _, _ := strings.Cut(importer, "/")
		if !slices.Contains(stages, top) || stage != "" && stage != top {
			return ""
		}
		stage = top
	}
	return stage
}

func TestTheImportRulesHold(t *testing.T) {
	for _, violation := range load(t).violations() {
		t.Error(violation)
	}
}

func TestEachRuleCanFail(t *testing.T) {
	for want, g := range map[string]graph{
		"meet only on the bus": {"ingest/internal/traps": {"internal/console"}, "internal/console": {"egress"}},
		"their own options":    {"internal/snmp/usm": {"internal/config"}},
		"needs no MIB":         {"internal/snmp": {"internal/mib/smi"}},
		"shares no code":       {"rfc8038": {"internal/ipfix"}},
		"only the bus may":     {"shaper": {"github.com/nats-io/nats.go"}},
		"imports its parent":   {"shaper/internal/part": {"shaper"}},
		"wires the bus":        {"cmd/mediator": {"bus"}},
		"would be a promise":   {"ingest/traps": nil},
		"beneath that stage":   {"egress": {"internal/part"}, "internal/part": nil},
	} {
		if got := strings.Join(g.violations(), "; "); !strings.Contains(got, want) {
			t.Errorf("%v gave %q, want %q", g, got, want)
		}
	}
}
