package console

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"sync"
	"testing"

	"github.com/mibflow/mibflow/bus"
	"github.com/mibflow/mibflow/egress"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/console/recent"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/status"
	"github.com/mibflow/mibflow/internal/telemetry"
)

// natsPayload is the most that NATS carries in a message, unless told otherwise.
const natsPayload = 1 << 20

// fakeNode is a node of a cluster in memory, and its own bus and stages.
type fakeNode struct {
	*Console
	id     string
	peers  []*fakeNode
	config *config.Config

	silent, cutOff bool
	phase          Phase
	mistakes       []string
	metrics        telemetry.Samples
	devices        []status.Device
	refusals       []status.Refusal
	sources        []status.Source
	collectors     []egress.Status
	owned          map[bus.Group][]int

	mu  sync.Mutex
	tap func([]byte, int)
}

func newCluster(names ...string) (nodes []*fakeNode) {
	for _, name := range names {
		n := &fakeNode{id: "id-" + name, config: &config.Config{Node: name, Catalog: mib.Builtin()}, phase: Serving}
		n.collectors = []egress.Status{{Name: "main", Connected: true}}
		n.Console = New(Process{
			Config: func() *config.Config { return n.config }, Phase: func() Phase { return n.phase }, Mistakes: func() []string { return n.mistakes },
			Metrics: func(context.Context) telemetry.Samples { return n.metrics }, Bus: n, Ingest: n, Shaper: quietShaper{}, Egress: n,
			Recent: recent.New(24e6),
		})
		nodes = append(nodes, n)
	}
	for _, n := range nodes {
		n.peers = nodes
	}
	return nodes
}

func (n *fakeNode) Node() string               { return n.id }
func (n *fakeNode) Connected() bool            { return !n.cutOff }
func (n *fakeNode) Partitions() int            { return 2 }
func (n *fakeNode) Owned() map[bus.Group][]int { return n.owned }
func (n *fakeNode) Refusals() []status.Refusal { return slices.Clone(n.refusals) }
func (n *fakeNode) Sources() []status.Source   { return n.sources }
func (n *fakeNode) Status() []egress.Status    { return n.collectors }

func (n *fakeNode) Devices(withPolls func(string) bool) []status.Device {
	devices := slices.Clone(n.devices)
	for i := range devices {
		if !withPolls(devices[i].Target) {
			devices[i].Polls = nil
		}
	}
	return devices
}

func (n *fakeNode) Ask(_ context.Context, question []byte) (answers map[string][]byte, err error) {
	answers = map[string][]byte{}
	for _, peer := range n.peers {
		if answers[peer.id] = peer.Answer(question); peer.silent || n.cutOff || len(answers[peer.id]) > natsPayload {
			answers[peer.id] = nil
		}
	}
	if n.cutOff {
		err = errors.New("not connected")
	}
	return answers, err
}

func (n *fakeNode) Tap(see func([]byte, int)) (func(), error) {
	set := func(see func([]byte, int)) {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.tap = see
	}
	set(see)
	return func() { set(nil) }, nil
}

func (n *fakeNode) tapped() func([]byte, int) {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.tap
}

func (n *fakeNode) serve(listener string, r *http.Request) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	n.Handler(netip.MustParseAddr(listener)).ServeHTTP(w, r)
	return w
}

func (n *fakeNode) get(path string) *httptest.ResponseRecorder {
	return n.serve("127.0.0.1", httptest.NewRequest(http.MethodGet, "http://localhost/api/v1/"+path, nil))
}

func fetch[T any](t testing.TB, n *fakeNode, path string) (result T) {
	t.Helper()
	w := n.get(path)
	if err := json.Unmarshal(w.Body.Bytes(), &result); err != nil || w.Code != http.StatusOK {
		t.Fatalf("%s: %d %s %v", path, w.Code, w.Body, err)
	}
	return result
}

type quietShaper struct{}

func (quietShaper) Refusals() []status.Refusal { return nil }
