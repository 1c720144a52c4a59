//go:build e2e

package charttest

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	monitoringv1 "github.com/prometheus-operator/prometheus-operator/pkg/apis/monitoring/v1"
	appsv1 "k8s.io/api/apps/v1"
	autoscalingv2 "k8s.io/api/autoscaling/v2"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/util/validation"
	"k8s.io/pod-security-admission/api"
	"k8s.io/pod-security-admission/policy"
	gatewayv1 "sigs.k8s.io/gateway-api/apis/v1"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
)

func TestTheChartPassesStrictLint(t *testing.T) {
	eachValuesFile(t, func(t *testing.T, values string) {
		out := string(harness.Must(helm(t, "lint", "--strict", chart, values))(t))
		if !strings.Contains(out, "1 chart(s) linted, 0 chart(s) failed") {
			t.Error(out)
		}
	})
}

func TestAnUpgradeWithTheSameValuesChangesNothing(t *testing.T) {
	eachValuesFile(t, func(t *testing.T, values string) {
		first, second := harness.Must(template(t, values, "--no-hooks"))(t), harness.Must(template(t, values, "--no-hooks", "--is-upgrade"))(t)
		harness.Equal(t, "the second render", string(second), string(first))
	})
}

func TestEveryPodIsRestrictedReadOnlyAndWithoutAToken(t *testing.T) {
	evaluator := harness.Must(policy.NewEvaluator(policy.DefaultChecks(), nil))(t)
	restricted := api.LevelVersion{Level: api.LevelRestricted, Version: api.LatestVersion()}
	eachValuesFile(t, func(t *testing.T, values string) {
		for component, pod := range render(t, values, "--is-upgrade").pods() {
			if result := policy.AggregateCheckResults(evaluator.EvaluatePod(restricted, &pod.ObjectMeta, &pod.Spec)); !result.Allowed {
				t.Errorf("%s: %s", component, result.ForbiddenDetail())
			}
			c := pod.Spec.Containers[0]
			harness.Equal(t, component+": a token", pod.Spec.AutomountServiceAccountToken, new(false))
			harness.Equal(t, component+": a read-only root", c.SecurityContext.ReadOnlyRootFilesystem, new(true))
			harness.Equal(t, component+": no requests", c.Resources.Requests.Cpu().IsZero() || c.Resources.Requests.Memory().IsZero(), false)
		}
	})
}

// selected names the components whose pods a selector matches.
func selected(t *testing.T, r release, selector *metav1.LabelSelector) []string {
	t.Helper()
	pods := r.pods()
	maps.DeleteFunc(pods, func(_ string, pod corev1.PodTemplateSpec) bool {
		return !harness.Must(metav1.LabelSelectorAsSelector(selector))(t).Matches(labels.Set(pod.Labels))
	})
	return slices.Sorted(maps.Keys(pods))
}

func TestByDefaultTwoReplicasAreSpreadAndProtected(t *testing.T) {
	r := render(t, minimal, "--set=trialRedis.enabled=true,config.redis.url=")
	deployment := get[*appsv1.Deployment](t, r, name).Spec
	spread := deployment.Template.Spec.TopologySpreadConstraints[0]
	budget := get[*policyv1.PodDisruptionBudget](t, r, name).Spec
	harness.Equal(t, "replicas", deployment.Replicas, new(int32(2)))
	harness.Equal(t, "unavailable in a roll", deployment.Strategy.RollingUpdate.MaxUnavailable.String(), "0")
	harness.Equal(t, "unavailable in a drain", budget.MaxUnavailable.String(), "1")
	harness.Equal(t, "spread over", spread.TopologyKey, corev1.LabelHostname)
	for what, selector := range map[string]*metav1.LabelSelector{
		"Deployment": deployment.Selector, "spread": spread.LabelSelector, "budget": budget.Selector,
		"Service": {MatchLabels: get[*corev1.Service](t, r, name).Spec.Selector},
	} {
		harness.Equal(t, "the pods of the "+what, selected(t, r, selector), []string{"proxy"})
	}
}

