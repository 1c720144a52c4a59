package config

import (
	"strings"
	"testing"
)

const withPage = minimal + "oauth: {consent_page: true}\n"

func TestSingleSignOnReadsAlikeFromTheFileAndTheEnvironment(t *testing.T) {
	want := []SSOProvider{{"Example University, Main", "uni", "openid", ""}, {"2026", "007", "saml2", ""}}
	const inFile = `consent:
  sso:
    - {name: "Example University, Main", identity_provider: uni, protocol: openid}
    - name: 2026
      identity_provider: 007
      protocol: saml2
`
	equal(t, mustLoad(t, withPage+inFile).Consent.SSO, want)
	for _, text := range []string{
		strings.TrimPrefix(inFile, "consent:\n  sso:\n"),
		`[{"name":"Example University, Main","identity_provider":"uni","protocol":"openid"},
		{"name":"2026","identity_provider":"007","protocol":"saml2"}]`,
	} {
		replaced := withPage + "consent: {sso: [{name: a, identity_provider: b, protocol: c}]}"
		equal(t, mustLoad(t, replaced, "OAUTH_PROXY_CONSENT_SSO="+text).Consent.SSO, want)
	}
	equal(t, mustLoad(t, minimal+inFile, "OAUTH_PROXY_CONSENT_SSO=[]").Consent.SSO, nil)
}

func TestEachProblemOfAProviderHasItsLine(t *testing.T) {
	equal(t, refusal(t, withPage+`consent:
  sso:
    - name: A
      identity_provider: uni
      protokoll: openid
    - {name: A, identity_provider: "https://idp.example", protocol: OAuth1}
    - uni
    - {name: B, identity_provider: b, protocol: openid}
    - {name: C, identity_provider: b, protocol: openid}
`), `line 11: consent.sso[0].protocol: is required, and must not be empty
line 13: consent.sso[0].protokoll: unknown key; the nearest known one is consent.sso[0].protocol
line 14: consent.sso[1].identity_provider: must be its id in Keystone, not a URL: at most 64 visible characters, and no slash
line 14: consent.sso[1].protocol: must not be oauth1: a consumer could then act as the user in person
line 14: consent.sso[1].name: is the name of an earlier entry too; people could not tell the buttons apart
line 15: consent.sso[2]: must have the form {name: ..., identity_provider: ..., protocol: ..., logout_url: ...}
line 17: consent.sso[4]: has the same identity_provider and protocol as an earlier entry`)
}

func TestBadConsentSettingsNameTheirCause(t *testing.T) {
	const provider = "{name: a, identity_provider: b, protocol: c}"
	for _, c := range []struct{ text, sso, want string }{
		{minimal + "consent: {sso: [" + provider + "]}", "", "line 8: consent.sso: needs oauth.consent_page: true"},
		{withPage + "consent: {sso: " + provider + "}", "", "line 9: consent.sso: must be a list"},
		{withPage + "consent: {title: ''}", "", "line 9: consent.title: is required"},
		{withPage + "consent: {title: \"a\\nb\"}", "", "line 9: consent.title: must be one line"},
		{withPage, "uni", "OAUTH_PROXY_CONSENT_SSO: consent.sso: must be a list"},
		{withPage, "[{", "OAUTH_PROXY_CONSENT_SSO: consent.sso: must be a list in YAML or JSON"},
		{withPage, "[{name: a, protocol: c}]", "OAUTH_PROXY_CONSENT_SSO: consent.sso[0].identity_provider: is required"},
		{withPage, "[{name: a, name: b}]", "OAUTH_PROXY_CONSENT_SSO: consent.sso[0].name: is set twice"},
	} {
		if got := refusal(t, c.text, "OAUTH_PROXY_CONSENT_SSO="+c.sso); !strings.HasPrefix(got, c.want) {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
}

func TestLinksOnThePagesLeadOnlyWhereTheySay(t *testing.T) {
	help := func(link string) string { return "OAUTH_PROXY_CONSENT_HELP_URL=" + link }
	logout := func(link string) string {
		return "OAUTH_PROXY_CONSENT_SSO=[{name: a, identity_provider: b, protocol: c, logout_url: '" + link + "'}]"
	}
	web := []string{"https://cloud.example/help?topic=a#b", "http://[::1]:8080"}
	for _, link := range append(web, "mailto:help@cloud.example?subject=Grants") {
		equal(t, mustLoad(t, withPage, help(link)).Consent.HelpURL, link)
	}
	for _, link := range append(web, "/redirect_uri?logout=https%3A%2F%2Fcloud.example") {
		equal(t, mustLoad(t, withPage, logout(link)).Consent.SSO[0].LogoutURL, link)
	}
	bad := []string{"javascript:alert(1)", "cloud.example/help", "//other.example", `/\other.example`, "https://", "https://a:pw@b", "https://a/b c", "https://a/\u200b", "mailto:"}
	for _, link := range append(bad, "/help") {
		if got := refusal(t, withPage, help(link)); !strings.Contains(got, "consent.help_url: must be an https://") {
			t.Errorf("%q: %s", link, got)
		}
	}
	for _, link := range append(bad, "mailto:a@b") {
		if got := refusal(t, withPage, logout(link)); !strings.Contains(got, "consent.sso[0].logout_url: must be an https://") {
			t.Errorf("%q: %s", link, got)
		}
	}
}

func TestOriginsAreSpelledAsABrowserSendsThem(t *testing.T) {
	got := mustLoad(t, minimal+`cors: {allowed_origins: ["HTTPS://App.Example:443/", "http://[::1]:80", "http://localhost:8080", "https://a:8443", "*"]}`)
	equal(t, got.CORS.AllowedOrigins, []string{"https://app.example", "http://[::1]", "http://localhost:8080", "https://a:8443", "*"})
}

func TestACommaInARedisPasswordIsNotASecondHost(t *testing.T) {
	const url = "redis://user:a,b@redis:6379/0"
	equal(t, mustLoad(t, minimal, "OAUTH_PROXY_REDIS_URL="+url).Redis.URL.Reveal(), url)
}
