//go:build integration

package deploy

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	monitoring "github.com/prometheus-operator/prometheus-operator/pkg/apis/monitoring/v1"
	apps "k8s.io/api/apps/v1"
	autoscaling "k8s.io/api/autoscaling/v2"
	batch "k8s.io/api/batch/v1"
	core "k8s.io/api/core/v1"
	networking "k8s.io/api/networking/v1"
	policy "k8s.io/api/policy/v1"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/serializer"
	"k8s.io/apimachinery/pkg/util/intstr"
	"sigs.k8s.io/kustomize/api/krusty"
	"sigs.k8s.io/kustomize/kyaml/filesys"
)

// installation is a rendered overlay or chart.
type installation struct {
	objects []runtime.Object
	// check is what checks the configuration first, and given what the user makes beforehand.
	check, given []runtime.Object
	// text is a chart's rendering.
	text string
}

// render returns an overlay, with the Secrets that make-secrets prints for it.
func render(t *testing.T, name string) installation {
	t.Helper()
	k8s := root + "/deploy/k8s/"
	given := run(t, "MEDIATOR_COMMUNITY="+community, k8s+"make-secrets", name) + "\n---\n" + read(t, k8s, "namespace.yaml")
	if name == "one-pod" {
		given += "\n---\n" + read(t, k8s, "overlays/one-pod/volume.yaml")
	}
	return installation{
		objects: kustomize(t, k8s+"overlays/"+name), given: decoded(t, given),
		check: slices.DeleteFunc(kustomize(t, k8s+"check/"+name), func(o runtime.Object) bool {
			return o.(meta.Object).GetLabels()["mibflow/check"] == ""
		}),
	}
}

// kustomizing is held because Kustomize keeps its schema in a global.
var kustomizing sync.Mutex

func kustomize(t *testing.T, dir string) []runtime.Object {
	t.Helper()
	kustomizing.Lock()
	defer kustomizing.Unlock()
	resources, err := krusty.MakeKustomizer(krusty.MakeDefaultOptions()).Run(filesys.MakeFsOnDisk(), dir)
	must(t, err)
	text, err := resources.AsYaml()
	must(t, err)
	return decoded(t, string(text))
}

// present is all that the cluster has once it is installed.
func (o installation) present() []runtime.Object { return slices.Concat(o.objects, o.given) }

// beforehand is what the cluster has while a first install's configuration is checked.
func (o installation) beforehand() installation {
	return installation{objects: o.check, given: o.given}
}

func decoded(t *testing.T, text string) []runtime.Object {
	t.Helper()
	objects, err := decode(text)
	must(t, err)
	return objects
}

// decode refuses unknown, repeated and miscased fields, as the API server's strict validation does.
func decode(text string) (objects []runtime.Object, err error) {
	scheme := runtime.NewScheme()
	groups := runtime.NewSchemeBuilder(
		core.AddToScheme, apps.AddToScheme, autoscaling.AddToScheme, batch.AddToScheme, networking.AddToScheme, policy.AddToScheme, monitoring.AddToScheme)
	if err := groups.AddToScheme(scheme); err != nil {
		return nil, err
	}
	decoder := serializer.NewCodecFactory(scheme, serializer.EnableStrict).UniversalDeserializer()
	for _, document := range regexp.MustCompile(`(?m)^---$`).Split(text, -1) {
		if strings.TrimSpace(document) == "" {
			continue
		}
		object, _, err := decoder.Decode([]byte("---\n"+document), nil, nil) // so that none is taken for JSON
		if err != nil {
			return nil, fmt.Errorf("%w in:\n%s", err, document)
		}
		objects = append(objects, object)
	}
	return objects, nil
}

func all[T meta.Object](objects []runtime.Object) (found []T) {
	for _, object := range objects {
		if typed, ok := object.(T); ok {
			found = append(found, typed)
		}
	}
	return found
}

func named[T meta.Object](t *testing.T, objects []runtime.Object, name string) (none T) {
	t.Helper()
	for _, object := range all[T](objects) {
		if object.GetName() == name {
			return object
		}
	}
	t.Fatalf("there is no %T named %q", none, name)
	return none
}

// workload is what a Deployment and a StatefulSet have in common.
type workload struct {
	core.PodTemplateSpec
	name     string
	selector *meta.LabelSelector
	replicas int32
	// service and claims are a StatefulSet's.
	service string
	claims  []core.PersistentVolumeClaim
}

func (o installation) workloads() (found []workload) {
	for _, s := range all[*apps.StatefulSet](o.objects) {
		found = append(found, workload{s.Spec.Template, s.Name, s.Spec.Selector, *s.Spec.Replicas, s.Spec.ServiceName, s.Spec.VolumeClaimTemplates})
	}
	for _, d := range all[*apps.Deployment](o.objects) {
		w := workload{PodTemplateSpec: d.Spec.Template, name: d.Name, selector: d.Spec.Selector}
		if d.Spec.Replicas != nil {
			w.replicas = *d.Spec.Replicas
		}
		for _, scaler := range all[*autoscaling.HorizontalPodAutoscaler](o.objects) {
			if scaler.Spec.ScaleTargetRef.Name == d.Name {
				w.replicas = *scaler.Spec.MinReplicas
			}
		}
		found = append(found, w)
	}
	return found
}

func (o installation) workload(t *testing.T, name string) workload {
	t.Helper()
	i := slices.IndexFunc(o.workloads(), func(w workload) bool { return w.name == name })
	if i < 0 {
		t.Fatalf("there is no workload named %q", name)
	}
	return o.workloads()[i]
}

// checker returns the pod that checks the configuration.
func (o installation) checker(t *testing.T) workload {
	t.Helper()
	job := named[*batch.Job](t, o.check, "mediator-check")
	return workload{PodTemplateSpec: job.Spec.Template, name: job.Name}
}

func (w workload) isNATS() bool { return w.container().Name == "nats" }

// receives reports whether the workload runs ingest.
func (w workload) receives() bool { return w.name == "mediator" || w.name == "mediator-ingest" }

// selected returns the names of the workloads whose pods a selector matches.
func (o installation) selected(t *testing.T, selector *meta.LabelSelector) (names []string) {
	t.Helper()
	for _, w := range o.workloads() {
		if matches(t, selector, w.Labels) {
			names = append(names, w.name)
		}
	}
	return names
}

func matches(t *testing.T, selector *meta.LabelSelector, set labels.Set) bool {
	t.Helper()
	s, err := meta.LabelSelectorAsSelector(selector)
	must(t, err)
	return s.Matches(set)
}

// container returns the pod's only container.
func (w workload) container() core.Container { return w.Spec.Containers[0] }

func (w workload) port(t *testing.T, port intstr.IntOrString, protocol core.Protocol) int32 {
	t.Helper()
	for _, p := range w.container().Ports {
		if (p.Name == port.StrVal || p.ContainerPort == port.IntVal) && p.Protocol == protocol {
			return p.ContainerPort
		}
	}
	t.Fatalf("%s has no %s port %s", w.name, protocol, port.String())
	return 0
}
