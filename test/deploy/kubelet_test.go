//go:build integration

package deploy

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	core "k8s.io/api/core/v1"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// kubelet runs an overlay's pods as Docker containers, with nothing but what the manifests give them.
type kubelet struct {
	overlay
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

// startOverlay returns once every pod has passed its probes.
func startOverlay(t *testing.T, name string, images images) *kubelet {
	k := &kubelet{
		overlay: render(t, name), network: newNetwork(t), pods: map[string]*pod{},
		images: map[string]string{"mediator:local": images.mediator, officialNATS(t): images.nats},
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
	args := slices.Clone(c.Args)
	for _, e := range c.Env {
		if e.ValueFrom != nil && e.ValueFrom.FieldRef.FieldPath == "metadata.name" {
			e.Value = name
		}
		flags = append(flags, "--env="+e.Name+"="+e.Value)
		for i := range args {
			args[i] = strings.ReplaceAll(args[i], "$("+e.Name+")", e.Value)
		}
	}
	k.pods[name] = &pod{w, startContainer(t, k.network, name, slices.Concat(flags, []string{image}, args)...), folders}
	return k.pods[name]
}

// contentOf returns a volume's files and their mode. A claim has none.
func (o overlay) contentOf(t *testing.T, v core.Volume) (files map[string]string, mode *int32) {
	t.Helper()
	switch {
	case v.ConfigMap != nil:
		return named[*core.ConfigMap](t, o.objects, v.ConfigMap.Name).Data, v.ConfigMap.DefaultMode
	case v.Secret != nil:
		files = map[string]string{}
		for name, data := range named[*core.Secret](t, o.secrets, v.Secret.SecretName).Data {
			files[name] = string(data)
		}
		return files, v.Secret.DefaultMode
	}
	named[*core.PersistentVolumeClaim](t, o.objects, v.PersistentVolumeClaim.ClaimName)
	return nil, nil
}

func (k *kubelet) makeVolumes(t *testing.T, w workload) map[string]string {
	folders := map[string]string{}
	for _, m := range w.container().VolumeMounts {
		folders[m.Name] = t.TempDir()
		must(t, os.Chown(folders[m.Name], 0, int(*w.Spec.SecurityContext.FSGroup)))
		must(t, os.Chmod(folders[m.Name], 0o770|os.ModeSetgid))
		k.project(t, w, m.Name, folders[m.Name])
	}
	return folders
}

// project writes a ConfigMap or Secret as the kubelet does: into a new folder,
// to which one symbolic link is then switched.
func (k *kubelet) project(t *testing.T, w workload, volume, dir string) {
	for _, v := range w.Spec.Volumes {
		files, mode := k.contentOf(t, v)
		if v.Name != volume || files == nil {
			continue
		}
		revision := ".." + uniqueName()
		for name, content := range files {
			write(t, filepath.Join(dir, revision, name), content, os.FileMode(*cmp.Or(mode, new(int32(0o644)))))
			if err := os.Symlink("..data/"+name, filepath.Join(dir, name)); !os.IsExist(err) {
				must(t, err)
			}
		}
		must(t, os.Symlink(revision, dir+"/..data_tmp"))
		must(t, os.Rename(dir+"/..data_tmp", dir+"/..data"))
	}
}

func (p *pod) awaitProbes(t *testing.T) {
	t.Helper()
	c, address := p.container(), addressOf(t, p.id)
	for _, probe := range []*core.Probe{c.StartupProbe, c.LivenessProbe, c.ReadinessProbe} {
		url := fmt.Sprintf("http://%s:%d%s", address, p.port(t, probe.HTTPGet.Port, core.ProtocolTCP), probe.HTTPGet.Path)
		await(t, p.id, url, func() bool { return answers(url) })
	}
}

// trapEndpoint returns where the trap Service sends when it chooses this pod.
func (k *kubelet) trapEndpoint(t *testing.T, p *pod) string {
	t.Helper()
	service := named[*core.Service](t, k.objects, "mediator-traps").Spec
	if !matches(t, &meta.LabelSelector{MatchLabels: service.Selector}, p.Labels) {
		t.Fatalf("the trap Service does not select %s", p.name)
	}
	return fmt.Sprintf("%s:%d", addressOf(t, p.id), p.port(t, service.Ports[0].TargetPort, core.ProtocolUDP))
}