func TestNothingOptionalIsInstalledByDefault(t *testing.T) {
	var kinds []string
	for _, object := range render(t, minimal) {
		kinds = append(kinds, fmt.Sprintf("%T", object))
	}
	slices.Sort(kinds)
	harness.Equal(t, "kinds", kinds, []string{"*v1.Deployment", "*v1.Pod", "*v1.PodDisruptionBudget", "*v1.Service"})
}

func TestTheGracePeriodOutlastsTheDrain(t *testing.T) {
	defaults := config.Default().HTTP
	for values, drain := range map[string]time.Duration{
		"config.log.level=info":                 defaults.ShutdownDelay + defaults.ShutdownTimeout,
		"config.http.shutdown_delay=0":          defaults.ShutdownTimeout,
		"config.http.shutdown_timeout=1h2m3.0s": defaults.ShutdownDelay + time.Hour + 123*time.Second,
	} {
		grace := *render(t, minimal, "--set="+values).pods()["proxy"].Spec.TerminationGracePeriodSeconds
		harness.Equal(t, values, time.Duration(grace)*time.Second, drain+5*time.Second)
	}
}

func TestPodsRollWhenASettingOrASecretChangesAndNotOtherwise(t *testing.T) {
	before := render(t, trial).pods()["proxy"]
	for change, rolls := range map[string]bool{"config.log.level=debug": true, "config.keystone.password=other": true, "replicaCount=3": false} {
		after := render(t, trial, "--set="+change).pods()["proxy"]
		harness.Equal(t, "a roll after "+change, !reflect.DeepEqual(before, after), rolls)
	}
}

func TestOptionalPartsPointAtTheProxy(t *testing.T) {
	r := render(t, everything)
	proxy := r.pods()["proxy"].Spec.Containers[0]
	public := get[*corev1.Service](t, r, name).Spec.Ports
	harness.Equal(t, "ports of the public Service", len(public), 1)
	harness.Equal(t, "its target", port(proxy, public[0].TargetPort.String()), 8443)

	ingress := get[*networkingv1.Ingress](t, r, name).Spec.Rules[0].HTTP.Paths[0].Backend.Service
	harness.Equal(t, "the Ingress's backend", fmt.Sprint(ingress.Name, ingress.Port.Number), fmt.Sprint(name, public[0].Port))
	route := get[*gatewayv1.HTTPRoute](t, r, name).Spec.Rules[0].BackendRefs[0]
	harness.Equal(t, "the route's backend", fmt.Sprint(route.Name, *route.Port), fmt.Sprint(name, public[0].Port))

	harness.Equal(t, "what is scaled", get[*autoscalingv2.HorizontalPodAutoscaler](t, r, name).Spec.ScaleTargetRef.Name, name)
	harness.Equal(t, "fixed replicas beside an autoscaler", get[*appsv1.Deployment](t, r, name).Spec.Replicas, nil)

	monitor := get[*monitoringv1.ServiceMonitor](t, r, name).Spec
	metrics := get[*corev1.Service](t, r, name+"-metrics")
	harness.Equal(t, "the monitor selects the Service", labels.SelectorFromSet(monitor.Selector.MatchLabels).Matches(labels.Set(metrics.Labels)), true)
	harness.Equal(t, "the scraped pods", selected(t, r, &metav1.LabelSelector{MatchLabels: metrics.Spec.Selector}), []string{"proxy"})
	harness.Equal(t, "the monitor's port", monitor.Endpoints[0].Port, metrics.Spec.Ports[0].Name)
	harness.Equal(t, "its target", port(proxy, metrics.Spec.Ports[0].TargetPort.String()), 8081)
	for _, rule := range get[*monitoringv1.PrometheusRule](t, r, name).Spec.Groups[0].Rules {
		if !strings.Contains(rule.Expr.String(), fmt.Sprintf("namespace=%q,job=%q", namespace, metrics.Name)) {
			t.Errorf("%s does not select this release: %s", rule.Alert, &rule.Expr)
		}
	}
}

