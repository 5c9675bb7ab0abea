//go:build integration

package deploy

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	core "k8s.io/api/core/v1"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// kubelet runs an installation's pods as Docker containers, with nothing but what the manifests give them.
type kubelet struct {
	installation
	network string
	// images maps the manifests' names to the local ones.
	images map[string]string
	pods   map[string]*pod
}

type pod struct {
	workload
	// id names its Docker container.
	id string
	// folders holds its volumes on the host, by name.
	folders map[string]string
}

func newKubelet(t *testing.T, o installation, images images) *kubelet {
	return &kubelet{
		installation: o, network: newNetwork(t), pods: map[string]*pod{},
		images: map[string]string{"mediator:local": images.mediator, officialNATS(t): images.nats},
	}
}

// startAll checks the configuration, and returns once every pod has passed its probes.
func (k *kubelet) startAll(t *testing.T) *kubelet {
	if output, passed := k.runCheck(t, k.installation); !passed || !strings.HasPrefix(output, "ok:") {
		t.Fatalf("the check said:\n%s", output)
	}
	for _, w := range k.workloads() {
		for i := range w.replicas {
			k.start(t, w, fmt.Sprintf("%s-%d", w.name, i), nil)
		}
	}
	for _, p := range k.pods {
		p.awaitProbes(t)
	}
	return k
}

// runCheck runs an installation's Job, with none of the objects that would follow it.
func (k *kubelet) runCheck(t *testing.T, o installation) (output string, passed bool) {
	before := kubelet{installation: o.beforehand(), network: k.network, images: k.images, pods: map[string]*pod{}}
	id := before.start(t, o.checker(t), uniqueName(), nil).id
	passed = run(t, "docker", "wait", id) == "0"
	return containerOutput(id), passed
}

// start makes new volumes unless it is given an earlier pod's.
func (k *kubelet) start(t *testing.T, w workload, name string, folders map[string]string) *pod {
	c, user := w.container(), w.Spec.SecurityContext
	image, known := k.images[c.Image]
	if !known || c.Command != nil {
		t.Fatalf("%s has the unexpected image %s or command %v", name, c.Image, c.Command)
	}
	if folders == nil {
		folders = k.makeVolumes(t, w)
	}
	flags := []string{
		"--hostname", name, "--read-only", "--cap-drop=ALL", "--security-opt=no-new-privileges",
		// Docker lets anyone bind a low port, and a cluster may not.
		"--sysctl=net.ipv4.ip_unprivileged_port_start=1024",
		fmt.Sprintf("--user=%d:%d", *user.RunAsUser, *user.RunAsGroup), fmt.Sprint("--group-add=", *user.FSGroup),
		fmt.Sprint("--memory=", c.Resources.Limits.Memory().Value()),
	}
	for _, m := range c.VolumeMounts {
		flags = append(flags, fmt.Sprintf("--mount=type=bind,source=%s,target=%s,readonly=%v", folders[m.Name], m.MountPath, m.ReadOnly))
	}
	for _, service := range all[*core.Service](k.objects) {
		if matches(t, &meta.LabelSelector{MatchLabels: service.Spec.Selector}, w.Labels) {
			flags = append(flags, "--network-alias="+service.Name)
			// Only then does a pod's own name resolve before the pod is ready.
			if service.Name == w.service && service.Spec.ClusterIP == core.ClusterIPNone && service.Spec.PublishNotReadyAddresses {
				flags = append(flags, "--network-alias="+name+"."+service.Name)
			}
		}
	}
	for _, e := range c.Env {
		if e.ValueFrom != nil && e.ValueFrom.FieldRef.FieldPath == "metadata.name" {
			e.Value = name
		}
		flags = append(flags, "--env="+e.Name+"="+e.Value)
	}
	k.pods[name] = &pod{w, startContainer(t, k.network, name, slices.Concat(flags, []string{image}, c.Args)...), folders}
	return k.pods[name]
}

// stop runs a pod's preStop hook, and then sends SIGTERM.
func (p *pod) stop(t *testing.T) {
	t.Helper()
	if hooks := p.container().Lifecycle; hooks != nil {
		// A server without clients may be gone before the hook has ended.
		if _, err := try(append([]string{"docker", "exec", p.id}, hooks.PreStop.Exec.Command...)...); err != nil {
			t.Logf("the hook of %s: %v", p.id, err)
		}
	}
	stopContainer(t, p.id)
}

func (p *pod) awaitProbes(t *testing.T) {
	t.Helper()
	c, address := p.container(), addressOf(t, p.id)
	for _, probe := range []*core.Probe{c.StartupProbe, c.LivenessProbe, c.ReadinessProbe} {
		url := fmt.Sprintf("http://%s:%d%s", address, p.port(t, probe.HTTPGet.Port, core.ProtocolTCP), probe.HTTPGet.Path)
		await(t, p.id, url, func() bool { return answers(url) })
	}
}

// endpoint returns where the Service for traps or flows sends when it chooses this pod.
func (k *kubelet) endpoint(t *testing.T, kind string, p *pod) string {
	t.Helper()
	service := named[*core.Service](t, k.objects, "mediator-"+kind).Spec
	if !matches(t, &meta.LabelSelector{MatchLabels: service.Selector}, p.Labels) {
		t.Fatalf("the Service for %s does not select %s", kind, p.name)
	}
	return fmt.Sprintf("%s:%d", addressOf(t, p.id), p.port(t, service.Ports[0].TargetPort, core.ProtocolUDP))
}
