//go:build integration

package deploy

import (
	"encoding/json"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	core "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/runtime"
)

// withMistake returns the installation with a typo in the file that its check reads.
func (o installation) withMistake(t *testing.T) installation {
	file := installation{objects: o.check}.file(t).DeepCopy()
	file.Data["mediator.yaml"] = replace(t, file.Data["mediator.yaml"], "when_full", "when_ful")
	o.check = append([]runtime.Object{file}, o.check...)
	return o
}

func testOnePod(t *testing.T, o installation, images images) {
	k := newKubelet(t, o, images).startAll(t)
	if output, passed := k.runCheck(t, o.withMistake(t)); passed || !strings.Contains(output, "when_ful") {
		t.Errorf("of a typo, the check said:\n%s", output)
	}

	// With no collector yet, the row can outlive its pod only on the volume.
	old := k.pods["mediator-0"]
	sendTrap(t, k.endpoint(t, "traps", old), community, 7)
	stopContainer(t, old.id)
	collector := startCollector(t, k.network, images.mediator)
	p := k.start(t, old.workload, "mediator-1", old.folders)
	p.awaitProbes(t)
	awaitRow(t, collector, 7)
	awaitLog(t, collector, " "+regexp.QuoteMeta(inspect(t, k.network, "{{(index .IPAM.Config 0).Gateway}}"))+" +notification")

	named[*core.Secret](t, k.present(), "mediator-snmp").Data["community"] = []byte("second")
	k.project(t, p.workload, "snmp", p.folders["snmp"])
	awaitLog(t, p.id, "reloaded the configuration")
	sendTrap(t, k.endpoint(t, "traps", p), "second", 8)
	awaitRow(t, collector, 8)

	file := k.file(t).Data
	file["mediator.yaml"] = regexp.MustCompile(`(?m)^collectors:\n( *)`).ReplaceAllString(file["mediator.yaml"], "$0- {name: added, url: 'udp://127.0.0.1:4739'}\n$1")
	k.project(t, p.workload, "config", p.folders["config"])
	awaitLog(t, p.id, `reloaded the configuration.*"collectors":2`)
}

func testScaled(t *testing.T, images images) {
	k := newKubelet(t, render(t, "scaled"), images).startAll(t)
	collector := startCollector(t, k.network, images.mediator)
	for i, name := range []string{"mediator-ingest-0", "mediator-ingest-1"} {
		sendTrap(t, k.endpoint(t, "traps", k.pods[name]), community, 7+i)
		awaitRow(t, collector, 7+i)
	}
	nats := addressOf(t, k.pods["nats-0"].id)
	checkNATSAuthenticates(t, nats, string(named[*core.Secret](t, k.present(), "mediator-bus").Data["password"]))
	checkJetStream(t, nats, k.pods["nats-0"].claims[0])

	// Each budget lets one pod go, and all may go at once.
	for _, name := range []string{"mediator-ingest-0", "mediator-shaper-0", "mediator-egress-0", "nats-0"} {
		k.pods[name].stop(t)
	}
	awaitLog(t, k.pods["nats-0"].id, "Entering lame duck mode")
	sendTrap(t, k.endpoint(t, "traps", k.pods["mediator-ingest-1"]), community, 9)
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
