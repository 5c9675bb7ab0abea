//go:build integration

package deploy

import (
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	apps "k8s.io/api/apps/v1"
	autoscaling "k8s.io/api/autoscaling/v2"
	core "k8s.io/api/core/v1"
	policy "k8s.io/api/policy/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
	security "k8s.io/pod-security-admission/api"
	admission "k8s.io/pod-security-admission/policy"

	"github.com/mibflow/mibflow/internal/config"
)

func eachOverlay(t *testing.T, test func(*testing.T, overlay)) {
	for _, name := range []string{"one-pod", "scaled"} {
		t.Run(name, func(t *testing.T) {
			o := render(t, name)
			if got, want := len(o.workloads()), map[string]int{"one-pod": 1, "scaled": 4}[name]; got != want {
				t.Fatalf("%d workloads, want %d", got, want)
			}
			test(t, o)
		})
	}
}

// settings returns the overlay's mediator.yaml, without its secrets.
func (o overlay) settings(t *testing.T) *config.Config {
	t.Helper()
	c, err := config.Parse("mediator.yaml", []byte(named[*core.ConfigMap](t, o.objects, "mediator").Data["mediator.yaml"]), config.Roles{})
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

func TestPodsAreRestricted(t *testing.T) {
	evaluator, err := admission.NewEvaluator(admission.DefaultChecks(), nil)
	must(t, err)
	restricted := security.LevelVersion{Level: security.LevelRestricted, Version: security.LatestVersion()}
	judge := func(w workload) admission.AggregateCheckResult {
		return admission.AggregateCheckResults(evaluator.EvaluatePod(restricted, &w.ObjectMeta, &w.Spec))
	}
	eachOverlay(t, func(t *testing.T, o overlay) {
		if level := named[*core.Namespace](t, o.objects, "mibflow").Labels[security.EnforceLevelLabel]; level != "restricted" {
			t.Errorf("the namespace enforces %q", level)
		}
		for _, w := range o.workloads() {
			if result := judge(w); !result.Allowed {
				t.Errorf("%s: %s", w.name, result.ForbiddenDetail())
			}
			if token := w.Spec.AutomountServiceAccountToken; token == nil || *token || !*w.container().SecurityContext.ReadOnlyRootFilesystem {
				t.Errorf("%s has a service account token or a writable root", w.name)
			}
			if w.Spec.SecurityContext = nil; judge(w).Allowed {
				t.Errorf("%s passes even without its security context", w.name)
			}
		}
	})
}

func TestSecretsAreFilesAndNeverShipped(t *testing.T) {
	eachOverlay(t, func(t *testing.T, o overlay) {
		if shipped := all[*core.Secret](o.objects); shipped != nil {
			t.Errorf("the overlay ships the Secret %s", shipped[0].Name)
		}
		for _, w := range o.workloads() {
			fromSecret := func(e core.EnvVar) bool { return e.ValueFrom != nil && e.ValueFrom.SecretKeyRef != nil }
			if c := w.container(); c.EnvFrom != nil || slices.ContainsFunc(c.Env, fromSecret) {
				t.Errorf("%s has secrets in its environment", w.name)
			}
			snmp := slices.ContainsFunc(w.Spec.Volumes, func(v core.Volume) bool { return v.Secret != nil && v.Secret.SecretName == "mediator-snmp" })
			if snmp != (w.name == "mediator" || w.name == "mediator-ingest") {
				t.Errorf("that %s has the SNMP secrets is %v", w.name, snmp)
			}
		}
	})
	first, second := render(t, "scaled"), render(t, "scaled")
	for _, name := range []string{"mediator-console", "mediator-bus", "nats-auth"} {
		if reflect.DeepEqual(named[*core.Secret](t, first.secrets, name).Data, named[*core.Secret](t, second.secrets, name).Data) {
			t.Errorf("%s is the same each time", name)
		}
	}
}

func TestWorkloadsAreComplete(t *testing.T) {
	eachOverlay(t, func(t *testing.T, o overlay) {
		for _, object := range all[meta.Object](o.objects) {
			if object.GetNamespace() != "mibflow" && object.GetName() != "mibflow" {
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

func checkMounts(t *testing.T, o overlay, w workload) {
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

func TestPodsHaveTimeToDrain(t *testing.T) {
	eachOverlay(t, func(t *testing.T, o overlay) {
		for _, w := range o.workloads() {
			need := o.settings(t).Drain
			if hooks := w.container().Lifecycle; hooks != nil {
				need += time.Duration(hooks.PreStop.Sleep.Seconds) * time.Second
			} else if w.name == "mediator-ingest" {
				t.Error("ingest stops receiving while the Service still sends to it")
			}
			if grace := time.Duration(*w.Spec.TerminationGracePeriodSeconds) * time.Second; grace <= need {
				t.Errorf("%s is killed after %s, and may need %s", w.name, grace, need)
			}
		}
	})
}

func TestScaledSurvivesDisruptions(t *testing.T) {
	o := render(t, "scaled")
	for _, w := range o.workloads() {
		selectors := []*meta.LabelSelector{
			named[*policy.PodDisruptionBudget](t, o.objects, w.name).Spec.Selector, w.Spec.TopologySpreadConstraints[0].LabelSelector,
		}
		if w.name == "nats" {
			selectors = append(selectors, w.Spec.Affinity.PodAntiAffinity.RequiredDuringSchedulingIgnoredDuringExecution[0].LabelSelector)
		}
		for _, selector := range selectors {
			if got := o.selected(t, selector); !slices.Equal(got, []string{w.name}) || w.replicas < 2 {
				t.Errorf("a budget or spread of the %d replicas of %s selects %v", w.replicas, w.name, got)
			}
		}
	}
	for _, d := range all[*apps.Deployment](o.objects) {
		scaler := named[*autoscaling.HorizontalPodAutoscaler](t, o.objects, d.Name).Spec
		if scaler.ScaleTargetRef.Name != d.Name || int(scaler.MaxReplicas) > o.settings(t).Bus.Partitions || d.Spec.Replicas != nil {
			t.Errorf("%s has the replicas %v and the autoscaler %+v", d.Name, d.Spec.Replicas, scaler)
		}
		if d.Spec.Strategy.RollingUpdate.MaxUnavailable.IntValue() != 0 {
			t.Errorf("%s stops a pod before its successor is ready", d.Name)
		}
	}
}

func TestOnePodHasRoomAndNoRival(t *testing.T) {
	o := render(t, "one-pod")
	if d := named[*apps.Deployment](t, o.objects, "mediator").Spec; *d.Replicas != 1 || d.Strategy.Type != apps.RecreateDeploymentStrategyType {
		t.Error("two pods could want the embedded bus at once")
	}
	size := named[*core.PersistentVolumeClaim](t, o.objects, "mediator").Spec.Resources.Requests.Storage()
	if need := int64(o.settings(t).Bus.MaxBytes) + 320<<20; size.Value() < need {
		t.Errorf("the volume has %s, and the bus may take %d", size, need)
	}
}
