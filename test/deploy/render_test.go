//go:build integration

package deploy

import (
	"fmt"
	"strings"
	"testing"

	apps "k8s.io/api/apps/v1"
	autoscaling "k8s.io/api/autoscaling/v2"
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

// overlay is a rendered overlay, and the Secrets that make-secrets prints for it.
type overlay struct {
	objects, secrets []runtime.Object
}

func render(t *testing.T, name string) overlay {
	t.Helper()
	resources, err := krusty.MakeKustomizer(krusty.MakeDefaultOptions()).Run(filesys.MakeFsOnDisk(), root+"/deploy/k8s/overlays/"+name)
	must(t, err)
	text, err := resources.AsYaml()
	must(t, err)
	var o overlay
	o.objects, err = decode(string(text))
	must(t, err)
	o.secrets, err = decode(run(t, "MEDIATOR_COMMUNITY="+community, root+"/deploy/k8s/make-secrets", name))
	must(t, err)
	return o
}

// decode refuses unknown, repeated and miscased fields, as the API server's strict validation does.
func decode(text string) (objects []runtime.Object, err error) {
	scheme := runtime.NewScheme()
	groups := runtime.NewSchemeBuilder(core.AddToScheme, apps.AddToScheme, autoscaling.AddToScheme, networking.AddToScheme, policy.AddToScheme)
	if err := groups.AddToScheme(scheme); err != nil {
		return nil, err
	}
	decoder := serializer.NewCodecFactory(scheme, serializer.EnableStrict).UniversalDeserializer()
	for document := range strings.SplitSeq(strings.TrimPrefix(text, "---\n"), "\n---\n") {
		object, _, err := decoder.Decode([]byte(document), nil, nil)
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

func (o overlay) workloads() (found []workload) {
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

// selected returns the names of the workloads whose pods a selector matches.
func (o overlay) selected(t *testing.T, selector *meta.LabelSelector) (names []string) {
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
