package egress

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/internal/ipfix/mapping"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/telemetry"
)

func (n *node) reload(collectors string, args ...any) {
	n.t.Helper()
	if err := n.exporter.Reload(n.config(collectors, args...)); err != nil {
		n.t.Fatal(err)
	}
}

func TestReloadAddsChangesAndRemoves(t *testing.T) {
	t.Parallel()
	n, kept, changed, removed, added := newNode(t), listenTCP(t), listenTCP(t), listenTCP(t), listenTCP(t)
	n.run("{name: kept, url: %q}, {name: changed, url: %q}, {name: removed, url: %q, replay_window: 1h}", kept.url, changed.url, removed.url)
	n.publish(0, 10)
	for _, s := range []*sink{kept, changed, removed} {
		s.expect(0, 10)
	}
	const after = "{name: kept, url: %q}, {name: changed, url: %q, observation_domain: 50}, {name: added, url: %q}"
	n.reload(after, kept.url, changed.url, added.url)
	n.await("the new sessions", func() bool {
		return changed.connections() == 2 && added.connections() == 1 && n.metric("collector_up", "collector=removed") == 0
	})
	n.publish(10, 20)
	kept.expect(0, 20)
	changed.expect(0, 20)
	n.await("the added collector", func() bool {
		ids := flowIDs(added.records())
		return slices.Contains(ids, 18) && slices.Contains(ids, 19)
	})
	if last := changed.records()[19]; kept.connections() != 1 || last.Domain < 50 || len(removed.records()) != 10 || n.exporter.Status()[2].Name != "added" {
		t.Errorf("kept has had %d sessions, changed is in domain %d, and the status is %+v", kept.connections(), last.Domain, n.exporter.Status())
	}

	// Its backlog is kept for a while, so it can come back.
	n.reload(after+", {name: removed, url: %q}", kept.url, changed.url, added.url, removed.url)
	removed.expect(0, 20)
}

func TestFailedReloadChangesNothing(t *testing.T) {
	t.Parallel()
	n, s := newNode(t), listenTCP(t)
	n.run("{name: a, url: %q}", s.url)
	err := n.exporter.Reload(n.config("{name: a, url: %q, form: table}, {name: b, url: 'file://%s'}", s.url, t.TempDir()))
	if err == nil || !strings.Contains(err.Error(), "collector b: ") {
		t.Errorf("a folder for a file gave %v", err)
	}
	n.publish(0, 2)
	if s.expect(0, 2); s.connections() != 1 || len(n.exporter.Status()) != 1 || n.exporter.Status()[0].Form != "row" {
		t.Errorf("the status is %+v", n.exporter.Status())
	}
}

func TestReloadTakesUpAGrownMapping(t *testing.T) {
	t.Parallel()
	n, s, path := newNode(t), listenTCP(t), filepath.Join(t.TempDir(), "elements.txt")
	add := func(names ...string) {
		for _, name := range names {
			at, err := mib.Builtin().Resolve(name)
			if err == nil {
				_, err = mapping.Add(path, 32473, mapping.Wants(mib.Builtin().Lookup(at)))
			}
			if err != nil {
				t.Fatal(err)
			}
		}
	}
	add("sysUpTime", "snmpTrapOID", "ifAdminStatus")
	const collector = "{url: %q, form: mapped, mapping_file: %q}"
	if c := n.config(collector, s.url, path); !slices.Contains(c.Files, path) {
		t.Errorf("the mapping file is not among %v", c.Files)
	}
	n.run(collector, s.url, path)
	n.publish(0, 4)
	s.expect(0, 4)
	if named := n.logs.FilterField(zap.String("object", "ifOperStatus")).Len(); named != 1 {
		t.Errorf("the object without a number was named %d times", named)
	}
	n.reload(collector, s.url, path)
	add("ifOperStatus")
	n.reload(collector, s.url, path)
	n.await("a new session", func() bool { return s.connections() == 2 })
	n.publish(4, 5)
	s.expect(0, 5)
	if r := s.records(); r[0].Find("ifOperStatus") != nil || r[len(r)-1].Find("ifOperStatus") == nil || n.metric("export_values_dropped_total", "reason=unmapped") != 4 {
		t.Errorf("got %+v", r)
	}
}

func TestStartRefusesAnUnwritableFile(t *testing.T) {
	blocker := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(blocker, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	c, err := parse(fmt.Sprintf("collectors: {url: 'file://%s/export.ipfix'}", blocker))
	if err != nil {
		t.Fatal(err)
	}
	e, err := New(c, nil, telemetry.New(zap.NewNop()))
	if err != nil {
		t.Fatal(err)
	}
	if err := e.Start(t.Context()); err == nil || !strings.Contains(err.Error(), "collector main: can't write "+blocker) {
		t.Errorf("got %v", err)
	}
}

func TestMistakesInACollectorAreListed(t *testing.T) {
	for keys, want := range map[string]string{
		"url: 'http://192.0.2.10'":                                           "url: \"http://192.0.2.10\" must start with udp://",
		"url: 'udp://192.0.2.10:0'":                                          "url: port 0",
		"url: 'tls://192.0.2.10', tls: {ca_file: absent.pem}":                "tls: ca_file: open absent.pem",
		"url: 'tcp://192.0.2.10', tls: {server_name: example.net}":           "tls: applies only to tls://",
		"url: 'tcp://192.0.2.10', rotate_size: 1MB":                          "rotate_size: applies only to file://",
		"url: 'tcp://192.0.2.10', form: mapped, mapping_file: absent.txt":    "mapping_file: open absent.txt",
		"url: 'tcp://192.0.2.10', form: mapped, context: options":            "context: must be record",
		"url: 'tcp://192.0.2.10', exclude: {objects: [sysName, ifAlais]}":    "exclude.objects[1]: ",
		"url: 'tcp://192.0.2.10', max_message_size: 100":                     "max_message_size: is 100, and must be at least 256",
		"url: 'tcp://192.0.2.10', observation_domain: 4294967290":            "observation_domain: is 4294967290, which leaves no room",
		"url: 'tcp://192.0.2.10', reconnect_min: 1m, reconnect_max: 10s":     "reconnect_max: is 10s, and must be at least 1m",
		"name: a, url: 'file:///data/x'}, {name: b, url: 'file:///data/./x'": "url: collectors[0] already writes to",
	} {
		if _, err := parse("\ncollectors: [{" + keys + "}]"); err == nil || !strings.Contains(err.Error(), "test.yaml:2: collectors[") || !strings.Contains(err.Error(), "]."+want) {
			t.Errorf("%s gave %v", keys, err)
		}
	}
	if c, err := parse("collectors: {url: 'tcp://192.0.2.10', form: mapped}"); err != nil || c.Collectors[0].Mapping == nil {
		t.Errorf("the mapped form with the built-in numbers gave %v", err)
	}
	if c, err := parse("collectors: {url: 'tcp://192.0.2.10', reconnect_min: 1m}"); err != nil || c.Collectors[0].ReconnectMax != c.Collectors[0].ReconnectMin {
		t.Errorf("RFC 7011's pace gave %v", err)
	}
}
