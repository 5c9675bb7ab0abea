//go:build integration

package deploy

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	monitoring "github.com/prometheus-operator/prometheus-operator/pkg/apis/monitoring/v1"
	apps "k8s.io/api/apps/v1"
	autoscaling "k8s.io/api/autoscaling/v2"
	core "k8s.io/api/core/v1"
	networking "k8s.io/api/networking/v1"
)

func TestTheServicesFollowTheirValues(t *testing.T) {
	o := install(t, `
mode: split
traps:
  service:
    {loadBalancerIP: 192.0.2.5, loadBalancerClass: example.net/lb, loadBalancerSourceRanges: [192.0.2.0/24], annotations: {a: b},
     sessionAffinity: None, ipFamilyPolicy: RequireDualStack, ipFamilies: [IPv6, IPv4]}
flows: {enabled: true, containerPort: 9995, service: {type: NodePort, nodePort: 32055, loadBalancerIP: 192.0.2.6}}`)
	const ingest = "selector: {app.kubernetes.io/name: mediator, app.kubernetes.io/instance: mediator, app.kubernetes.io/component: ingest}"
	traps := named[*core.Service](t, o.objects, "mediator-traps")
	same(t, traps.Annotations, "{a: b}")
	same(t, traps.Spec, `{type: LoadBalancer, loadBalancerIP: 192.0.2.5, loadBalancerClass: example.net/lb, loadBalancerSourceRanges: [192.0.2.0/24],
  sessionAffinity: None, ipFamilyPolicy: RequireDualStack, ipFamilies: [IPv6, IPv4], externalTrafficPolicy: Local,
  ports: [{name: traps, protocol: UDP, port: 162, targetPort: traps}], `+ingest+"}")
	same(t, named[*core.Service](t, o.objects, "mediator-flows").Spec, `{type: NodePort, sessionAffinity: ClientIP, externalTrafficPolicy: Local,
  ports: [{name: flows, protocol: UDP, port: 2055, targetPort: flows, nodePort: 32055}], `+ingest+"}")
	same(t, o.workload(t, "mediator-ingest").container().Ports[2], "{name: flows, protocol: UDP, containerPort: 9995}")
	same(t, o.settings(t).Flows.Listen[0].String(), `"[::]:9995"`)

	internal := named[*core.Service](t, install(t, "traps: {service: {type: ClusterIP, clusterIP: 192.0.2.7}}").objects, "mediator-traps").Spec
	if internal.ExternalTrafficPolicy != "" || internal.ClusterIP != "192.0.2.7" {
		t.Errorf("the Service is %+v", internal)
	}
	if pollsOnly := install(t, "traps: {enabled: false}"); len(all[*core.Service](pollsOnly.objects)) != 1 || pollsOnly.settings(t).Traps.Credentials != nil {
		t.Error("traps are received, though they are turned off")
	}
}

func TestOnlyIngestTakesTheHostsNetwork(t *testing.T) {
	o := install(t, "{mode: split, hostNetwork: true, networkPolicy: {nodeNetworks: [198.51.100.0/24]}}")
	for _, w := range append(o.workloads(), o.checker(t)) {
		if reason := strings.Join(judge(t, w).ForbiddenReasons, ", "); reason != map[bool]string{true: "host namespaces"}[w.receives()] {
			t.Errorf("%s is forbidden for %q", w.name, reason)
		}
	}
	ingest := named[*apps.Deployment](t, o.objects, "mediator-ingest").Spec
	same(t, ingest.Template.Spec.DNSPolicy, "ClusterFirstWithHostNet")
	same(t, ingest.Strategy.RollingUpdate, "{maxSurge: 0, maxUnavailable: 1}")
	same(t, named[*networking.NetworkPolicy](t, o.objects, "mediator-nats").Spec.Ingress[1],
		"{from: [{ipBlock: {cidr: 198.51.100.0/24}}], ports: [{protocol: TCP, port: 4222}]}")
}

func TestThePoliciesFollowTheConfiguration(t *testing.T) {
	o := install(t, `
mode: split
externalNats: {url: "tls://a.example.net:4443, b.example.net"}
networkPolicy: {deviceNetworks: [192.0.2.0/24], collectorNetworks: ["2001:db8::/32"]}
config:
  targets: [{address: 192.0.2.1}, {address: "192.0.2.2:1161"}, {address: "tcp://192.0.2.3"}, {address: "2001:db8::9"}]
  discovery: {networks: [192.0.2.0/24], port: 2161}
  inventories: [{format: netbox, url: "https://netbox.example.net/api/", port: 161}]
  traps: {forward: [nms.example.net, {to: "198.51.100.1:1162"}]}
  collectors:
    - {name: a, url: "udp://[2001:db8::1]:2055"}
    - {name: b, url: "tls://${HOST}:6514"}
    - {name: c, url: "file:///exports/rows.ipfix"}`)
	egress := func(name string) []networking.NetworkPolicyEgressRule {
		return named[*networking.NetworkPolicy](t, o.objects, name).Spec.Egress
	}
	same(t, egress("mediator-collectors"), `[{to: [{ipBlock: {cidr: "2001:db8::/32"}}], ports: [{protocol: TCP, port: 6514}, {protocol: UDP, port: 2055}]}]`)
	same(t, egress("mediator-devices"),
		"[{to: [{ipBlock: {cidr: 192.0.2.0/24}}], ports: [{protocol: UDP, port: 161}, {protocol: UDP, port: 1161}, {protocol: TCP, port: 161}, {protocol: UDP, port: 2161}]},"+
			"{ports: [{protocol: UDP, port: 1162}, {protocol: UDP, port: 162}, {protocol: TCP, port: 443}]}]")
	same(t, egress("mediator")[1:], "[{ports: [{protocol: TCP, port: 4443}, {protocol: TCP, port: 4222}]}]")

	// A rule whose list is empty would allow everything.
	o = install(t, "networkPolicy: {devicePorts: [], monitoringFrom: []}")
	pod := party{pod: o.workload(t, "mediator").Labels}
	if o.admits(t, networking.PolicyTypeEgress, pod, party{}, "TCP 443") || o.admits(t, networking.PolicyTypeIngress, pod, party{}, "TCP 9739") {
		t.Error("an empty list opens the network")
	}
	if all[*networking.NetworkPolicy](install(t, "networkPolicy: {enabled: false}").objects) != nil {
		t.Error("there are policies, though they are turned off")
	}
}

