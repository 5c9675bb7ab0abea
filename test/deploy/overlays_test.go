//go:build integration

package deploy

import (
	"encoding/json"
	"net/http"
	"regexp"
	"testing"
	"time"

	core "k8s.io/api/core/v1"
)

func testOnePod(t *testing.T, images images) {
	k := startOverlay(t, "one-pod", images)

	// With no collector yet, the row can outlive its pod only on the volume.
	old := k.pods["mediator-0"]
	sendTrap(t, k.trapEndpoint(t, old), community, 7)
	stopContainer(t, old.id)
	collector := startCollector(t, k.network, images.mediator)
	p := k.start(t, old.workload, "mediator-1", old.folders)
	p.awaitProbes(t)
	awaitRow(t, collector, 7)
	awaitLog(t, collector, " "+regexp.QuoteMeta(inspect(t, k.network, "{{(index .IPAM.Config 0).Gateway}}"))+" +notification")

	named[*core.Secret](t, k.secrets, "mediator-snmp").Data["community"] = []byte("second")
	k.project(t, p.workload, "snmp", p.folders["snmp"])
	awaitLog(t, p.id, "reloaded the configuration")
	sendTrap(t, k.trapEndpoint(t, p), "second", 8)
	awaitRow(t, collector, 8)

	named[*core.ConfigMap](t, k.objects, "mediator").Data["mediator.yaml"] += "  - {name: added, url: 'udp://127.0.0.1:4739'}\n"
	k.project(t, p.workload, "config", p.folders["config"])
	awaitLog(t, p.id, `reloaded the configuration.*"collectors":2`)
}

func testScaled(t *testing.T, images images) {
	k := startOverlay(t, "scaled", images)
	collector := startCollector(t, k.network, images.mediator)
	for i, name := range []string{"mediator-ingest-0", "mediator-ingest-1"} {
		sendTrap(t, k.trapEndpoint(t, k.pods[name]), community, 7+i)
		awaitRow(t, collector, 7+i)
	}
	nats := addressOf(t, k.pods["nats-0"].id)
	checkNATSAuthenticates(t, nats, string(named[*core.Secret](t, k.secrets, "mediator-bus").Data["password"]))
	checkJetStream(t, nats, k.pods["nats-0"].claims[0])

	// Each budget lets one pod go, and all may go at once.
	for _, name := range []string{"mediator-ingest-0", "mediator-shaper-0", "mediator-egress-0", "nats-0"} {
		stopContainer(t, k.pods[name].id)
	}
	sendTrap(t, k.trapEndpoint(t, k.pods["mediator-ingest-1"]), community, 9)
	awaitRow(t, collector, 9)
}

// checkJetStream asks a server what it made of its configuration.
func checkJetStream(t *testing.T, host string, volume core.PersistentVolumeClaim) {
	client := http.Client{Timeout: time.Minute, Transport: &http.Transport{DisableKeepAlives: true}}
	response, err := client.Get("http://" + host + ":8222/jsz")
	must(t, err)
	defer response.Body.Close()
	var got struct {
		Config struct {
			SyncAlways bool  `json:"sync_always"`
			MaxStorage int64 `json:"max_storage"`
		}
		Meta struct {
			Size int `json:"cluster_size"`
		} `json:"meta_cluster"`
	}
	must(t, json.NewDecoder(response.Body).Decode(&got))
	if !got.Config.SyncAlways || got.Meta.Size != 3 || got.Config.MaxStorage >= volume.Spec.Resources.Requests.Storage().Value() {
		t.Errorf("JetStream has %+v", got)
	}
}
