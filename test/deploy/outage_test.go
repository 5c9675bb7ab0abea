//go:build integration

package deploy

import (
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"net"
	"regexp"
	"strings"
	"testing"
	"time"

	core "k8s.io/api/core/v1"
)

const outage = 60 * time.Second

// testNoTrapIsLost takes the chart's split roles through an outage of NATS, new passwords, and the stop of a pod of each workload.
func testNoTrapIsLost(t *testing.T, images images) {
	values := []string{oneCollector, "{mode: split, nats: {tls: {enabled: true}}, flows: {enabled: true}, config: {flows: {networks: [0.0.0.0/0]}}}"}
	k := newKubelet(t, install(t, values...), images)
	collector := startCollector(t, k.network, images.mediator)
	k.startAll(t)
	servers := []*pod{k.pods["mediator-nats-0"], k.pods["mediator-nats-1"], k.pods["mediator-nats-2"]}
	checkJetStream(t, addressOf(t, servers[0].id), servers[0].claims[0])
	tr := newTraffic(t)
	tr.add(t, k, k.pods["mediator-ingest-0"])
	tr.add(t, k, k.pods["mediator-ingest-1"])
	tr.awaitAll(t, collector, "at the start")

	run(t, "docker", "kill", servers[0].id, servers[1].id, servers[2].id)
	end := time.After(outage)
	late := k.start(t, k.workload(t, "mediator-ingest"), "mediator-ingest-2", nil)
	tr.add(t, k, late)
	sendFlow(t, k.endpoint(t, "flows", late))
	<-end
	run(t, "docker", "start", servers[0].id, servers[1].id, servers[2].id)
	tr.awaitAll(t, collector, "after the outage")
	awaitLog(t, collector, `192\.0\.2\.77`)

	old := named[*core.Secret](t, k.objects, "mediator-bus").Data["password"]
	k.installation = k.upgrade(t, append(values, "secrets: {bus: {generation: 2}}")...)
	k.deliver(t)
	awaitLog(t, late.id, "reloaded the configuration")
	for _, server := range servers {
		server.awaitProbes(t)
	}
	for _, server := range servers {
		run(t, "docker", "exec", server.id, "/nats-server", "--signal", "reload=1")
	}
	for _, server := range servers {
		awaitLog(t, server.id, "Reloaded server configuration")
		if answer := natsAnswer(t, addressOf(t, server.id)+":4222", "mediator", string(old)); !strings.Contains(answer, "Authorization Violation") {
			t.Errorf("the old password got %q", answer)
		}
	}
	tr.awaitAll(t, collector, "after the rotation")

	// The server that returns has only the new passwords, and must be let back in.
	run(t, "docker", "kill", "--signal", "TERM", k.pods["mediator-ingest-0"].id)
	for _, name := range []string{"mediator-shaper-0", "mediator-egress-0", "mediator-nats-0"} {
		k.pods[name].stop(t)
	}
	run(t, "docker", "start", servers[0].id)
	servers[0].awaitProbes(t)
	if status := run(t, "docker", "wait", k.pods["mediator-ingest-0"].id); status != "0" {
		t.Errorf("ingest exited with %s", status)
	}
	time.Sleep(time.Second) // for traps that are sent after it has gone
	tr.stop()
	tr.running.Wait()
	t.Logf("all %d traps were delivered", tr.awaitAll(t, collector, "after the stops"))
	for name, p := range k.pods {
		if strings.Contains(containerLog(p.id), "configuration was refused") {
			t.Errorf("%s refused a reload", name)
		}
		if pid := inspect(t, p.id, "{{.State.Pid}}"); pid != "0" {
			peak := regexp.MustCompile(`VmHWM:\s*(.*)`).FindStringSubmatch(read(t, "/proc", pid, "status"))[1]
			t.Logf("%s took %s at most, and requests %s", name, peak, new(p.container().Resources.Requests[core.ResourceMemory]))
		}
	}
}

// sendFlow sends one NetFlow v5 record, of a flow from 192.0.2.77.
func sendFlow(t *testing.T, address string) {
	datagram := make([]byte, 24+48)
	datagram[1], datagram[3] = 5, 1
	binary.BigEndian.PutUint32(datagram[8:], uint32(time.Now().Unix()))
	copy(datagram[24:], []byte{192, 0, 2, 77, 192, 0, 2, 78})
	conn, err := net.Dial("udp", address)
	must(t, err)
	defer conn.Close()
	_, err = conn.Write(datagram)
	must(t, err)
}

const exampleMIB = `EXAMPLE-MIB DEFINITIONS ::= BEGIN
IMPORTS enterprises FROM SNMPv2-SMI;
exampleNoise OBJECT IDENTIFIER ::= { enterprises 32473 99 }
END`

// testExternalNATS runs the chart on a server of the user's, which asks for a certificate and a token.
// It also has a MIB and 10,000 targets, all on the pod's own loopback.
func testExternalNATS(t *testing.T, images images) {
	certificates := named[*core.Secret](t, install(t, "{mode: split, nats: {tls: {enabled: true}}}").objects, "mediator-nats-tls")
	certificates.Name = "theirs"
	given := decoded(t, fmt.Sprintf(`
{apiVersion: v1, kind: Secret, metadata: {name: login}, data: {token: %s}}
---
{apiVersion: v1, kind: ConfigMap, metadata: {name: vendor}, data: {EXAMPLE-MIB: %q}}`, base64.StdEncoding.EncodeToString([]byte("word")), exampleMIB))
	var targets strings.Builder
	for i := range 10000 {
		fmt.Fprintf(&targets, "127.1.%d.%d,access-switch-%d,devices,1h\n", i/250, i%250+1, i)
	}
	k := newKubelet(t, installation{given: append(given, certificates)}.upgrade(t, oneCollector, fmt.Sprintf(`
mode: split
ingest: &one {replicas: 1}
shaper: *one
egress: *one
externalNats:
  url: tls://bus.example.net
  existingSecret: login
  auth: token
  tls: {caSecret: theirs, clientSecret: theirs, serverName: mediator-nats-0.mediator-nats}
mibs: {configMaps: [vendor]}
config: {traps: {deny: {notifications: [exampleNoise]}}}
targets: {csv: %q}`, "address,name,credential,interval\n"+targets.String())), images)

	dir := t.TempDir()
	for name, data := range certificates.Data {
		write(t, dir+"/"+name, string(data), 0o644)
	}
	startContainer(t, k.network, "theirs", "--network-alias=bus.example.net", "--volume", dir+":/tls:ro", images.nats,
		"--jetstream", "--store_dir=/data", "--auth=word", "--tlsverify", "--tlscert=/tls/tls.crt", "--tlskey=/tls/tls.key", "--tlscacert=/tls/ca.crt")
	collector := startCollector(t, k.network, images.mediator)
	ingest := k.startAll(t).pods["mediator-ingest-0"]
	sendTrap(t, k.endpoint(t, "traps", ingest), community, 7)
	awaitRow(t, collector, 7)
	k.deliver(t)
	awaitLog(t, ingest.id, `reloaded the configuration.*"targets":10000`)
}