func TestMonitoringAndAutoscaling(t *testing.T) {
	o := install(t, autoscaled, `
serviceMonitor: {enabled: true, labels: {release: ours}}
prometheusRule: {enabled: true, labels: {release: ours}}
shaper: {autoscaling: {backlog: 2000000}}
config: {bus: {partitions: 4}}`)
	monitor, rule := named[*monitoring.ServiceMonitor](t, o.objects, "mediator"), named[*monitoring.PrometheusRule](t, o.objects, "mediator")
	console := named[*core.Service](t, o.objects, "mediator")
	if !matches(t, &monitor.Spec.Selector, console.Labels) || monitor.Spec.Endpoints[0].Port != console.Spec.Ports[0].Name {
		t.Errorf("%+v does not find the metrics", monitor.Spec)
	}
	same(t, []string{monitor.Labels["release"], rule.Labels["release"]}, "[ours, ours]")
	same(t, rule.Spec, read(t, root, "deploy/monitoring/alerts.yaml"))
	scaler := named[*autoscaling.HorizontalPodAutoscaler](t, o.objects, "mediator-shaper").Spec
	same(t, scaler.MaxReplicas, "4")
	same(t, scaler.Metrics[1], `{type: Pods, pods: {metric: {name: mediator_backlog_observations, selector: {matchLabels: {stage: shaper}}},
  target: {type: AverageValue, averageValue: 2M}}}`)
}

func TestPodsFollowTheirValues(t *testing.T) {
	digest := "sha256:" + strings.Repeat("ab", 32)
	o := install(t, `
mode: split
image: {repository: registry.example.net/mediator, digest: "`+digest+`"}
imagePullSecrets: [{name: registry}]
scheduling: {nodeSelector: {pool: any}, tolerations: [{key: network, operator: Exists}], priorityClassName: high}
ingest: {replicas: 3, scheduling: {nodeSelector: {pool: edge}}, resources: {limits: {memory: 1.5Gi}}}
nats: {scheduling: {nodeSelector: {pool: disks}}, storage: {className: fast}}
podLabels: {team: noc}
podAnnotations: {note: ours}
extraEnv: [{name: HOST, value: collector.example.net}]
extraVolumes: [{name: exports, emptyDir: {}}]
extraVolumeMounts: [{name: exports, mountPath: /exports}]`)
	for _, w := range append(o.workloads(), o.checker(t)) {
		same(t, w.Spec.ImagePullSecrets, "[{name: registry}]")
		same(t, w.Spec.NodeSelector["pool"], map[string]string{
			"mediator-ingest": "edge", "mediator-check": "edge", "mediator-shaper": "any", "mediator-egress": "any", "mediator-nats": "disks",
		}[w.name])
		if checkResources(t, w); w.isNATS() {
			same(t, w.claims[0].Spec.StorageClassName, "fast")
			continue
		}
		c := w.container()
		same(t, []string{c.Image, w.Spec.PriorityClassName, w.Spec.Tolerations[0].Key, w.Labels["team"], w.Annotations["note"], c.Env[1].Name, c.VolumeMounts[0].MountPath},
			`["registry.example.net/mediator@`+digest+`", high, network, noc, ours, HOST, /exports]`)
	}
	same(t, o.workload(t, "mediator-ingest").replicas, "3")
}

func TestTheUsersOwnObjectsAreUsed(t *testing.T) {
	o := installation{given: decoded(t, `
{apiVersion: v1, kind: Secret, metadata: {name: ours}, data: {community: eA==, token: eA==, password: eA==, auth.conf: eA==, ca.crt: eA==}}
---
{apiVersion: v1, kind: ConfigMap, metadata: {name: ours}}
---
{apiVersion: v1, kind: PersistentVolumeClaim, metadata: {name: ours}}`)}
	const own = `{secrets: {snmp: {existing: ours}, console: {existing: ours}, bus: {existing: ours}},
  mibs: {configMaps: [ours], volume: {persistentVolumeClaim: {claimName: ours}}}}`
	for _, values := range []string{
		"{onePod: {storage: {existingClaim: ours}}, targets: {configMap: ours}}",
		"{mode: split, nats: {tls: {enabled: true, existingSecret: ours}}, targets: {volume: {persistentVolumeClaim: {claimName: ours}}}}",
	} {
		next := o.upgrade(t, own, values)
		if all[*core.Secret](slices.Concat(next.objects, next.check)) != nil || all[*core.PersistentVolumeClaim](next.objects) != nil {
			t.Errorf("%s makes a Secret or a volume", values)
		}
		for _, w := range next.workloads() {
			checkMounts(t, next, w)
		}
		checkMounts(t, next.beforehand(), next.checker(t))
		c := next.settings(t)
		same(t, fmt.Sprint(c.TargetsFile, c.MIBs), `"/etc/targets/targets.csv[/etc/mibs/0 /etc/mibs/volume]"`)
	}
}
