package request

import (
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

func TestAGrantsSecretIsFoundHoweverTheBodyIsSpelled(t *testing.T) {
	secret := oauth.CredentialSecretPrefix + strings.Repeat("0a", 32)
	escaped := `\u006f` + secret[1:len(secret)-1] + `\u0061`
	for body, want := range map[string]bool{
		`{"auth":{"identity":{"application_credential":{"id":"\u006fauth1-x","secret":"anything"}}}}`:                       true,
		`{"auth":{"identity":{"application_credential":{"name":"n","secret":"` + secret + `"}}}}`:                           true,
		`{"auth":{"identity":{"application_credential":{"secret":"` + escaped + `"},"application_credential":{"id":"x"}}}}`: true,
		`{"Auth":[{"password":" ` + escaped + `\n"}]}`:                                                                      true,
		`{"` + escaped + `":1}`: true,
		`{"auth":{"identity":{"application_credential":{"id":"0a0a","secret":"osoauth_ is \u006fnly its start"}}}}`: false,
	} {
		var wide []byte
		for _, unit := range utf16.Encode([]rune(body)) {
			wide = append(wide, byte(unit&0xff), byte(unit>>8))
		}
		for _, spelled := range [][]byte{[]byte(body), wide} {
			if login, err := parseLogin(spelled); err != nil || login.HoldsGrantSecret() != want {
				t.Errorf("%s: want %t, got the opposite or %v", body, want, err)
			}
		}
	}
	if _, err := parseLogin([]byte("secret=" + secret)); err == nil {
		t.Error("a short body that is not JSON would go on with the secret")
	}
}

func TestAScopeIsOneProjectOrSomethingElse(t *testing.T) {
	for scope, want := range map[string]oauth.Scope{
		`null`: {}, `{}`: {}, `"unscoped"`: {Other: true}, `[]`: {Other: true}, `{"project":{}}`: {Other: true},
		`{"project":{"id":"p"}}`:                         {ProjectID: "p"},
		`{"project":{"name":"n","domain":{"id":"d"}}}`:   {ProjectName: "n", DomainID: "d"},
		`{"project":{"id":"p"},"system":{"all":true}}`:   {ProjectID: "p", Other: true},
		`{"project":{"id":"p"},"project":{"id":"last"}}`: {ProjectID: "last"},
		`{"OS-TRUST:trust":{"id":"t"}}`:                  {Other: true},
	} {
		if login, err := parseLogin([]byte(`{"auth":{"scope":` + scope + `}}`)); err != nil || login.Scope() != want {
			t.Errorf("%s: got %+v, %v", scope, login.Scope(), err)
		}
	}
}
