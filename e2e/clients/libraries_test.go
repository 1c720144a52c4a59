//go:build e2e

package clients

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"

	"github.com/dghubble/oauth1"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// runPython runs a script of testdata, which prints the tokens that it got, by name.
// It checks that each is a live OAuth token of the user, and returns their number.
func runPython(t *testing.T, e *harness.Env, script string) int {
	user := e.User()
	out := harness.Must(sandbox.Run(t.Context(), "testdata", []string{
		"PYTHONDONTWRITEBYTECODE=1", "NO_PROXY=*", "AUTH_URL=" + e.Client.URL + "/v3", "ADMIN_TOKEN=" + e.Admin.Token,
		"USER_TOKEN=" + user.Token, "PROJECT_ID=" + user.ProjectID,
		"ROLE_ID=" + harness.Must(e.Admin.RoleID(t.Context(), "member"))(t),
	}, "/usr/bin/python3", script))(t)
	var tokens map[string]string
	harness.Check(t, json.Unmarshal(out, &tokens))
	for name, token := range tokens {
		wantOAuthToken(e, name, token, user)
	}
	return len(tokens)
}

func wantOAuthToken(e *harness.Env, name, id string, user sandbox.User) {
	e.T.Helper()
	token := harness.Must(e.Expect(sandbox.Validate(e.Admin.Token, id), 200).Token())(e.T)
	harness.Equal(e.T, name, append(token.Methods, token.User.ID, token.Project.ID), []string{"oauth1", user.ID, user.ProjectID})
}

func TestRequestsOAuthlibWorksInEveryPlacementAndMethod(t *testing.T) {
	t.Parallel()
	harness.Equal(t, "tokens", runPython(t, harness.Shared(t), "with_requests_oauthlib.py"), 3*4+1)
}

func TestKeystoneclientsManagersAndKeystoneauthWork(t *testing.T) {
	t.Parallel()
	harness.Equal(t, "tokens", runPython(t, harness.Shared(t), "with_keystoneclient.py"), 3)
}

func TestDghubblesOAuth1Works(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	consumer, user := e.Consumer(), e.User()
	for _, signer := range []oauth1.Signer{&oauth1.HMACSigner{ConsumerSecret: consumer.Secret}, &oauth1.HMAC256Signer{ConsumerSecret: consumer.Secret}} {
		library := oauth1.Config{
			ConsumerKey: consumer.Key, Signer: signer, Realm: "a cloud", CallbackURL: "https://app.example/back?state=a%20b&c=d",
			Endpoint: oauth1.Endpoint{
				RequestTokenURL: e.Client.URL + "/v3/OS-OAUTH1/request_token?requested_project_id=" + user.ProjectID,
				AccessTokenURL:  e.Client.URL + "/v3/OS-OAUTH1/access_token",
			},
		}
		key, secret, err := library.RequestToken()
		harness.Check(t, err)
		key, secret, err = library.AccessToken(key, secret, e.Authorize(user, sandbox.Credentials{Key: key}))
		harness.Check(t, err)

		login := strings.NewReader(sandbox.Mint(unknown, unknown).Body)
		req := harness.Must(http.NewRequestWithContext(t.Context(), http.MethodPost, e.Client.URL+sandbox.TokensPath+"?nocatalog", login))(t)
		client := sandbox.Client{HTTP: library.Client(t.Context(), oauth1.NewToken(key, secret))}
		resp := wantStatus(t, harness.Must(client.Send(req))(t), 201)
		wantOAuthToken(e, signer.Name(), resp.Header.Get("X-Subject-Token"), user)
	}
}
