//go:build e2e

package cluster

import (
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func TestTheInstallServesTheFiveStepsAtThePrintedAddressAndLeavesNothing(t *testing.T) {
	r := newRelease(t, "install")
	r.install(chart, *image, r.secret(""))
	if out := r.helm("test", r.name, "--logs"); !regexp.MustCompile(`ok +store`).MatchString(out) {
		t.Errorf("helm test does not show the lines of check:\n%s", out)
	}

	_, printed, _ := strings.Cut(r.notes, "The proxy is at ")
	printed, _, _ = strings.Cut(printed, "/v3\n")
	e := r.env
	e.Client.URL = printed
	d := e.Delegation()
	mint := d.Mint()
	token := e.Token(mint)
	harness.Equal(t, "the token's user", token.User.ID, d.User.ID)
	e.Expect(sandbox.Validate(e.Admin.Token, token.ID), http.StatusOK)
	e.Refused(mint, http.StatusUnauthorized)

	// With a delegation, check can see that the catalog points past the proxy.
	if _, err := helm(t.Context(), "test", r.name, "--logs"); !regexp.MustCompile(`FAULT +catalog`).MatchString(fmt.Sprint(err)) {
		t.Errorf("a failed helm test does not show its fault: %v", err)
	}
	e.Expect(d.Revoke(), http.StatusNoContent)
	e.Refused(d.Mint(), http.StatusUnauthorized)
	r.uninstall("")
}

func TestTurningAutoscalingOnNeverGoesBelowMinReplicas(t *testing.T) {
	t.Parallel()
	for name, apply := range map[string]string{"server-side": "--server-side=true", "client-side": "--server-side=false"} {
		t.Run(name, func(t *testing.T) {
			r := newRelease(t, name)
			r.install(chart, *image, r.secret(""), apply, "--set=replicaCount=4")
			first := r.pods()
			upgrade := func(values string) {
				t.Helper()
				r.upgrade("--set=" + values)
				now := r.pods()
				if kept := slices.DeleteFunc(slices.Clone(first), func(pod string) bool { return !slices.Contains(now, pod) }); len(kept) < 3 {
					t.Fatalf("after %s, only %v are left of %v", values, kept, first)
				}
			}
			upgrade("autoscaling.enabled=true,autoscaling.minReplicas=3")
			upgrade("autoscaling.maxReplicas=7")

			// As the autoscaler does it, which may have no metrics here.
			r.kubectl("scale", "deployment", r.name, "--replicas=3")
			upgrade("autoscaling.maxReplicas=8")
			harness.Equal(t, "replicas", r.deployment("{.spec.replicas}"), "3")

			off := []string{"--set=autoscaling.enabled=false"}
			if name == "server-side" {
				r.refused("conflict", off...)
				off = append(off, "--force-conflicts")
			}
			r.upgrade(off...)
			harness.Equal(t, "replicas without autoscaling", r.deployment("{.spec.replicas}"), "4")
		})
	}
}

func TestARollbackWithAutoscalingKeepsTheReplicas(t *testing.T) {
	r := newRelease(t, "rollback")
	r.install(chart, *image, r.secret(""), "--server-side=false", "--set=autoscaling.enabled=true,autoscaling.minReplicas=2")
	harness.Eventually(t, "the autoscaler has made two replicas", func() bool { return len(r.pods()) == 2 })
	r.upgrade("--set=autoscaling.maxReplicas=7")
	generation := r.deployment("{.metadata.generation}")
	r.rollBack()
	harness.Equal(t, "the Deployment's generation", r.deployment("{.metadata.generation}"), generation)
}

func TestTheTrialRedisCanBeAddedAndItsPasswordChangedButNotItsSize(t *testing.T) {
	r := newRelease(t, "trial")
	r.install(chart, *image, r.secret(""), "--set=replicaCount=1")

	const trial = "--set=trialRedis.enabled=true,config.redis.url="
	withPassword := r.secret("-2", "redis-password=first")
	r.refused("FAULT +Keystone", trial, withPassword, "--set=config.keystone.url="+r.keystoneURL+"/typo")
	r.upgrade(trial, withPassword)
	r.awaitOnly(1)
	r.eventually(func() sandbox.Request { return sandbox.Get(r.env.Admin.Token, sandbox.ConsumersPath) }, http.StatusOK)
	d := r.env.Delegation()

	t.Log("a new password in the same Secret, and a restart")
	r.secret("-2", "redis-password=second")
	r.kubectl("rollout", "restart", "statefulset/"+r.name+"-redis", "deployment/"+r.name)
	r.servesWithRedisPassword(d, "second")

	t.Log("a new password in a new Secret, and an upgrade")
	r.upgrade(r.secret("-3", "redis-password=third"))
	r.servesWithRedisPassword(d, "third")

	t.Log("a new password in the values")
	r.upgrade("--set=config.redis.password=fourth")
	r.servesWithRedisPassword(d, "fourth")

	r.refused(`Set trialRedis\.size back to 1Gi`, "--set=trialRedis.size=2Gi")
	r.refused(`Set trialRedis\.storageClassName back`, "--set=trialRedis.storageClassName=other")
	r.uninstall("persistentvolumeclaim/data-.*|" + keptSecrets)
}

func (r *release) servesWithRedisPassword(d harness.Delegation, password string) {
	r.t.Helper()
	for _, workload := range []string{"statefulset/" + r.name + "-redis", "deployment/" + r.name} {
		r.kubectl("rollout", "status", workload, "--timeout="+patience.String())
	}
	r.awaitOnly(1)
	r.serves(d)
	answer := r.kubectl("exec", r.name+"-redis-0", "--", "redis-cli", "--no-auth-warning", "--pass", password, "ping")
	harness.Equal(r.t, "Redis's answer to the new password", answer, "PONG\n")
}

// awaitOnly waits until the pods that are on their way out have gone.
func (r *release) awaitOnly(pods int) {
	r.t.Helper()
	r.await("the old pods have gone", func() bool {
		return len(strings.Fields(r.kubectl("get", "pods", r.selector()+",app.kubernetes.io/component=proxy", "--output=name"))) == pods
	})
}
