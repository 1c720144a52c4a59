//go:build e2e

package e2e

import (
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// The harness checks the answers of all tests. This one also checks its requests,
// and that each operation of the file has succeeded.
func TestEveryOperationWorksAsTheOpenAPIFileSays(t *testing.T) {
	t.Parallel()
	e := harness.New(t, func(c *config.Config) { c.OAuth.ConsentPage = true })
	adminListener, api, succeeded := e.At(e.Proxy.AdminURL), harness.Description(t), map[string]bool{}
	e.Client.Inspect = func(req *http.Request, resp *sandbox.Response) {
		operation := api.Operation(req)
		harness.Equal(t, "the request of "+operation, api.CheckRequest(req), nil)
		harness.Equal(t, "the answer of "+operation, api.CheckAnswer(req, resp), nil)
		if resp.Status >= http.StatusBadRequest {
			t.Errorf("%s %s: %s", req.Method, req.URL.Path, resp)
		}
		succeeded[operation] = true
	}
	adminListener.Client.Inspect = e.Client.Inspect

	consumer, user := e.Consumer(), e.User()
	e.Do(sandbox.ChangeSettings(e.Admin.Token, consumer.Key,
		`"callbacks":["oob"],"roles":["member"],"access_token_ttl":3600,"application_credentials":true,"published":true`))
	e.Do(sandbox.Get("", "/v3/OS-OAUTH1/login"))
	useEachLogin(e, consumer, user)
	readAndEndGrants(e, consumer, user)
	manageConsumer(e, consumer)
	adminListener.Do(sandbox.Get("", "/metrics"))
	for _, path := range []string{"/healthz", "/readyz"} {
		adminListener.Do(sandbox.Get("", path))
		adminListener.Do(sandbox.Request{Method: http.MethodOptions, Path: path})
	}
	harness.Equal(t, "operations", slices.Sorted(maps.Keys(succeeded)), api.Operations())
}

// useEachLogin takes the steps with their less usual methods.
func useEachLogin(e *harness.Env, consumer sandbox.Credentials, user sandbox.User) {
	ask := sandbox.RequestToken(consumer, user.ProjectID).WithMethod(http.MethodGet)
	ask.Path += "?requested_roles=member&requested_label=laptop&requested_ttl=600"
	request := harness.Must(e.Do(ask).OAuthToken())(e.T)
	verifier := harness.Must(e.Client.Verifier(e.T.Context(), sandbox.Authorize(user.Token, request.Key, "member").WithMethod(http.MethodPost)))(e.T)
	e.Do(sandbox.Get(user.Token, sandbox.AccessTokensPath(user.ID)+"?state=approved"))
	exchanged := e.Do(sandbox.Exchange(consumer, request, verifier).WithMethod(http.MethodGet))
	access, form := harness.Must(exchanged.OAuthToken())(e.T), harness.Must(url.ParseQuery(string(exchanged.Body)))(e.T)

	token := e.Token(sandbox.Mint(consumer, access)).ID
	for method, members := range map[string]string{
		"application_credential": fmt.Sprintf(`"id":%q,"secret":%q`, form.Get("application_credential_id"), form.Get("application_credential_secret")),
		"token":                  fmt.Sprintf(`"id":%q`, token),
	} {
		e.Do(sandbox.Request{
			Method: http.MethodPost, Path: sandbox.TokensPath + "?nocatalog",
			Body: fmt.Sprintf(`{"auth":{"identity":{"methods":[%q],%[1]q:{%s}}}}`, method, members),
		})
	}
	e.Do(sandbox.Validate(e.Admin.Token, token))
	e.Do(sandbox.Validate(e.Admin.Token, token).WithMethod(http.MethodDelete))
	e.Do(sandbox.GiveUp(consumer, access))
}

func readAndEndGrants(e *harness.Env, consumer sandbox.Credentials, user sandbox.User) {
	const wholeCloud = "/v3/OS-OAUTH1/access_tokens"
	role := harness.Must(e.Admin.RoleID(e.T.Context(), "member"))(e.T)
	for _, list := range []string{sandbox.AccessTokensPath(user.ID), "/v3/OS-OAUTH1/users/" + user.ID + "/access_tokens", wholeCloud} {
		grant := list + "/" + e.Delegate(consumer, user).Access.Key
		paths := []string{list + "?state=all", list + "?state=active,revoked&limit=1", grant}
		if list != wholeCloud {
			paths = append(paths, grant+"/roles", grant+"/roles/"+role)
		}
		for _, path := range paths {
			e.Do(sandbox.Get(e.Admin.Token, path))
		}
		e.Do(sandbox.Request{Method: http.MethodDelete, Path: grant, Token: e.Admin.Token})
	}
	e.Do(sandbox.RevokeUserGrants(user.Token, user.ID))
}

func manageConsumer(e *harness.Env, consumer sandbox.Credentials) {
	admin, self := e.Admin.Token, sandbox.ConsumersPath+"/"+consumer.Key
	for _, r := range []sandbox.Request{
		sandbox.Get(admin, sandbox.ConsumersPath),
		sandbox.Get(admin, self),
		sandbox.Get(admin, self+"/settings"),
		sandbox.Get(admin, self+"/access_tokens?state=all"),
		{Method: http.MethodPatch, Path: self, Token: admin, Body: `{"consumer":{"description":null}}`},
		{Method: http.MethodDelete, Path: self + "/request_tokens", Token: admin},
		sandbox.RotateSecret(admin, consumer.Key, 60),
		sandbox.RevokeConsumerGrants(admin, consumer.Key),
		sandbox.DeleteConsumer(admin, consumer.Key),
	} {
		e.Do(r)
	}
}
