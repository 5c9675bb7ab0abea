//go:build integration

package deploy

import (
	"crypto/rand"
	"net/http"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
)

// uniqueName keeps a test's containers, networks and images apart from all others.
func uniqueName() string { return "mibflow-test-" + strings.ToLower(rand.Text()[:10]) }

// newNetwork makes a network that has no way out.
func newNetwork(t *testing.T) string {
	t.Helper()
	name := uniqueName()
	run(t, "docker", "network", "create", "--internal", name)
	afterwards(t, "docker", "network", "rm", name)
	return name
}

// startContainer takes the arguments of "docker create". A failed test shows the container's log.
func startContainer(t *testing.T, network, name string, args ...string) string {
	t.Helper()
	name = network + "-" + name
	// With this DNS server, a name that the network lacks is asked of nobody else, and times out.
	dns := []string{"--dns", "127.0.0.1", "--dns-option", "timeout:1"}
	run(t, slices.Concat([]string{"docker", "create", "--pull=never", "--name", name, "--network", network}, dns, args)...)
	afterwards(t, "docker", "rm", "--force", "--volumes", name)
	t.Cleanup(func() {
		if t.Failed() {
			log := containerLog(name)
			t.Logf("the end of the log of %s:\n%s", name, log[max(len(log)-3000, 0):])
		}
	})
	run(t, "docker", "start", name)
	return name
}

// startCollector runs "mediator collect" under the name that the examples export to.
func startCollector(t *testing.T, network, image string) string {
	t.Helper()
	return startContainer(t, network, "collector", "--network-alias", "collector.example.net", image, "collect", "tcp://0.0.0.0:4739")
}

func inspect(t *testing.T, object, format string) string {
	t.Helper()
	return run(t, "docker", "inspect", "--format", format, object)
}

// addressOf returns the address of a running container that is on one network.
func addressOf(t *testing.T, container string) string {
	t.Helper()
	address := inspect(t, container, "{{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}")
	if address == "" {
		t.Fatalf("%s is not running", container)
	}
	return address
}

func containerLog(container string) string {
	log, _ := exec.Command("docker", "logs", container).CombinedOutput() // an error's text serves as the log
	return string(log)
}

// containerOutput is containerLog with the standard output first. Docker logs lines of the two streams in no fixed order.
func containerOutput(container string) string {
	var stderr strings.Builder
	cmd := exec.Command("docker", "logs", container)
	cmd.Stderr = &stderr
	stdout, _ := cmd.Output() // an error's text serves as the log
	return string(stdout) + stderr.String()
}

// await waits for a condition while a container runs. It asks less often than
// testenv.Eventually, because each look starts a Docker client.
func await(t *testing.T, container, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(4 * time.Minute); !done(); time.Sleep(250 * time.Millisecond) {
		if state := inspect(t, container, "{{.State.Status}} {{.RestartCount}}"); state != "running 0" {
			t.Fatalf("waiting for %s: the state and restarts of %s are %s", what, container, state)
		}
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s of %s", what, container)
		}
	}
}

func awaitLog(t *testing.T, container, pattern string) {
	t.Helper()
	re := regexp.MustCompile(pattern)
	await(t, container, "a log that matches "+pattern, func() bool { return re.MatchString(containerLog(container)) })
}

// answers reports whether a GET succeeds. It uses no proxy.
func answers(url string) bool {
	client := http.Client{Timeout: 5 * time.Second, Transport: &http.Transport{DisableKeepAlives: true}}
	response, err := client.Get(url)
	if err != nil {
		return false
	}
	defer response.Body.Close()
	return response.StatusCode == http.StatusOK
}

// stopContainer sends SIGTERM, and fails the test unless the process exits with 0.
func stopContainer(t *testing.T, container string) {
	t.Helper()
	run(t, "docker", "stop", "-t", "240", container)
	if status := inspect(t, container, "{{.State.ExitCode}}"); status != "0" {
		t.Errorf("%s exited with %s after SIGTERM", container, status)
	}
}
