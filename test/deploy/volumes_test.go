//go:build integration

package deploy

import (
	"cmp"
	"os"
	"path/filepath"
	"slices"
	"testing"

	core "k8s.io/api/core/v1"
)

// contentOf returns a volume's files and their mode. A claim has none.
func (o installation) contentOf(t *testing.T, v core.Volume) (files map[string]string, mode *int32) {
	t.Helper()
	switch {
	case v.ConfigMap != nil:
		return named[*core.ConfigMap](t, o.present(), v.ConfigMap.Name).Data, v.ConfigMap.DefaultMode
	case v.Secret != nil:
		files = map[string]string{}
		for name, data := range named[*core.Secret](t, o.present(), v.Secret.SecretName).Data {
			if v.Secret.Items == nil || slices.Contains(v.Secret.Items, core.KeyToPath{Key: name, Path: name}) {
				files[name] = string(data)
			}
		}
		if len(files) < len(v.Secret.Items) {
			t.Fatalf("%s lacks one of %v", v.Secret.SecretName, v.Secret.Items)
		}
		return files, v.Secret.DefaultMode
	}
	named[*core.PersistentVolumeClaim](t, o.present(), v.PersistentVolumeClaim.ClaimName)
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

// deliver brings every pod's ConfigMaps and Secrets up to date.
func (k *kubelet) deliver(t *testing.T) {
	for _, p := range k.pods {
		for volume, dir := range p.folders {
			k.project(t, p.workload, volume, dir)
		}
	}
}
