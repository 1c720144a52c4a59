package check

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/cache"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/keystone"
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
		expect(t, Redis(config.Default(), cache.Report{Masters: []cache.Master{{ClockAhead: ahead}}}, nil), redisClock, want.level, want.words)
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
		expect(t, Redis(config.Default(), cache.Report{Masters: []cache.Master{c.master}}, nil), persistence, c.level, c.words)
	}
}
