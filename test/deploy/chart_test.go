//go:build integration

package deploy

import (
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	core "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/equality"
	"sigs.k8s.io/yaml"
)

// same fails the test unless a value is what this YAML describes.
func same[T any](t *testing.T, got T, text string) {
	t.Helper()
	var want T
	must(t, yaml.UnmarshalStrict([]byte(text), &want))
	if !equality.Semantic.DeepEqual(got, want) {
		shown, _ := yaml.Marshal(got) // what was decoded can be encoded
		t.Errorf("got\n%s\nwant\n%s", shown, text)
	}
}

func TestTheChartRefusesMistakes(t *testing.T) {
	for values, want := range map[string]string{
		"mode: scaled":                                                      "/mode",
		"trap: {enabled: true}":                                             "'trap' not allowed",
		"traps: {service: {port: 70000}}":                                   "/traps/service/port",
		"ingest: {resources: {limits: {memory: 1GB}}}":                      "/ingest/resources/limits/memory",
		"{mode: split, externalNats: {url: 'nats://u:secret@n'}}":           "/externalNats/url",
		"externalNats: {url: 'nats://n'}":                                   "needs mode: split",
		"config: {traps: {listen: ['udp://0.0.0.0:162']}}":                  "use traps.containerPort",
		"config: {data_dir: /data}":                                         "use onePod.storage",
		"config: {flows: {networks: [192.0.2.0/24]}}":                       "needs flows.enabled",
		"config: {collectors: [{url: '${COLLECTOR}'}]}":                     "can't tell the port",
		"config: {collectors: [{url: 'udp://c', keep_source: true}]}":       "needs root",
		"config: {bus: {max_bytes: lots}}":                                  "not a size",
		"secrets: {snmp: {files: {}}}":                                      "set secrets.snmp.files.community",
		"secrets: {snmp: {existing: ours, files: {a: b}}}":                  "only one of secrets.snmp",
		"config: {credentials: {b: {community_file: /run/secrets/snmp/b}}}": "set secrets.snmp.files.b",
		"targets: {csv: address, configMap: ours}":                          "only one of targets",
		"targets: {csv: " + strings.Repeat("x", 1<<20) + "}":                "use targets.volume",
		"{flows: {enabled: true}, onePod: {storage: {size: 4Gi}}}":          "at least 4673Mi",
		"{mode: split, config: {bus: {max_bytes: 8GiB}}}":                   "at least 10641Mi",
	} {
		if _, err := helm(t, "", values); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.100s: %v, want %q", values, err, want)
		}
	}
}

func TestTheManualsValuesAreTaken(t *testing.T) {
	values := regexp.MustCompile("(?s)# values.yaml\n(.*?)```").FindStringSubmatch(read(t, root, "docs/kubernetes.md"))[1]
	if c := install(t, values).settings(t); len(c.Targets) != 1 || len(c.Collectors) != 1 {
		t.Errorf("they give %d targets and %d collectors", len(c.Targets), len(c.Collectors))
	}
}

func TestGeneratedSecretsSurviveUpgrades(t *testing.T) {
	const values = "{mode: split, nats: {tls: {enabled: true}}}"
	first := install(t, values)
	changed := func(next installation) (names []string) {
		for _, secret := range all[*core.Secret](first.objects) {
			if !reflect.DeepEqual(secret.Data, named[*core.Secret](t, next.objects, secret.Name).Data) {
				names = append(names, secret.Name)
			}
		}
		return names
	}
	same(t, changed(install(t, values)), "[mediator-bus, mediator-console, mediator-nats-tls]")
	same(t, changed(first.upgrade(t, values, "image: {tag: next}")), "[]")
	rotated := first.upgrade(t, values, "secrets: {bus: {generation: 2}}")
	same(t, changed(rotated), "[mediator-bus]")
	same(t, rolled(t, first, rotated), "[]")
}

// rolled returns the workloads whose pods an upgrade replaces.
func rolled(t *testing.T, before, after installation) (names []string) {
	for _, w := range before.workloads() {
		if !reflect.DeepEqual(w.PodTemplateSpec, after.workload(t, w.name).PodTemplateSpec) {
			names = append(names, w.name)
		}
	}
	return names
}

func TestOnlyKeysThatNeedARestartRollThePods(t *testing.T) {
	const values = "{mode: split, flows: {enabled: true}, targets: {csv: address}}"
	first := install(t, values)
	same(t, rolled(t, first, first.upgrade(t, values, oneCollector, "{config: {log: {level: debug}, traps: {burst: 5}}, targets: {csv: other}}")), "[]")

	changes := []string{"config: {bus: {when_full: block}}"}
	keys := regexp.MustCompile(`note\("([a-z_.]*[a-z])"`).FindAllStringSubmatch(read(t, root, "internal/config/restart.go"), -1)
	for _, match := range keys {
		switch section, key, nested := strings.Cut(match[1], "."); {
		case section == "data_dir" || section == "http": // the chart's own, and fixed
		case key == "listen":
			changes = append(changes, section+": {containerPort: 3000}")
		case nested:
			changes = append(changes, fmt.Sprintf("config: {%s: {%s: 1GiB}}", section, key))
		default:
			changes = append(changes, fmt.Sprintf("config: {%s: other}", section))
		}
	}
	if len(changes) < 10 {
		t.Fatalf("restart.go seems to have only the keys %v", keys)
	}
	for _, change := range changes {
		if got := rolled(t, first, first.upgrade(t, values, change)); len(got) != 3 || slices.Contains(got, "mediator-nats") {
			t.Errorf("%s rolls %v", change, got)
		}
	}
}
