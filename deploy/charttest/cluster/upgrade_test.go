//go:build e2e

package cluster

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

const (
	unchecked = "--set=upgradeCheck.enabled=false"
	// crashing makes new pods end at their start.
	crashing = "--set=config.trusted_proxies={10.0.0.0/33}"
	// keptSecrets matches the Secrets that the chart makes from values.
	keptSecrets = "secret/.*-values-[0-9a-f]{8}"
)

func TestNoRequestFailsInAnUpgradeARollbackOrTheLossOfAPod(t *testing.T) {
	r := newRelease(t, "traffic")
	r.install(chart, *image, r.secret(""))
	before := r.pods()
	r.underTraffic(r.env.Delegation(), func() {
		// The catalog has not moved, and that must not stop the upgrade.
		r.upgrade("--set=config.log.level=warn")
		if slices.ContainsFunc(r.pods(), func(pod string) bool { return slices.Contains(before, pod) }) {
			t.Error("the upgrade did not replace every pod")
		}
		r.rollBack()
		r.kubectl("delete", "pod", r.pods()[0])
		r.awaitOnly(2)
	})
}

func TestOldPodsStartWithTheOldSettingsAndSecretsWhateverFailedSince(t *testing.T) {
	r := newRelease(t, "old-pods")
	r.install(chart, *image, r.secretsInValues(), "--set=replicaCount=1")
	d := r.env.Delegation()
	stillServes := func(after string) {
		t.Helper()
		t.Log("replacing the pods after", after)
		r.replacePods()
		r.serves(d)
	}

	for _, password := range []string{"wrong", "wrong-again"} { // revisions 2 and 3
		err := r.tryUpgrade(unchecked, crashing, "--set=config.keystone.password="+password, "--wait", "--timeout=10s")
		if err == nil || !strings.Contains(err.Error(), "not ready") {
			t.Fatalf("want an upgrade that fails on its pods, got: %v", err)
		}
	}
	stillServes("two failed upgrades")

	harness.Check(t, r.tryUpgrade(unchecked, crashing, "--set=config.keystone.password=still-wrong")) // revision 4
	stillServes("a bad upgrade without --wait")

	r.rollBack()
	stillServes("a rollback")

	// Revision 6 has a Secret that revision 2 does not know.
	r.upgrade("--set=config.encryption_keys={" + r.key + "," + sandbox.NewKey().Reveal() + "}")
	r.awaitOnly(1)
	r.helm("rollback", r.name, "2")
	stillServes("a rollback to a bad revision")
	r.uninstall(keptSecrets)
}

func TestABadUpgradeFailsWithTheLineFromCheckAndChangesNothing(t *testing.T) {
	r := newRelease(t, "gate")
	r.install(chart, *image, r.secretsInValues())
	r.underTraffic(r.env.Delegation(), func() {
		r.refused(`FAULT +configuration .*trusted_proxies`, crashing)
		r.refused(`FAULT +Keystone `, "--set=config.keystone.url="+r.keystoneURL+"/typo")
		r.refused(`FAULT +service user`, "--set=config.keystone.password=wrong")
		r.refused(`FAULT +store`, "--set=config.redis.url="+r.redisURL+"/1")
		r.refused(`FAULT +store .*key`, "--set=config.encryption_keys={"+sandbox.NewKey().Reveal()+"}")
	})
	r.uninstall(keptSecrets)
}

func TestInARedisOutagePodsBecomeReadyAndAValueLetsAnUpgradeThrough(t *testing.T) {
	r := newRelease(t, "outage")
	r.install(chart, *image, r.secret(""), "--set=replicaCount=1")
	d := r.env.Delegation()

	r.redis.Kill()
	r.replacePods()
	r.eventually(func() sandbox.Request { return sandbox.Login(d.User, sandbox.Unscoped) }, http.StatusCreated)
	r.refused(`FAULT +Redis `, "--set=config.log.level=warn")
	r.upgrade("--set=config.log.level=warn", unchecked)

	harness.Check(t, r.redis.Start(t.Context()))
	r.serves(d)
	r.upgrade("--set=upgradeCheck.enabled=true,upgradeCheck.expectStore=false,config.redis.url=" + r.redisURL + "/1")
	r.eventually(d.Mint, http.StatusUnauthorized)
	r.uninstall("")
}

func TestTheReleasedChartAndImageUpgradeAndGoBackUnderTraffic(t *testing.T) {
	r := newRelease(t, "released")
	r.install(*releasedChart, *releasedImage, r.secretsInValues())
	old := r.env.Delegation()

	r.refused(`FAULT +store`, imageValues(*image), "--set=config.redis.url="+r.redisURL+"/1")
	harness.Check(t, r.tryUpgrade(imageValues(*image), unchecked, crashing, "--set=config.keystone.password=wrong"))
	r.replacePods()
	r.serves(old)
	r.rollBack()

	var recent harness.Delegation
	r.underTraffic(old, func() {
		r.upgrade() // the new chart, with the old image
		r.upgrade(imageValues(*image))
		harness.Equal(t, "the image", r.deployment("{.spec.template.spec.containers[0].image}"), *image)
		recent = r.env.Delegation()
		r.rollBack()
	})
	harness.Equal(t, "the image", r.deployment("{.spec.template.spec.containers[0].image}"), *releasedImage)
	r.awaitOnly(2)
	r.serves(recent)
	r.uninstall(keptSecrets)
}

func TestATrialOfTheReleasedChartKeepsItsRedisRunningInTheUpgrade(t *testing.T) {
	r := newRelease(t, "old-trial")
	r.install(*releasedChart, *releasedImage, r.secret("", "redis-password=first"), "--set=trialRedis.enabled=true,config.redis.url=,replicaCount=1")
	r.eventually(func() sandbox.Request { return sandbox.Get(r.env.Admin.Token, sandbox.ConsumersPath) }, http.StatusOK)
	r.underTraffic(r.env.Delegation(), func() { r.upgrade(imageValues(*image)) })
	r.uninstall("persistentvolumeclaim/data-.*")
}
