//go:build integration

package deploy

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"testing"

	core "k8s.io/api/core/v1"
	networking "k8s.io/api/networking/v1"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
)

func TestServicesFindTheirPods(t *testing.T) {
	eachInstallation(t, func(t *testing.T, o installation) {
		for _, service := range all[*core.Service](o.objects) {
			selected := o.selected(t, &meta.LabelSelector{MatchLabels: service.Spec.Selector})
			if selected == nil {
				t.Errorf("%s selects nothing", service.Name)
			}
			for _, w := range o.workloads() {
				for _, port := range service.Spec.Ports {
					if slices.Contains(selected, w.name) {
						w.port(t, port.TargetPort, port.Protocol)
					}
				}
			}
		}
		traps := named[*core.Service](t, o.objects, "mediator-traps").Spec
		if port := traps.Ports[0]; port.Port != 162 || port.Protocol != core.ProtocolUDP || traps.ExternalTrafficPolicy != core.ServiceExternalTrafficPolicyLocal {
			t.Errorf("the trap Service is %+v", traps)
		}
	})
}

// party is one end of a flow: a workload, a pod of another namespace, or a host outside.
type party struct {
	name           string
	pod, namespace labels.Set
}

// admits applies the policies on one party, as the NetworkPolicy API describes them.
func (o installation) admits(t *testing.T, direction networking.PolicyType, own, peer party, port string) bool {
	isolated := false
	for _, p := range all[*networking.NetworkPolicy](o.objects) {
		if own.pod == nil || !matches(t, &p.Spec.PodSelector, own.pod) || !slices.Contains(p.Spec.PolicyTypes, direction) {
			continue
		}
		isolated = true
		for _, rule := range p.Spec.Ingress {
			if direction == networking.PolicyTypeIngress && listsPeer(t, rule.From, peer) && listsPort(rule.Ports, port) {
				return true
			}
		}
		for _, rule := range p.Spec.Egress {
			if direction == networking.PolicyTypeEgress && listsPeer(t, rule.To, peer) && listsPort(rule.Ports, port) {
				return true
			}
		}
	}
	return !isolated
}

func listsPeer(t *testing.T, peers []networking.NetworkPolicyPeer, p party) bool {
	return len(peers) == 0 || slices.ContainsFunc(peers, func(peer networking.NetworkPolicyPeer) bool {
		if peer.IPBlock != nil || (peer.NamespaceSelector != nil && peer.PodSelector != nil) {
			t.Fatalf("this test can't judge the peer %+v", peer)
		}
		return matches(t, peer.NamespaceSelector, p.namespace) || matches(t, peer.PodSelector, p.pod)
	})
}

// listsPort takes a port such as "UDP 161".
func listsPort(ports []networking.NetworkPolicyPort, port string) bool {
	protocol, text, _ := strings.Cut(port, " ")
	number, _ := strconv.Atoi(text)
	return len(ports) == 0 || slices.ContainsFunc(ports, func(p networking.NetworkPolicyPort) bool {
		return string(*p.Protocol) == protocol && p.Port.IntValue() <= number && number <= int(*cmp.Or(p.EndPort, &p.Port.IntVal))
	})
}

// needed tells whether the product needs a flow.
func needed(from, to party, port string) bool {
	has := func(p party, role string) bool { return p.name == "mediator" || p.name == "mediator-"+role }
	switch port {
	case "UDP 53", "TCP 53":
		return to.pod == nil
	case "UDP 161":
		return has(from, "ingest") && to.pod == nil
	case "UDP 1162":
		return from.pod == nil && has(to, "ingest")
	case "TCP 4739", "UDP 4739", "SCTP 4739", "TCP 4740", "UDP 4740":
		return has(from, "egress") && to.pod == nil
	case "TCP 9739":
		return from.name == "monitoring" && strings.HasPrefix(to.name, "mediator")
	case "TCP 4222":
		return strings.HasPrefix(from.name, "mediator") && to.name == "nats"
	case "TCP 6222":
		return from.name == "nats" && to.name == "nats"
	}
	return false
}

func TestPoliciesAllowExactlyWhatIsNeeded(t *testing.T) {
	ports := []string{
		"UDP 53", "TCP 53", "UDP 161", "UDP 1162", "TCP 4739", "UDP 4739", "SCTP 4739", "TCP 4740", "UDP 4740",
		"TCP 9739", "TCP 4222", "TCP 6222", "TCP 8222", "TCP 443",
	}
	eachInstallation(t, func(t *testing.T, o installation) {
		parties := []party{{name: "outside"}, {name: "monitoring", namespace: labels.Set{"mibflow/monitoring": "true"}}}
		for _, w := range o.workloads() {
			parties = append(parties, party{name: strings.Replace(w.name, "mediator-nats", "nats", 1), pod: w.Labels})
		}
		for _, from := range parties {
			for _, to := range parties {
				for _, port := range ports {
					allowed := o.admits(t, networking.PolicyTypeEgress, from, to, port) && o.admits(t, networking.PolicyTypeIngress, to, from, port)
					if (from.pod != nil || to.pod != nil) && allowed != needed(from, to, port) {
						t.Errorf("that %s reaches %s on %s is %v", from.name, to.name, port, allowed)
					}
				}
			}
		}
	})
}