func TestOnlyTheProxyAndItsCheckMayReachKeystoneAndTheTrialRedis(t *testing.T) {
	r := render(t, trial, "--set=networkPolicy.keystone.enabled=true,networkPolicy.keystone.namespace=identity,networkPolicy.keystone.podLabels.app=keystone")
	keystone, redis := get[*networkingv1.NetworkPolicy](t, r, name+"-keystone"), get[*networkingv1.NetworkPolicy](t, r, name+"-redis")
	harness.Equal(t, "the namespace of Keystone's policy", keystone.Namespace, "identity")
	harness.Equal(t, "its pods", keystone.Spec.PodSelector.MatchLabels, map[string]string{"app": "keystone"})
	harness.Equal(t, "the pods of Redis's policy", selected(t, r, &redis.Spec.PodSelector), []string{"redis"})
	for _, p := range []*networkingv1.NetworkPolicy{keystone, redis} {
		harness.Equal(t, "rules of "+p.Name, len(p.Spec.Ingress), 1)
		var admitted []string
		for _, peer := range p.Spec.Ingress[0].From {
			harness.Equal(t, "a peer's namespace", peer.NamespaceSelector.MatchLabels, map[string]string{corev1.LabelMetadataName: namespace})
			admitted = append(admitted, selected(t, r, peer.PodSelector)...)
		}
		harness.Equal(t, "admitted by "+p.Name, admitted, []string{"proxy", "check"})
	}
}

func TestTheProxysPolicyOpensOnlyThePublicPortUnlessTold(t *testing.T) {
	r := render(t, trial, "--set=networkPolicy.proxy.enabled=true")
	spec := get[*networkingv1.NetworkPolicy](t, r, name).Spec
	harness.Equal(t, "pods", selected(t, r, &spec.PodSelector), []string{"check", "proxy"})
	harness.Equal(t, "directions", spec.PolicyTypes, []networkingv1.PolicyType{networkingv1.PolicyTypeIngress})
	harness.Equal(t, "rules", len(spec.Ingress), 1)
	harness.Equal(t, "port", spec.Ingress[0].Ports[0].Port.IntVal, port(r.pods()["proxy"].Spec.Containers[0], "public"))
}

func TestTheLongestReleaseNameGivesValidNames(t *testing.T) {
	manifests := harness.Must(helm(t, "template", strings.Repeat("a", 53), chart, everything,
		"--set=trialRedis.enabled=true,config.redis.url=,config.redis.password=x"))(t)
	seen := map[string]bool{}
	for _, object := range decode(t, manifests) {
		id := fmt.Sprintf("%T %s", object, object.GetName())
		if problems := validation.IsDNS1035Label(object.GetName()); len(problems) > 0 || seen[id] {
			t.Errorf("%s is repeated or invalid: %v", id, problems)
		}
		seen[id] = true
	}
}

func TestGOMEMLIMITLeavesAFifthOfTheMemoryLimitFree(t *testing.T) {
	for values, want := range map[string][]string{
		`{}`:                                          {"419430KiB"},
		`resources: {limits: {memory: 1.25Gi}}`:       {"1048576KiB"},
		`resources: {limits: {memory: 640M}}`:         {"500000KiB"},
		`resources: {limits: {memory: 1280000000}}`:   {"1000000KiB"},
		`resources: {limits: {memory: "128e7"}}`:      {"1000000KiB"},
		`resources: {limits: {memory: null}}`:         nil,
		`resources: {limits: null}`:                   nil,
		`resources: null`:                             nil,
		`extraEnv: [{name: GOMEMLIMIT, value: 1GiB}]`: {"1GiB"},
	} {
		var got []string
		for _, variable := range render(t, minimal, valuesFile(t, values)).pods()["proxy"].Spec.Containers[0].Env {
			if variable.Name == "GOMEMLIMIT" {
				got = append(got, variable.Value)
			}
		}
		harness.Equal(t, values, got, want)
	}
}

func TestTheTestPodIsDeletedOnceHelmHasShownItsLog(t *testing.T) {
	harness.Equal(t, "the policy", render(t, minimal).pods()["check"].Annotations["helm.sh/hook-delete-policy"],
		"before-hook-creation,hook-succeeded,hook-failed")
}
