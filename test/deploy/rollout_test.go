//go:build integration

package deploy

import (
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	apps "k8s.io/api/apps/v1"
	autoscaling "k8s.io/api/autoscaling/v2"
	core "k8s.io/api/core/v1"
	policy "k8s.io/api/policy/v1"
	"k8s.io/apimachinery/pkg/api/equality"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
)

func (w workload) stopDelay(t *testing.T) (delay time.Duration) {
	for _, arg := range w.container().Args {
		if text, found := strings.CutPrefix(arg, "--stop-delay="); found {
			var err error
			delay, err = time.ParseDuration(text)
			must(t, err)
		}
	}
	return delay
}

func TestPodsHaveTimeToDrain(t *testing.T) {
	test := func(t *testing.T, o installation) {
		for _, w := range o.workloads() {
			delay, probe := w.stopDelay(t), w.container().ReadinessProbe
			// kube-proxy keeps a flow on a pod that is ready, and a preStop sleep would leave it so.
			notice := time.Duration(probe.PeriodSeconds*probe.FailureThreshold) * time.Second
			if w.name == "mediator-ingest" && (delay < 2*notice || w.container().Lifecycle != nil) {
				t.Errorf("ingest receives for %s, and its probe takes %s to fail", delay, notice)
			}
			if grace, need := time.Duration(*w.Spec.TerminationGracePeriodSeconds)*time.Second, 2*delay+o.settings(t).Drain; grace <= need {
				t.Errorf("%s is killed after %s, and may need %s", w.name, grace, need)
			}
		}
	}
	eachInstallation(t, test)
	test(t, install(t, "{mode: split, ingest: {stopDelaySeconds: 90}, config: {drain_timeout: 45s}}"))
}

