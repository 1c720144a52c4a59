package check

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/cache"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/keystone"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

// expect also demands a remedy with each warning and fault.
func expect(t *testing.T, findings []Finding, p part, level Level, words string) {
	t.Helper()
	if !slices.ContainsFunc(findings, func(f Finding) bool {
		return f.Part == string(p) && f.Level == level && strings.Contains(f.Text, words) && (level == OK || f.Remedy != "")
	}) {
		t.Errorf("no %s for %s with %q in %q", level, p, words, findings)
	}
}

func TestAClockIsJudgedByItsDistanceInEitherDirection(t *testing.T) {
	for ahead, want := range map[time.Duration]struct {
		level Level
		words string
	}{
		-5 * time.Second:  {OK, "within 5s"},
		6 * time.Second:   {Warning, "6s ahead of"},
		-time.Minute:      {Warning, "1m0s behind"},
		61 * time.Second:  {Fault, "1m1s ahead of"},
		-10 * time.Minute: {Fault, "10m0s behind"},
	} {
		expect(t, Keystone(config.Default(), keystone.Report{ClockAhead: ahead}, nil), keystoneClock, want.level, want.words)
		expect(t, Redis(config.Default(), cache.Report{Masters: []cache.Master{{ClockAhead: ahead}}}), redisClock, want.level, want.words)
	}
}

func TestTheCatalogMustLeadToTheProxy(t *testing.T) {
	public := []string{"https://cloud.example/identity"}
	for _, c := range []struct {
		public   []string
		endpoint string
		level    Level
		words    string
	}{
		{public, "https://CLOUD.example:443/identity/v3/", OK, ""},
		{public, "http://cloud.example/identity", Fault, "past the proxy"},
		{public, "https://cloud.example/v3", Fault, "past the proxy"},
		{public, "http://keystone.example:5000/v3", Fault, "past the proxy"},
		{nil, "http://keystone.example:5000/v3", Warning, "at keystone.url"},
		{nil, "https://cloud.example/identity", Warning, "without public_urls"},
	} {
		cfg := config.Config{PublicURLs: c.public, Keystone: config.Keystone{URL: "http://keystone.example:5000"}}
		report := keystone.Report{Endpoints: []keystone.Endpoint{{Interface: "public", URL: c.endpoint}}}
		expect(t, Keystone(cfg, report, nil), catalog, c.level, c.words)
	}
	expect(t, Keystone(config.Default(), keystone.Report{CatalogFault: errors.New("401")}, nil), catalog, Fault, "401")
}

func TestAVersionLinkMustKeepThePathAndShouldKeepTheHost(t *testing.T) {
	const public = "https://cloud.example/identity"
	cfg := config.Default()
	cfg.PublicURLs = []string{public, "http://internal:5000", "https://other.example/identity"}
	for link, level := range map[string]Level{
		"https://cloud.example:443/identity/v3/": OK,
		"https://other.example/identity/v3/":     OK,
		"http://cloud.example/identity/v3/":      Warning,
		"https://cloud.example/v3/":              Fault,
		"http://internal:5000/v3/":               Fault,
	} {
		expect(t, []Finding{judgeVersionLink(cfg, public, link)}, versionLink, level, link)
	}
}

func TestSingleSignOnGetsALineForEachPublicURL(t *testing.T) {
	cfg := config.Default()
	cfg.Consent.SSO = []config.SSOProvider{{Name: "University", Protocol: "openid"}}
	expect(t, Settings(cfg, nil), singleSignOn, Warning, "trusted_dashboard = <public URL>/v3/OS-OAUTH1/sso")

	cfg.PublicURLs = []string{"https://cloud.example/identity", "http://internal:5000"}
	lines := Settings(cfg, nil)[1:]
	for i, public := range cfg.PublicURLs {
		if !strings.HasSuffix(lines[i].String(), "trusted_dashboard = "+public+"/v3/OS-OAUTH1/sso") {
			t.Errorf("for %s it prints %q", public, lines[i])
		}
	}
}

func TestAProtocolThatCannotAuthorizeIsAFault(t *testing.T) {
	cfg := config.Default()
	cfg.Consent.SSO = []config.SSOProvider{{Name: "University", Protocol: "oidc"}}
	expect(t, Settings(cfg, nil), singleSignOn, Fault, `"oidc"`)
	cfg.Policy.ExtraAuthMethods = []string{"oidc"}
	for _, f := range Settings(cfg, nil) {
		if strings.Contains(f.String(), "oidc") {
			t.Errorf("with the setting: %s", f)
		}
	}
}

func TestSettingsThatAreValidButOfNoUseGetAWarning(t *testing.T) {
	cfg := config.Default()
	cfg.ForwardedHeader, cfg.OAuth.ConsentPage, cfg.Consent.PasswordSignIn = config.HeaderForwarded, true, false
	expect(t, Settings(cfg, nil), settings, Warning, "forwarded_header has no effect")
	expect(t, Settings(cfg, nil), settings, Warning, "only by pasting a token")
}

func TestATrialGrantsTheLeastRoleThatMayBeGranted(t *testing.T) {
	policy := config.Default().Policy
	policy.UndelegableRoles = []string{"Secret"}
	for held, want := range map[string]string{"admin member reader": "reader", "admin member": "member", "secret admin": "admin", "secret": ""} {
		if got := leastRole(strings.Fields(held), policy); got != want {
			t.Errorf("of %s it picks %q, want %q", held, got, want)
		}
	}
}

func TestARolloutIsStoppedOnlyByFaultsThatItWouldMakeWorse(t *testing.T) {
	refused := oauth.Refusal(oauth.Forbidden, "trust_refused", "policy")
	for _, c := range []struct {
		finding Finding
		stops   bool
	}{
		{judgeList(fmt.Errorf("%w: 400", keystone.ErrListBroken)), false},
		{judgeTrusts(keystone.Report{TrustFault: refused}), false},
		{judgeTrusts(keystone.Report{TrustFault: errors.New("400")}), true},
		{judgeStore(cache.Report{Format: "99", FormatFault: errors.New("too new")}, "p", false), true},
		{judgeStore(cache.Report{}, "p", true), true},
	} {
		for _, beforeRollout := range []bool{false, true} {
			out := &Printer{Out: new(strings.Builder), BeforeRollout: beforeRollout}
			if out.Print(c.finding); (out.Verdict() != nil) != (c.stops || !beforeRollout) {
				t.Errorf("before a rollout: %t; the verdict is %v after %s", beforeRollout, out.Verdict(), out.Out)
			}
		}
	}
}

func TestPersistenceIsJudgedByWhatWouldBeLost(t *testing.T) {
	for _, c := range []struct {
		master cache.Master
		level  Level
		words  string
	}{
		{cache.Master{}, Fault, "a restart loses"},
		{cache.Master{Replicas: 1}, Warning, "without a failover"},
		{cache.Master{AppendOnly: true, AppendFsync: "no"}, Warning, "a power cut"},
		{cache.Master{AppendOnly: true, AppendFsync: "everysec"}, OK, ""},
	} {
		expect(t, Redis(config.Default(), cache.Report{Masters: []cache.Master{c.master}}), persistence, c.level, c.words)
	}
}

func TestAnEarlierEvictionIsAWarning(t *testing.T) {
	report := cache.Report{Masters: []cache.Master{{EvictionPolicy: "noeviction", EvictedKeys: 12}}}
	expect(t, Redis(config.Default(), report), eviction, Warning, "evicted 12 keys")
}
