//go:build e2e

package charttest

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func TestAnOldPodStartsWithItsOwnSettingsAndSecretsAfterAnUpgrade(t *testing.T) {
	old := render(t, trial, "--no-hooks")
	upgraded := render(t, trial, "--no-hooks", "--set=config.trusted_proxies={10.0.0.0/33},config.keystone.password=other")

	// What the cluster then holds: the new objects, and those old ones that Helm is told to keep.
	var cluster release
	for _, secret := range all[*corev1.Secret](upgraded) {
		cluster = append(cluster, secret)
	}
	for _, secret := range all[*corev1.Secret](old) {
		if secret.Annotations["helm.sh/resource-policy"] == "keep" {
			cluster = append(cluster, secret)
		}
	}
	pod := old.pods()["proxy"]
	got := prepare(t, append(cluster, &corev1.Pod{ObjectMeta: pod.ObjectMeta, Spec: pod.Spec}), "proxy").settings(t)
	harness.Equal(t, "the password", got.Keystone.Password.Reveal(), "example-password")
	harness.Equal(t, "trusted proxies", len(got.TrustedProxies), 0)
}

func TestTheValuesChooseWhatTheUpgradeCheckRuns(t *testing.T) {
	const whole = "check --before-rollout --expect-store"
	for args, want := range map[string]string{
		"":                                     "",
		"--set=upgradeCheck.renderAlways=true": whole,
		"--is-upgrade":                         whole,
		"--is-upgrade --set=upgradeCheck=null": whole, // as with --reuse-values from a chart without that value
		"--is-upgrade --set=upgradeCheck.enabled=false":     "",
		"--is-upgrade --set=upgradeCheck.expectStore=false": "check --before-rollout",

		"--is-upgrade --set=image.tag=" + sandbox.LatestRelease.Version: whole,
	} {
		var got []string
		if pod, found := render(t, append(strings.Fields(args), trial)...).pods()[upgradeCheck]; found {
			got = pod.Spec.Containers[0].Args
		}
		harness.Equal(t, "with "+args, strings.Join(got, " "), want)
	}
}

func TestTheUpgradeCheckNeedsNothingThatTheUpgradeHasYetToCreate(t *testing.T) {
	r := render(t, trial, "--is-upgrade", "--set=config.redis.password=new")
	want := prepare(t, r, "proxy").settings(t)
	hooks := slices.DeleteFunc(r, isNotPreUpgradeHook)
	got := prepare(t, hooks, upgradeCheck).settings(t)
	harness.Equal(t, "Redis", got.Redis, want.Redis)
	harness.Equal(t, "the password", got.Keystone.Password, want.Keystone.Password)
	harness.Equal(t, "the keys", got.EncryptionKeys, want.EncryptionKeys)
}

func TestTheUpgradeCheckCanOptOutOfAServiceMesh(t *testing.T) {
	pods := render(t, trial, "--is-upgrade", valuesFile(t,
		"{podAnnotations: {inject: enabled}, podLabels: {inject: enabled}, upgradeCheck: {podAnnotations: {inject: disabled}, podLabels: {inject: disabled}}}")).pods()
	for pod, want := range map[string]string{"proxy": "enabled", upgradeCheck: "disabled"} {
		harness.Equal(t, pod, []string{pods[pod].Annotations["inject"], pods[pod].Labels["inject"]}, []string{want, want})
	}
}

func isNotPreUpgradeHook(object metav1.Object) bool {
	return object.GetAnnotations()["helm.sh/hook"] != "pre-upgrade"
}

func TestTheUpgradeCheckIsAdmittedLikeTheProxyButGetsNoTraffic(t *testing.T) {
	r := render(t, everything, "--is-upgrade")
	keystone := get[*networkingv1.NetworkPolicy](t, r, name+"-keystone").Spec
	harness.Equal(t, "admitted to Keystone", selected(t, r, keystone.Ingress[0].From[1].PodSelector), []string{"check", upgradeCheck})
	harness.Equal(t, "behind the Service", selected(t, r, &metav1.LabelSelector{MatchLabels: get[*corev1.Service](t, r, name).Spec.Selector}), []string{"proxy"})
	harness.Equal(t, "a label of podLabels", r.pods()[upgradeCheck].Labels["team"], "identity")

	own := get[*networkingv1.NetworkPolicy](t, r, name+"-check")
	harness.Equal(t, "its policy's hook", own.Annotations["helm.sh/hook"], "pre-upgrade")
	harness.Equal(t, "its policy's pods", selected(t, r, &own.Spec.PodSelector), []string{"check", upgradeCheck})
	harness.Equal(t, "its egress", own.Spec.Egress, get[*networkingv1.NetworkPolicy](t, r, name).Spec.Egress)
}

func TestTheNotesPrintTheAddressAsPublicURLsAndTheGuidesSpellIt(t *testing.T) {
	const usual = "http://oauth-proxy.openstack.svc.cluster.local:5000"
	for _, c := range []struct {
		publicURLs, want string
		missing          bool
	}{
		{"[]", usual, false},
		{"[https://cloud.example, " + usual + "]", usual, false},
		{"[http://oauth-proxy.openstack.svc:5000/v3/]", "http://oauth-proxy.openstack.svc:5000", false},
		{`"https://cloud.example, http://oauth-proxy.openstack.svc.k8s.example:5000"`, "http://oauth-proxy.openstack.svc.k8s.example:5000", false},
		{"[https://oauth-proxy.cloud.example]", usual, true},
	} {
		out := harness.Must(helm(t, "install", name, chart, "--dry-run=client", "--namespace", namespace, minimal,
			valuesFile(t, "config: {public_urls: "+c.publicURLs+"}")))(t)
		_, notes, _ := strings.Cut(string(out), "NOTES:\n")
		first, _, _ := strings.Cut(notes, "\n")
		harness.Equal(t, c.publicURLs, first, "The proxy is at "+c.want+"/v3")
		harness.Equal(t, c.publicURLs+": asks to add it", strings.Contains(notes, "Add "+c.want+" to config.public_urls"), c.missing)
	}

	pages := slices.Concat(harness.Must(filepath.Glob("../../docs/*.md"))(t), harness.Must(filepath.Glob(chart+"/ci/*"))(t))
	var spellings []string
	for _, page := range pages {
		spellings = append(spellings, regexp.MustCompile(`http://oauth-proxy\.[\w.]+:\d+`).FindAllString(string(harness.Must(os.ReadFile(page))(t)), -1)...)
	}
	harness.Equal(t, "spellings in the guides", slices.Compact(spellings), []string{usual})
}