func TestSplitRolesSurviveDisruptions(t *testing.T) {
	eachSplit(t, func(t *testing.T, o installation) {
		for _, w := range o.workloads() {
			selectors := []*meta.LabelSelector{
				named[*policy.PodDisruptionBudget](t, o.objects, w.name).Spec.Selector, w.Spec.TopologySpreadConstraints[0].LabelSelector,
			}
			if w.isNATS() {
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
	})
}

func TestOnePodHasRoomAndNoRival(t *testing.T) {
	eachOnePod(t, func(t *testing.T, o installation) {
		if d := named[*apps.Deployment](t, o.objects, "mediator").Spec; *d.Replicas != 1 || d.Strategy.Type != apps.RecreateDeploymentStrategyType {
			t.Error("two pods could want the embedded bus at once")
		}
		size := named[*core.PersistentVolumeClaim](t, o.present(), "mediator").Spec.Resources.Requests.Storage()
		if need := int64(o.settings(t).Bus.MaxBytes) + 320<<20; size.Value() < need {
			t.Errorf("the volume has %s, and the bus may take %d", size, need)
		}
	})
}

func TestRemovalLeavesTheBacklog(t *testing.T) {
	eachInstallation(t, func(t *testing.T, o installation) {
		if all[*core.Namespace](o.objects) != nil {
			t.Error("the namespace would go, with every volume in it")
		}
		for _, claim := range all[*core.PersistentVolumeClaim](o.objects) {
			if claim.Annotations["helm.sh/resource-policy"] != "keep" || o.text == "" {
				t.Errorf("the volume %s would go", claim.Name)
			}
		}
	})
}

func TestTheTrapServiceLeavesOtherPodsOut(t *testing.T) {
	onePod, scaled := render(t, "one-pod"), render(t, "scaled")
	for _, c := range [][2]installation{{onePod, scaled}, {scaled, onePod}} {
		traps := &meta.LabelSelector{MatchLabels: named[*core.Service](t, c[0].objects, "mediator-traps").Spec.Selector}
		if left := c[1].selected(t, traps); left != nil {
			t.Errorf("after a move to the other overlay, traps still go to %v", left)
		}
	}
	eachInstallation(t, func(t *testing.T, o installation) {
		for _, service := range all[*core.Service](o.objects) {
			if matches(t, &meta.LabelSelector{MatchLabels: service.Spec.Selector}, o.checker(t).Labels) {
				t.Errorf("%s selects the check's pod", service.Name)
			}
		}
	})
}

func TestTheCheckChangesNothing(t *testing.T) {
	eachInstallation(t, func(t *testing.T, o installation) {
		for _, made := range all[meta.Object](o.check) {
			for _, used := range all[meta.Object](o.present()) {
				if reflect.TypeOf(made) == reflect.TypeOf(used) && made.GetName() == used.GetName() {
					t.Errorf("the check replaces the %T %s", used, used.GetName())
				}
			}
		}
		if !reflect.DeepEqual(installation{objects: o.check}.file(t).Data, o.file(t).Data) {
			t.Error("the check reads another file than the pods will")
		}
	})
}

func TestScaledCanUndoItsConfiguration(t *testing.T) {
	dir := t.TempDir()
	must(t, os.CopyFS(dir+"/base", os.DirFS(root+"/deploy/k8s/base")))
	must(t, os.CopyFS(dir+"/overlays", os.DirFS(root+"/deploy/k8s/overlays")))
	write(t, dir+"/overlays/scaled/mediator.yaml", "typo: 1\n", 0o644)
	if after := (installation{objects: kustomize(t, dir+"/overlays/scaled")}); after.file(t).Name == render(t, "scaled").file(t).Name {
		t.Error("a change replaces the file of the pods that run, and of the revision before")
	}
}

func TestNATSNoticesASilentServer(t *testing.T) {
	// The chart's is the overlay's.
	for _, file := range []string{"compose/nats.conf", "k8s/chart/files/nats.conf"} {
		if !regexp.MustCompile(`(?s)\ncluster \{[^}]*ping_interval: 1s\s+ping_max: 3\n`).MatchString(read(t, root, "deploy", file)) {
			t.Errorf("%s lacks the settings of docs/scaling.md", file)
		}
	}
}

// The overlays are written out for people to patch, so this keeps them the same as the chart.
func TestTheOverlaysPodsAreTheCharts(t *testing.T) {
	essence := func(w workload) core.PodSpec {
		spec := *w.Spec.DeepCopy()
		spec.Volumes, spec.Affinity, spec.TopologySpreadConstraints = nil, nil, nil // they name each one's own objects
		c := &spec.Containers[0]
		c.ImagePullPolicy = ""
		slices.SortFunc(c.Env, func(a, b core.EnvVar) int { return strings.Compare(a.Name, b.Name) })
		slices.SortFunc(c.Ports, func(a, b core.ContainerPort) int { return strings.Compare(a.Name, b.Name) })
		slices.SortFunc(c.VolumeMounts, func(a, b core.VolumeMount) int { return strings.Compare(a.Name, b.Name) })
		return spec
	}
	for overlay, mode := range map[string]string{"one-pod": "one-pod", "scaled": "split"} {
		chart := install(t, "mode: "+mode)
		for _, w := range render(t, overlay).workloads() {
			ours, theirs := essence(w), essence(chart.workload(t, strings.Replace(w.name, "nats", "mediator-nats", 1)))
			if !equality.Semantic.DeepEqual(ours, theirs) {
				t.Errorf("%s is\n%v\nand in the chart\n%v", w.name, &ours, &theirs)
			}
		}
	}
}

// standInKubectl notes its arguments, and gives the Job's state.
const standInKubectl = `#!/bin/sh
echo "$*" >>"$(dirname "$0")/calls"
case $* in *"get job"*) echo "$STATE" ;; esac
`

func TestApplyGoesAheadOnlyAfterTheCheck(t *testing.T) {
	for state, applied := range map[string]int{"SuccessCriteriaMet Complete": 2, "FailureTarget Failed": 0} {
		dir := t.TempDir()
		write(t, dir+"/kubectl", standInKubectl, 0o755)
		_, err := try("STATE="+state, "PATH="+dir+":"+os.Getenv("PATH"), root+"/deploy/k8s/apply", "one-pod")
		calls := read(t, dir, "calls")
		if (err == nil) != (applied > 0) || strings.Count(calls, " apply ") != applied || strings.Count(calls, " apply --server-side ") != applied {
			t.Errorf("after a check that ended as %s, the error is %v, and kubectl got:\n%s", state, err, calls)
		}
	}
}
