//go:build e2e

package guards

import (
	"bufio"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// victim is a user with a delegation, and with another trust that its consumer wants to delete.
type victim struct {
	*harness.Env
	user  sandbox.User
	token string
	trust string
}

func newVictim(t *testing.T) victim {
	t.Helper()
	e := harness.Shared(t)
	d := e.Delegation()
	return victim{e, d.User, e.Token(d.Mint()).ID, newTrust(e, d.User, newTrustee(e).ID)}
}

// raw sends a request line and header lines exactly as they are given.
func raw(e *harness.Env, method, target string, headers ...string) *sandbox.Response {
	e.T.Helper()
	host := strings.TrimPrefix(e.Client.URL, "http://")
	conn := harness.Must(new(net.Dialer).DialContext(e.T.Context(), "tcp", host))(e.T)
	defer conn.Close()
	harness.Check(e.T, conn.SetDeadline(time.Now().Add(harness.Patience)))
	lines := append([]string{method + " " + target + " HTTP/1.1", "Host: " + host}, headers...)
	harness.Must(io.WriteString(conn, strings.Join(lines, "\r\n")+"\r\n\r\n"))(e.T)
	resp, err := http.ReadResponse(bufio.NewReader(conn), nil)
	harness.Check(e.T, err)
	defer resp.Body.Close()
	return &sandbox.Response{Status: resp.StatusCode, Header: resp.Header, Body: harness.Must(io.ReadAll(resp.Body))(e.T)}
}

// spellings are other texts that Keystone takes for the same Fernet token.
func spellings(token string) map[string]string {
	const digits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"
	last := len(token) - 1
	return map[string]string{
		"padded":                 token + "=",
		"with dots":              token[:40] + "...." + token[40:],
		"with spaces":            token[:40] + "    " + token[40:],
		"in the other alphabet":  strings.NewReplacer("-", "+", "_", "/").Replace(token),
		"with unused bits set":   token[:last] + string(digits[strings.IndexByte(digits, token[last])|1]),
		"with more after it":     token + "==more",
		"with letters not ASCII": token[:40] + "éèêë" + token[40:],
	}
}

// bloated is a spelling that is longer than any that the proxy asks Keystone about.
func bloated(token string) string { return token[:40] + strings.Repeat(".", 9000) + token[40:] }

func TestNoSpellingOfTheTokenPassesAGuard(t *testing.T) {
	t.Parallel()
	v := newVictim(t)
	for name, token := range spellings(v.token) {
		t.Run(name, func(t *testing.T) {
			e := v.For(t)
			if name == "with more after it" && statusInKeystone(e, token) == http.StatusNotFound {
				// Newer versions of Python refuse text after the padding.
				e.Refused(deleteTrust(token, v.trust), http.StatusUnauthorized)
				return
			}
			e.Direct().Expect(sandbox.Get(token, trustsPath+"/"+v.trust), http.StatusOK)
			refusedByProxy(e, e.Do(deleteTrust(token, v.trust)), http.StatusForbidden, "delegated_caller")
			refusedByProxy(e, e.Do(rescope(token, sandbox.Unscoped)), http.StatusForbidden, "delegated_caller")
			shown := harness.Must(e.Expect(sandbox.Validate(e.Admin.Token, token), http.StatusOK).Token())(t)
			harness.Equal(t, "the methods at validation", shown.Methods, []string{"oauth1"})
		})
	}
	v.Direct().Expect(sandbox.Get(bloated(v.token), trustsPath+"/"+v.trust), http.StatusOK)
	v.Refused(deleteTrust(bloated(v.token), v.trust), http.StatusUnauthorized)
	mustSurvive(v.Env, v.user, v.trust)
}

func TestNoSpellingOfTheHeaderPassesAGuard(t *testing.T) {
	t.Parallel()
	v := newVictim(t)
	path := trustsPath + "/" + v.trust
	for _, name := range []string{"x-auth-token", "X_Auth_Token", "x_auth-TOKEN", "X-Storage-Token", "X_Storage_Token"} {
		harness.Equal(t, "Keystone's answer to "+name, raw(v.Direct(), http.MethodGet, path, name+": "+v.token).Status, http.StatusOK)
		refusedByProxy(v.Env, raw(v.Env, http.MethodDelete, path, name+": "+v.token), http.StatusForbidden, "delegated_caller")
	}

	// The consumer is a user of the cloud too, and shows the guard a token of its own.
	decoy := v.User().Token
	for _, names := range [][2]string{{"X-Auth-Token", "X-Auth-Token"}, {"X-Auth-Token", "X_Auth_Token"}, {"X-Auth-Token", "X-Storage-Token"}} {
		for _, tokens := range [][2]string{{decoy, v.token}, {v.token, decoy}} {
			resp := raw(v.Env, http.MethodDelete, path, names[0]+": "+tokens[0], names[1]+": "+tokens[1])
			refusedByProxy(v.Env, resp, http.StatusBadRequest, "bad_header")
		}
	}
	for _, c := range []struct {
		headers []string
		want    int
	}{
		{[]string{"X-Auth-Token:", "X-Storage-Token: " + v.token}, http.StatusForbidden},
		{[]string{"X-Auth-Token: " + v.token[:100], " \t  " + v.token[100:]}, 0},
		{[]string{"X-Auth-Token: " + decoy + "," + v.token}, 0},
		{[]string{"X-Auth-Token: " + v.token, "X-Service-Token: " + decoy}, http.StatusForbidden},
		{[]string{"X-Auth-Token: " + decoy, "X-Service-Token: " + v.token}, http.StatusForbidden},
		{[]string{"X-Service-Token: " + v.token}, http.StatusUnauthorized},
		{[]string{"X-Subject-Token: " + v.token}, http.StatusUnauthorized},
		{[]string{"X.Auth.Token: " + v.token}, http.StatusUnauthorized},
	} {
		// Whether a token in pieces is 401 or 403 depends on its length.
		if got := raw(v.Env, http.MethodDelete, path, c.headers...); got.Status < http.StatusBadRequest || c.want != 0 && got.Status != c.want {
			t.Errorf("%.24q: %s", c.headers, got)
		}
	}
	mustSurvive(v.Env, v.user, v.trust)

	for _, name := range []string{"X_Subject_Token", "x-subject-token"} {
		shown := raw(v.Env, http.MethodGet, sandbox.TokensPath, "X-Auth-Token: "+v.Admin.Token, name+": "+v.token, "Accept-Encoding: gzip", "Range: bytes=0-9")
		harness.Equal(t, "the methods with "+name, harness.Must(shown.Token())(t).Methods, []string{"oauth1"})
	}
}

// pathSpellings are other targets that Keystone routes like /v3/first/rest.
func pathSpellings(first, rest string) []string {
	return []string{
		"//v3/" + first + "/" + rest,
		fmt.Sprintf("/v3/%%%x%s/%s", first[0], first[1:], rest),
		"/%763/" + first + "/" + rest,
		"/v3%2f" + first + "%2F" + rest,
		"/v3/x/../" + first + "/" + rest,
		"/v3/./" + first + "/" + rest,
		"/v3/" + first + "/" + rest + "/",
		"/v3/" + first + "/" + rest + "///",
	}
}

// oddPaths are targets that some server on the way may read as /v3/first/rest.
func oddPaths(first, rest string) []string {
	return []string{
		"/v3//" + first + "/" + rest,
		"/v3/" + first + "//" + rest,
		"/../v3/" + first + "/" + rest,
		"/v3/../v3/" + first + "/" + rest,
		"/v3/v3/../" + first + "/" + rest,
		"/x/v3/y/../../../v3/" + first + "/" + rest,
		"/v3/x/%2e%2e/" + first + "/" + rest,
		"/v3/./" + first + "%2F%2E%2E/../" + rest,
		"/v3/" + first + "/" + rest + "%2F%2E%2E/..",
		"/v3/x//../" + first + "/" + rest,
		"/v3/x%2f..%2f" + first + "/" + rest,
		fmt.Sprintf("/v3/%%25%x%s/%s", first[0], first[1:], rest),
		"/v3%252f" + first + "/" + rest,
		"/v3/" + first + ";x/" + rest,
		`/v3\` + first + `\` + rest,
		"/v3/" + first + "/" + rest + "#/../../../../x",
		"/v3/" + first + "/" + rest + "%23/../../../../x",
		"/v3/" + first + "/" + rest + "%3f/../../../../x",
		"/v3/" + first + "/" + rest + "%00/../../../../x",
		"/v3/" + first + "/" + rest + "%0a",
		"/v3/" + strings.ToLower(first) + "/" + rest,
		"/V3/" + first + "/" + rest,
		"http://keystone.example/v3/" + first + "/" + rest,
	}
}

func TestNoSpellingOfThePathOrTheMethodPassesAGuard(t *testing.T) {
	t.Parallel()
	v := newVictim(t)
	header := "X-Auth-Token: " + v.token
	for _, target := range pathSpellings("OS-TRUST", "trusts/"+v.trust) {
		harness.Equal(t, "Keystone's answer to "+target, raw(v.Direct(), http.MethodGet, target, header).Status, http.StatusOK)
		refusedByProxy(v.Env, raw(v.Env, http.MethodDelete, target, header), http.StatusForbidden, "delegated_caller")
	}
	for _, target := range oddPaths("OS-TRUST", "trusts/"+v.trust) {
		if resp := raw(v.Env, http.MethodDelete, target, header); resp.Status < http.StatusBadRequest {
			t.Errorf("%s: %s", target, resp)
		}
	}
	harness.Equal(t, "Keystone's answer to get", raw(v.Direct(), "get", trustsPath+"/"+v.trust, header).Status, http.StatusOK)
	for _, method := range []string{"delete", "Delete"} {
		refusedByProxy(v.Env, raw(v.Env, method, trustsPath+"/"+v.trust, header), http.StatusForbidden, "delegated_caller")
	}
	mustSurvive(v.Env, v.user, v.trust)

	for _, target := range pathSpellings("auth", "tokens") {
		shown := raw(v.Env, "get", target, "X-Auth-Token: "+v.Admin.Token, "X-Subject-Token: "+v.token)
		harness.Equal(t, "the methods at "+target, harness.Must(shown.Token())(t).Methods, []string{"oauth1"})
		r := rescope(v.token, sandbox.Unscoped)
		r.Method, r.Path = "post", target
		refusedByProxy(v.Env, v.Do(r), http.StatusForbidden, "delegated_caller")
	}
}

// encodings are ASCII text in each other encoding that Python's JSON reader detects.
func encodings(text string) map[string]string {
	all := map[string]string{"UTF-8 with a mark": "\uFEFF" + text}
	for name, e := range map[string]struct{ mark, before, after string }{
		"UTF-16LE": {"\xff\xfe", "", "\x00"}, "UTF-16BE": {"\xfe\xff", "\x00", ""},
		"UTF-32LE": {"\xff\xfe\x00\x00", "", "\x00\x00\x00"}, "UTF-32BE": {"\x00\x00\xfe\xff", "\x00\x00\x00", ""},
	} {
		var wide strings.Builder
		for _, r := range text {
			wide.WriteString(e.before + string(r) + e.after)
		}
		all[name], all[name+" with a mark"] = wide.String(), e.mark+wide.String()
	}
	return all
}

// bodySpellings are logins that Python reads as starting from token, and a careless reader from decoy.
func bodySpellings(token, decoy string) map[string]string {
	identity := func(id string) string { return `{"methods":["token"],"token":{"id":"` + id + `"}}` }
	login := func(members string) string { return `{"auth":{"identity":{"methods":["token"],` + members + `}}}` }
	bodies := encodings(`{"auth":{"identity":` + identity(token) + `}}`)
	maps.Copy(bodies, map[string]string{
		"id twice":           login(`"token":{"id":"` + decoy + `","id":"` + token + `"}`),
		"token twice":        login(`"token":{"id":"` + decoy + `"},"token":{"id":"` + token + `"}`),
		"auth twice":         `{"auth":{"identity":` + identity(decoy) + `},"auth":{"identity":` + identity(token) + `}}`,
		"methods twice":      `{"auth":{"identity":{"methods":["password"],"token":{"id":"` + token + `"},"methods":["token"]}}}`,
		"a key in capitals":  login(`"token":{"id":"` + token + `","ID":"` + decoy + `"}`),
		"an escaped key":     login(`"token":{"id":"` + decoy + `","\u0069d":"` + token + `"}`),
		"an escaped token":   login(`"token":{"id":"\u0067` + token[1:] + `"}`),
		"lines in the token": login(`"token":{"id":"` + token[:40] + `\r\n\r\n` + token[40:] + `"}`),
	})
	return bodies
}

func TestNoSpellingOfTheBodyPassesAGuard(t *testing.T) {
	t.Parallel()
	v := newVictim(t)
	for name, body := range bodySpellings(v.token, v.user.Token) {
		t.Run(name, func(t *testing.T) {
			e := v.For(t)
			if message := e.Direct().Refused(post("", sandbox.TokensPath, body), http.StatusForbidden); !strings.Contains(message, "trust-scoped token") {
				t.Errorf("Keystone does not read the delegated token here: %s", message)
			}
			// A login without a scope gets the same token back, and no new one.
			harness.Equal(t, "the token", e.Token(post("", sandbox.TokensPath, body)).ID, v.token)
			refusedByProxy(e, e.Do(post("", "/v3/auth/OS-FEDERATION/saml2", body)), http.StatusForbidden, "delegated_caller")
		})
	}
	// Python reads NaN, and the proxy does not.
	body := `{"x":NaN,` + rescope(v.token, sandbox.Unscoped).Body[1:]
	refusedByProxy(v.Env, v.Do(post("", sandbox.TokensPath, body)), http.StatusBadRequest, "bad_body")
	mustSurvive(v.Env, v.user, v.trust)
}
