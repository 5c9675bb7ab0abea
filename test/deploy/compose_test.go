//go:build integration

package deploy

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"sigs.k8s.io/yaml"

	"github.com/mibflow/mibflow/test/harness"
)

type composeFile struct {
	Services map[string]composeService `json:"services"`
}

type composeService struct {
	Image string   `json:"image"`
	Ports []string `json:"ports,omitempty"`
	DNS   string   `json:"dns,omitempty"`
	// Profiles marks the optional services, whose images are not built here.
	Profiles []string `json:"profiles,omitempty"`
}

// composeCommand prefers Docker's plugin to the older program.
func composeCommand() []string {
	if _, err := try("docker", "compose", "version"); err == nil {
		return []string{"docker", "compose"}
	}
	return []string{"docker-compose"}
}

// composeOverride swaps in the local NATS image, and keeps DNS inside the project.
func composeOverride(t *testing.T, dir string, images images) composeFile {
	var file composeFile
	must(t, yaml.Unmarshal([]byte(read(t, dir, "compose.yaml")), &file))
	for name, service := range file.Services {
		for _, port := range service.Ports {
			if !strings.HasPrefix(port, "127.0.0.1:") && !strings.HasPrefix(port, "${TRAPS_ADDRESS:") {
				t.Fatalf("%s would publish %s beyond loopback", name, port)
			}
		}
		if service.Profiles != nil {
			delete(file.Services, name)
			continue
		}
		if strings.HasPrefix(name, "nats") {
			service.Image = replace(t, service.Image, officialNATS(t), images.nats)
		}
		file.Services[name] = composeService{Image: service.Image, DNS: "127.0.0.1"}
	}
	return file
}

func testCompose(t *testing.T, images images) {
	dir := t.TempDir()
	run(t, "sh", "-c", `cd "$1" && cp -R .env compose.yaml config make-secrets nats.conf "$2"`, "sh", root+"/deploy/compose", dir)
	run(t, "MEDIATOR_COMMUNITY="+community, dir+"/make-secrets")
	if _, err := try("MEDIATOR_COMMUNITY=another", dir+"/make-secrets"); err == nil {
		t.Error("make-secrets replaced the passwords")
	}
	if !regexp.MustCompile(`(?m)^ +sync_interval: always$`).MatchString(read(t, dir, "nats.conf")) {
		t.Error("NATS does not sync every write")
	}
	override := composeOverride(t, dir, images)
	text, err := yaml.Marshal(override)
	must(t, err)
	write(t, dir+"/override.yaml", string(text), 0o644)

	port := harness.FreePort(t)
	address := fmt.Sprint("127.0.0.1:", port)
	prefix := slices.Concat(
		[]string{"MEDIATOR_IMAGE=" + images.mediator, "TRAPS_ADDRESS=" + address, fmt.Sprint("CONSOLE_PORT=", port), "COMPOSE_HTTP_TIMEOUT=300"},
		composeCommand(), []string{"--project-name", uniqueName(), "--file", dir + "/compose.yaml", "--file", dir + "/override.yaml"})
	compose := func(args ...string) []string { return slices.Concat(prefix, args) }
	afterwards(t, compose("down", "--volumes", "--timeout", "0")...)
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(try(compose("logs", "--no-color", "--tail", "25")...))
		}
	})
	if all := run(t, compose("--profile", "graphs", "config", "--services")...); !strings.Contains(all, "grafana") || !strings.Contains(all, "prometheus") {
		t.Errorf("the profile graphs has only %s", all)
	}
	run(t, compose("up", "--detach")...)

	containers := map[string]string{}
	for id := range strings.FieldsSeq(run(t, compose("ps", "-q")...)) {
		containers[inspect(t, id, `{{index .Config.Labels "com.docker.compose.service"}}`)] = id
	}
	if len(containers) != len(override.Services) {
		t.Fatalf("only %v are up", slices.Sorted(maps.Keys(containers)))
	}
	await(t, containers["ingest"], "/readyz", func() bool { return answers("http://" + address + "/readyz") })
	sendTrap(t, address, community, 7)
	awaitRow(t, containers["collector"], 7)
	checkNATSAuthenticates(t, addressOf(t, containers["nats-0"]), strings.TrimSpace(read(t, dir, "secrets/bus-password")))
	for name, id := range containers {
		if restarts := inspect(t, id, "{{.RestartCount}}"); restarts != "0" {
			t.Errorf("%s was restarted %s times", name, restarts)
		}
	}
}
