//go:build e2e

package charttest

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	monitoringv1 "github.com/prometheus-operator/prometheus-operator/pkg/apis/monitoring/v1"
	appsv1 "k8s.io/api/apps/v1"
	autoscalingv2 "k8s.io/api/autoscaling/v2"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/serializer"
	utilyaml "k8s.io/apimachinery/pkg/util/yaml"
	gatewayv1 "sigs.k8s.io/gateway-api/apis/v1"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func TestMain(m *testing.M) { harness.Main(m) }

const (
	name      = "oauth-proxy"
	namespace = "openstack"

	minimal    = "--values=" + chart + "/ci/minimal-values.yaml"
	trial      = "--values=" + chart + "/ci/trial-values.yaml"
	everything = "--values=" + chart + "/ci/everything-values.yaml"
)

// release is the objects of one render.
type release []metav1.Object

func helm(t *testing.T, args ...string) ([]byte, error) {
	return sandbox.Run(t.Context(), ".", []string{"KUBECONFIG=" + os.DevNull}, "helm", args...)
}

func template(t *testing.T, args ...string) ([]byte, error) {
	return helm(t, slices.Concat([]string{"template", name, chart, "--namespace", namespace}, args)...)
}

func render(t *testing.T, args ...string) release {
	t.Helper()
	return decode(t, harness.Must(template(t, args...))(t))
}

// decode fails on an unknown kind, an unknown or repeated field, and a value of the wrong type.
func decode(t *testing.T, manifests []byte) release {
	t.Helper()
	scheme := runtime.NewScheme()
	groups := runtime.NewSchemeBuilder(corev1.AddToScheme, appsv1.AddToScheme, autoscalingv2.AddToScheme,
		networkingv1.AddToScheme, policyv1.AddToScheme, gatewayv1.Install, monitoringv1.AddToScheme)
	harness.Check(t, groups.AddToScheme(scheme))
	decoder := serializer.NewCodecFactory(scheme, serializer.EnableStrict).UniversalDeserializer()

	var r release
	documents := utilyaml.NewYAMLReader(bufio.NewReader(bytes.NewReader(manifests)))
	for {
		document, err := documents.Read()
		if errors.Is(err, io.EOF) {
			return r
		}
		harness.Check(t, err)
		object, _, err := decoder.Decode(document, nil, nil)
		if err != nil {
			t.Fatalf("%v in:\n%s", err, document)
		}
		r = append(r, object.(metav1.Object))
	}
}

// eachValuesFile runs the test with the argument for each file in the chart's ci directory.
func eachValuesFile(t *testing.T, test func(t *testing.T, values string)) {
	files := harness.Must(filepath.Glob(chart + "/ci/*-values.yaml"))(t)
	if len(files) == 0 {
		t.Fatal("no values files")
	}
	for _, file := range files {
		t.Run(strings.TrimSuffix(filepath.Base(file), "-values.yaml"), func(t *testing.T) {
			t.Parallel()
			test(t, "--values="+file)
		})
	}
}

func all[T metav1.Object](r release) []T {
	var found []T
	for _, object := range r {
		if typed, ok := object.(T); ok {
			found = append(found, typed)
		}
	}
	return found
}

func lookUp[T metav1.Object](r release, name string) (T, bool) {
	for _, object := range all[T](r) {
		if object.GetName() == name {
			return object, true
		}
	}
	var none T
	return none, false
}

func get[T metav1.Object](t *testing.T, r release, name string) T {
	t.Helper()
	object, found := lookUp[T](r, name)
	if !found {
		t.Fatalf("no %T is named %s", object, name)
	}
	return object
}

// upgradeCheck is the key of the upgrade check in pods. Its component is "check", like that of "helm test".
const upgradeCheck = "upgrade check"

// pods returns every pod that the release would run, by its component.
func (r release) pods() map[string]corev1.PodTemplateSpec {
	pods := map[string]corev1.PodTemplateSpec{}
	add := func(p corev1.PodTemplateSpec) {
		if p.Annotations["helm.sh/hook"] == "pre-upgrade" {
			pods[upgradeCheck] = p
		} else {
			pods[p.Labels["app.kubernetes.io/component"]] = p
		}
	}
	for _, object := range r {
		switch o := object.(type) {
		case *appsv1.Deployment:
			add(o.Spec.Template)
		case *appsv1.StatefulSet:
			add(o.Spec.Template)
		case *corev1.Pod:
			add(corev1.PodTemplateSpec{ObjectMeta: o.ObjectMeta, Spec: o.Spec})
		}
	}
	return pods
}

// with adds the operator's own Secret.
func (r release) with(secretName string, data map[string]string) release {
	secret := &corev1.Secret{ObjectMeta: metav1.ObjectMeta{Name: secretName}, Data: map[string][]byte{}}
	for key, value := range data {
		secret.Data[key] = []byte(value)
	}
	return append(slices.Clip(r), secret)
}
