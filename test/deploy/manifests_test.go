//go:build integration

package deploy

import (
	"reflect"
	"slices"
	"strings"
	"testing"

	core "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
	security "k8s.io/pod-security-admission/api"
	admission "k8s.io/pod-security-admission/policy"

	"github.com/mibflow/mibflow/internal/config"
)

// The chart's values for the checks that the overlays pass.
const (
	everyTransport = `
config:
  collectors:
    - {name: tcp, url: "tcp://collector.example.net:4739"}
    - {name: udp, url: "udp://192.0.2.10"}
    - {name: sctp, url: "sctp://192.0.2.10"}
    - {name: tls, url: "tls://192.0.2.10"}
    - {name: dtls, url: "dtls://[2001:db8::10]"}
`
	autoscaled = "{mode: split, ingest: &on {autoscaling: {enabled: true}}, shaper: *on, egress: *on}"
)

func eachOnePod(t *testing.T, test func(*testing.T, installation)) {
	each(t, 1, test, map[string]installation{"one-pod": render(t, "one-pod"), "chart/one-pod": install(t, everyTransport)})
}

func eachSplit(t *testing.T, test func(*testing.T, installation)) {
	each(t, 4, test, map[string]installation{"scaled": render(t, "scaled"), "chart/split": install(t, everyTransport, autoscaled)})
}

func eachInstallation(t *testing.T, test func(*testing.T, installation)) {
	eachOnePod(t, test)
	eachSplit(t, test)
}

func each(t *testing.T, workloads int, test func(*testing.T, installation), installations map[string]installation) {
	for name, o := range installations {
		t.Run(name, func(t *testing.T) {
			if got := len(o.workloads()); got != workloads {
				t.Fatalf("%d workloads, want %d", got, workloads)
			}
			test(t, o)
		})
	}
}

// file returns the ConfigMap that holds mediator.yaml.
func (o installation) file(t *testing.T) *core.ConfigMap {
	t.Helper()
	maps := all[*core.ConfigMap](o.objects)
	return maps[slices.IndexFunc(maps, func(m *core.ConfigMap) bool { return m.Data["mediator.yaml"] != "" })]
}

// settings returns mediator.yaml, without its secrets.
func (o installation) settings(t *testing.T) *config.Config {
	t.Helper()
	c, err := config.Parse("mediator.yaml", []byte(o.file(t).Data["mediator.yaml"]), config.Roles{})
	must(t, err)
	return c
}

func TestDecodingIsStrict(t *testing.T) {
	for spec, valid := range map[string]bool{"{type: NodePort}": true, "{Type: NodePort}": false, "{typo: 1}": false} {
		if _, err := decode("apiVersion: v1\nkind: Service\nspec: " + spec); (err == nil) != valid {
			t.Errorf("%s: %v", spec, err)
		}
	}
}

// judge applies the restricted Pod Security profile.
func judge(t *testing.T, w workload) admission.AggregateCheckResult {
	evaluator, err := admission.NewEvaluator(admission.DefaultChecks(), nil)
	must(t, err)
	restricted := security.LevelVersion{Level: security.LevelRestricted, Version: security.LatestVersion()}
	return admission.AggregateCheckResults(evaluator.EvaluatePod(restricted, &w.ObjectMeta, &w.Spec))
}

func TestPodsAreRestricted(t *testing.T) {
	if level := named[*core.Namespace](t, render(t, "scaled").given, "mibflow").Labels[security.EnforceLevelLabel]; level != "restricted" {
		t.Errorf("the namespace enforces %q", level)
	}
	eachInstallation(t, func(t *testing.T, o installation) {
		for _, w := range append(o.workloads(), o.checker(t)) {
			if result := judge(t, w); !result.Allowed {
				t.Errorf("%s: %s", w.name, result.ForbiddenDetail())
			}
			if token := w.Spec.AutomountServiceAccountToken; token == nil || *token || !*w.container().SecurityContext.ReadOnlyRootFilesystem {
				t.Errorf("%s has a service account token or a writable root", w.name)
			}
			if w.Spec.SecurityContext = nil; judge(t, w).Allowed {
				t.Errorf("%s passes even without its security context", w.name)
			}
		}
	})
}

