//go:build e2e

package charttest

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
)

// container is a pod's container as a kubelet would prepare it, with one
// difference: its mount paths are moved into a scratch directory.
type container struct {
	corev1.Container
	dir       string
	args, env []string
}

func prepare(t *testing.T, r release, component string) container {
	t.Helper()
	annotations, pod := r.pods()[component].Annotations, r.pods()[component].Spec
	if len(pod.Containers) != 1 {
		t.Fatalf("the pod %s has %d containers", component, len(pod.Containers))
	}
	c := container{Container: pod.Containers[0], dir: t.TempDir()}
	var moves []string
	for _, mount := range c.VolumeMounts {
		moves = append(moves, mount.MountPath, c.dir+mount.MountPath)
	}
	move := strings.NewReplacer(moves...).Replace

	for _, mount := range c.VolumeMounts {
		harness.Check(t, os.MkdirAll(move(mount.MountPath), 0o700))
		// A mount without a volume is a StatefulSet's claim, which starts empty.
		if i := slices.IndexFunc(pod.Volumes, func(v corev1.Volume) bool { return v.Name == mount.Name }); i >= 0 {
			for path, text := range filesOf(t, r, pod.Volumes[i], annotations, move) {
				harness.Check(t, os.WriteFile(filepath.Join(move(mount.MountPath), path), []byte(text), 0o400))
			}
		}
	}
	for _, arg := range c.Args {
		c.args = append(c.args, move(arg))
	}
	for _, variable := range c.Env {
		if variable.ValueFrom == nil {
			c.env = append(c.env, variable.Name+"="+move(variable.Value))
			continue
		}
		ref := variable.ValueFrom.SecretKeyRef
		if value, found := get[*corev1.Secret](t, r, ref.Name).Data[ref.Key]; found {
			c.env = append(c.env, variable.Name+"="+string(value))
		} else if ref.Optional == nil || !*ref.Optional {
			t.Fatalf("the Secret %s has no key %s", ref.Name, ref.Key)
		}
	}
	return c
}

func filesOf(t *testing.T, r release, volume corev1.Volume, annotations map[string]string, move func(string) string) map[string]string {
	t.Helper()
	files := map[string]string{}
	if volume.DownwardAPI != nil {
		for _, item := range volume.DownwardAPI.Items {
			key := strings.TrimSuffix(strings.TrimPrefix(item.FieldRef.FieldPath, "metadata.annotations['"), "']")
			files[item.Path] = move(annotations[key])
		}
		return files
	}
	data := get[*corev1.Secret](t, r, volume.Secret.SecretName).Data
	for _, item := range volume.Secret.Items {
		if _, found := data[item.Key]; !found {
			t.Fatalf("the Secret %s has no key %s", volume.Secret.SecretName, item.Key)
		}
		files[item.Path] = string(data[item.Key])
	}
	if len(volume.Secret.Items) == 0 {
		for key, value := range data {
			files[key] = string(value)
		}
	}
	return files
}

// settings returns what the binary would load in the container.
func (c container) settings(t *testing.T) config.Config {
	t.Helper()
	for _, variable := range c.env {
		if path, found := strings.CutPrefix(variable, config.PathVariable+"="); found {
			return harness.Must(config.Load(path, c.env))(t)
		}
	}
	t.Fatalf("%s is not set, so `kubectl exec` could not run check or rekey", config.PathVariable)
	return config.Config{}
}

// port returns the number of a named port, or 0.
func port(c corev1.Container, name string) int32 {
	for _, p := range c.Ports {
		if p.Name == name {
			return p.ContainerPort
		}
	}
	return 0
}
