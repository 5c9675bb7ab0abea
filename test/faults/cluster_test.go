//go:build integration

package faults

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

// host is one process on a host of its own.
type host struct {
	name, role, address string
	*harness.Process
	start    func()
	mediator *harness.Mediator // nil for NATS and the collector
}

// cluster is three NATS servers, with TLS and a password, and the mediators on them.
type cluster struct {
	*network
	dir       string
	nats      []*host
	servers   []*harness.Server  // the same
	mediators []*harness.Process // all that were ever started
}

func newCluster(t *testing.T) *cluster {
	c := &cluster{network: newNetwork(t), dir: t.TempDir()}
	var routes, addresses []string
	for i := range 3 {
		name := fmt.Sprint("nats", i+1)
		h := &host{name: name, role: "nats", address: c.add(name)}
		c.nats, routes, addresses = append(c.nats, h), append(routes, fmt.Sprintf(`"nats://route:route-secret@%s:6222"`, h.address)), append(addresses, h.address)
	}
	harness.Certificate(t, c.dir, addresses...)
	server := harness.Program(t, harness.NATSPackage)
	for _, h := range c.nats {
		file := filepath.Join(c.dir, h.name+".conf")
		text := fmt.Sprintf(`server_name: %[1]s
listen: %[2]s:4222
http: %[2]s:8222
tls { cert_file: "%[3]s/cert.pem", key_file: "%[3]s/key.pem", timeout: 10 }
authorization { user: mediator, password: bus-secret, timeout: 10 }
jetstream { store_dir: "%[3]s/%[1]s", sync_interval: always }
cluster {
  name: bus, listen: %[2]s:6222, routes: [%[4]s], ping_interval: 1s, ping_max: 3
  authorization { user: route, password: route-secret, timeout: 10 }
}
`, h.name, h.address, c.dir, strings.Join(routes, ", "))
		if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		s := harness.NewServer(t, filepath.Join(c.dir, h.name), append(inside(h.name), server, "--config", file)...)
		c.servers = append(c.servers, s)
		h.start = func() {
			s.Launch()
			h.Process = s.Process
		}
		h.start()
	}
	return c
}

// mediator starts a replica of a role, and does not wait for it.
func (c *cluster) mediator(role string, number int, configuration string) *host {
	name := fmt.Sprint(role, number)
	h := &host{name: name, role: role, address: c.add(name)}
	var urls []string
	for _, server := range c.nats {
		urls = append(urls, "tls://"+server.address+":4222")
	}
	h.mediator = harness.Prepare(c.t, fmt.Sprintf(`node: %s
bus: {url: %q, user: mediator, password: bus-secret, tls: {ca_file: %s/cert.pem}, partitions: %d, max_bytes: %dMiB}
credentials: {devices: {community: device-secret}}
traps: {listen: ["udp://%s:1162"], credentials: [devices]}
`, name, strings.Join(urls, ","), c.dir, *partitions, 4**partitions, h.address)+configuration, "--roles", role, "--http", h.address+":9739")
	h.start = func() {
		h.mediator.Launch(inside(name)...)
		h.Process = h.mediator.Process
		c.mediators = append(c.mediators, h.Process)
	}
	h.start()
	return h
}

// jetStream is what a server's monitor says of JetStream.
type jetStream struct {
	Meta struct {
		Leader string `json:"leader"`
	} `json:"meta_cluster"`
	Accounts []struct {
		Streams []struct {
			Name    string `json:"name"`
			Cluster struct {
				Leader   string            `json:"leader"`
				Replicas []json.RawMessage `json:"replicas"`
			} `json:"cluster"`
		} `json:"stream_detail"`
	} `json:"account_details"`
}

func (h *host) monitor(path string, into any) bool {
	response, err := (&http.Client{Timeout: 5 * time.Second}).Get("http://" + h.address + ":8222" + path)
	if err != nil {
		return false
	}
	defer response.Body.Close()
	return response.StatusCode == http.StatusOK && json.NewDecoder(response.Body).Decode(into) == nil
}

// leader returns the server that leads a stream, or JetStream itself for "".
// It first waits until all three have caught up: losing a second server before
// then is more than three replicas can bear.
func (c *cluster) leader(stream string) (leader *host) {
	testenv.Eventually(c.t, "a healthy NATS cluster", func() bool {
		var state jetStream
		for _, h := range c.nats {
			if !h.monitor("/healthz", &struct{}{}) || !h.monitor("/jsz?accounts=true&streams=true", &state) {
				time.Sleep(200 * time.Millisecond) // asking is costly for the servers
				return false
			}
		}
		name := state.Meta.Leader
		for _, account := range state.Accounts {
			for _, s := range account.Streams {
				if s.Name == stream {
					name = s.Cluster.Leader
				}
				if s.Cluster.Leader != "" && len(s.Cluster.Replicas) != 2 {
					c.t.Fatalf("stream %s has %d other replicas", s.Name, len(s.Cluster.Replicas))
				}
			}
		}
		for _, h := range c.nats {
			if h.name == name {
				leader = h
			}
		}
		return leader != nil
	})
	return leader
}