func TestSecretsAreFilesAndNeverShipped(t *testing.T) {
	eachInstallation(t, func(t *testing.T, o installation) {
		if shipped := all[*core.Secret](o.objects); shipped != nil && o.text == "" {
			t.Errorf("the overlay ships the Secret %s", shipped[0].Name)
		}
		for _, w := range o.workloads() {
			fromSecret := func(e core.EnvVar) bool { return e.ValueFrom != nil && e.ValueFrom.SecretKeyRef != nil }
			if c := w.container(); c.EnvFrom != nil || slices.ContainsFunc(c.Env, fromSecret) {
				t.Errorf("%s has secrets in its environment", w.name)
			}
			snmp := slices.ContainsFunc(w.Spec.Volumes, func(v core.Volume) bool { return v.Secret != nil && v.Secret.SecretName == "mediator-snmp" })
			if snmp != w.receives() {
				t.Errorf("that %s has the SNMP secrets is %v", w.name, snmp)
			}
		}
	})
	first, second := render(t, "scaled"), render(t, "scaled")
	for _, name := range []string{"mediator-console", "mediator-bus", "nats-auth"} {
		if reflect.DeepEqual(named[*core.Secret](t, first.given, name).Data, named[*core.Secret](t, second.given, name).Data) {
			t.Errorf("%s is the same each time", name)
		}
	}
	var rotated []string
	for _, secret := range all[*core.Secret](decoded(t, run(t, root+"/deploy/k8s/make-secrets", "bus"))) {
		rotated = append(rotated, secret.Name)
	}
	same(t, rotated, "[mediator-bus, nats-auth]")
}

func TestWorkloadsAreComplete(t *testing.T) {
	eachInstallation(t, func(t *testing.T, o installation) {
		for _, object := range all[meta.Object](slices.Concat(o.objects, o.check)) {
			if object.GetNamespace() != "mibflow" {
				t.Errorf("%s is outside the namespace", object.GetName())
			}
		}
		for _, w := range o.workloads() {
			c := w.container()
			if got := o.selected(t, w.selector); !slices.Equal(got, []string{w.name}) || len(w.Spec.Containers) != 1 || w.replicas == 0 {
				t.Errorf("%s selects %v, with %d containers and %d replicas", w.name, got, len(w.Spec.Containers), w.replicas)
			}
			for _, probe := range []*core.Probe{c.StartupProbe, c.LivenessProbe, c.ReadinessProbe} {
				w.port(t, probe.HTTPGet.Port, core.ProtocolTCP)
			}
			checkResources(t, w)
			checkMounts(t, o, w)
		}
		checkMounts(t, o.beforehand(), o.checker(t))
	})
}

func checkResources(t *testing.T, w workload) {
	c := w.container()
	i := slices.IndexFunc(c.Env, func(e core.EnvVar) bool { return e.Name == "GOMEMLIMIT" })
	if i < 0 || c.Resources.Requests.Cpu().IsZero() || c.Resources.Requests.Memory().IsZero() {
		t.Fatalf("%s lacks GOMEMLIMIT or a request", w.name)
	}
	soft := resource.MustParse(strings.TrimSuffix(c.Env[i].Value, "B"))
	if share := soft.AsApproximateFloat64() / c.Resources.Limits.Memory().AsApproximateFloat64(); share < 0.7 || share > 0.9 {
		t.Errorf("%s: GOMEMLIMIT is %.2f of the memory limit", w.name, share)
	}
}

func checkMounts(t *testing.T, o installation, w workload) {
	var volumes, mounts []string
	for _, claim := range w.claims {
		volumes = append(volumes, claim.Name)
	}
	for _, v := range w.Spec.Volumes {
		volumes = append(volumes, v.Name)
		o.contentOf(t, v)
	}
	for _, m := range w.container().VolumeMounts {
		if mounts = append(mounts, m.Name); m.SubPath != "" {
			t.Errorf("%s: %s is a subPath, which is never updated", w.name, m.Name)
		}
	}
	slices.Sort(volumes)
	if slices.Sort(mounts); !slices.Equal(volumes, mounts) {
		t.Errorf("%s has the volumes %v, and mounts %v", w.name, volumes, mounts)
	}
}
