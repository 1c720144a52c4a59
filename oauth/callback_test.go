package oauth_test

import (
	"testing"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

func TestACallbackIsHTTPSOrOnLoopbackAndNamesOneHost(t *testing.T) {
	const unsafe = ""
	for given, origin := range map[string]string{
		"https://App.Example:8443/done":     "https://app.example:8443",
		"https://bücher.example/":           "https://xn--bcher-kva.example",
		"http://localhost:8080/":            "http://localhost:8080",
		"http://127.0.0.1/":                 "http://127.0.0.1",
		"http://[::1]/":                     "http://[::1]",
		"oob":                               unsafe,
		"javascript:alert(1)":               unsafe,
		"http://app.example/":               unsafe,
		"http://localhost.app.example/":     unsafe,
		"https://app.example@evil.example/": unsafe,
		`https://app.example\.evil.example`: unsafe,
		"https://app.example:65536/":        unsafe,
		"https://[fe80::1%25eth0]/":         unsafe,
		"https:///path":                     unsafe,
	} {
		callback, safe := oauth.RequestToken{Callback: given}.SafeCallback()
		if safe != (origin != unsafe) || safe && callback.Origin() != origin {
			t.Errorf("%s: got %q, %t, want %q", given, callback.Origin(), safe, origin)
		}
	}
}

func TestACallbackKeepsItsOwnQuery(t *testing.T) {
	callback, _ := oauth.RequestToken{Callback: "https://app.example/?z=ä&a=1"}.SafeCallback()
	same(t, callback.Approved("id", "V"), "https://app.example/?z=%C3%A4&a=1&oauth_token=id&oauth_verifier=V")
	same(t, callback.Denied("id"), "https://app.example/?z=%C3%A4&a=1&oauth_problem=user_refused&oauth_token=id")
}
