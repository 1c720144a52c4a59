//go:build e2e

package e2e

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

// route is a request that succeeds for the right caller.
type route struct {
	name string
	sandbox.Request
	success int
}

func (r route) run(t *testing.T, e *harness.Env, test func(*testing.T, *harness.Env)) {
	t.Helper()
	path := regexp.MustCompile(`[0-9a-f]{32}`).ReplaceAllString(r.Path, "ID")
	t.Run(fmt.Sprintf("%s: %s %s", r.name, r.Method, path), func(t *testing.T) { test(t, e.For(t)) })
}

// consumerRoutes are the routes of consumers, without a token, in an order in which all succeed.
func consumerRoutes(consumerKey string) []route {
	one := sandbox.ConsumersPath + "/" + consumerKey
	return []route{
		{"create consumer", sandbox.CreateConsumer("", "another"), http.StatusCreated},
		{"list consumers", sandbox.Get("", sandbox.ConsumersPath), http.StatusOK},
		{"get consumer", sandbox.Get("", one), http.StatusOK},
		{"update consumer", call(http.MethodPatch, one, "", `{"consumer":{"description":"changed"}}`), http.StatusOK},
		{"delete consumer", sandbox.DeleteConsumer("", consumerKey), http.StatusNoContent},
	}
}

// accessTokenPaths are the two spellings of a user's access tokens.
func accessTokenPaths(userID string) []string {
	return []string{sandbox.AccessTokensPath(userID), "/v3/OS-OAUTH1/users/" + userID + "/access_tokens"}
}

// accessTokenRoutes are the routes of access tokens in the given spellings, without a token. The deletion is the last of each.
func accessTokenRoutes(e *harness.Env, accessKey string, collections ...string) []route {
	member := harness.Must(e.Admin.RoleID(e.T.Context(), "member"))(e.T)
	var routes []route
	for _, collection := range collections {
		one := collection + "/" + accessKey
		routes = append(routes,
			route{"list grants", sandbox.Get("", collection), http.StatusOK},
			route{"get grant", sandbox.Get("", one), http.StatusOK},
			route{"list roles", sandbox.Get("", one+"/roles"), http.StatusOK},
			route{"get role", sandbox.Get("", one+"/roles/"+member), http.StatusOK},
			route{"revoke", call(http.MethodDelete, one, "", ""), http.StatusNoContent},
		)
	}
	return routes
}

// authorizeRoutes are the four spellings of authorize, without a token.
func authorizeRoutes(requestKey string) []route {
	var routes []route
	for _, method := range []string{http.MethodPut, http.MethodPost} {
		r := sandbox.Authorize("", requestKey, "member").WithMethod(method)
		doubled := r.WithPath(strings.Replace(r.Path, "/v3/", "/v3//", 1))
		routes = append(routes, route{"authorize", r, http.StatusOK}, route{"authorize", doubled, http.StatusOK})
	}
	return routes
}

func TestEveryGetAnswersHeadWithTheSameHeaders(t *testing.T) {
	t.Parallel()
	e := harness.New(t)
	d := e.Delegation()
	for _, r := range slices.Concat(consumerRoutes(d.Consumer.Key), accessTokenRoutes(e, d.Access.Key, accessTokenPaths(d.User.ID)...)) {
		if r.Method != http.MethodGet {
			continue
		}
		r.run(t, e, func(t *testing.T, e *harness.Env) {
			full := e.Expect(r.WithToken(e.Admin.Token), http.StatusOK)
			head := e.Expect(call(http.MethodHead, r.Path, e.Admin.Token, ""), http.StatusOK)
			for _, name := range []string{"Content-Type", "Content-Length"} {
				harness.Equal(t, name, head.Header.Get(name), full.Header.Get(name))
			}
			e.Expect(call(http.MethodHead, r.Path, "", ""), http.StatusUnauthorized)
		})
	}
}

func TestAWrongMethodIs405AndAllowNamesTheRightOnes(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	id := strings.Repeat("a", 32)
	allowed := map[string][]string{
		sandbox.ConsumersPath:            {"GET", "HEAD", "POST"},
		sandbox.ConsumersPath + "/" + id: {"DELETE", "GET", "HEAD", "PATCH"},
		"/v3/OS-OAUTH1/request_token":    {"GET", "POST"},
		"/v3/OS-OAUTH1/authorize/" + id:  {"POST", "PUT"},
		"/v3/OS-OAUTH1/access_token":     {"DELETE", "GET", "POST"},
	}
	for _, collection := range accessTokenPaths(id) {
		allowed[collection] = []string{"GET", "HEAD"}
		allowed[collection+"/"+id] = []string{"DELETE", "GET", "HEAD"}
		allowed[collection+"/"+id+"/roles"] = []string{"GET", "HEAD"}
		allowed[collection+"/"+id+"/roles/"+id] = []string{"GET", "HEAD"}
	}
	for path, methods := range allowed {
		for _, method := range []string{"GET", "POST", "PUT", "PATCH", "DELETE"} {
			if slices.Contains(methods, method) {
				continue
			}
			t.Run(method+" "+path, func(t *testing.T) {
				resp := e.For(t).Do(call(method, path, e.Admin.Token, ""))
				harness.Refusal(t, resp, http.StatusMethodNotAllowed)
				allow := slices.DeleteFunc(strings.Split(resp.Header.Get("Allow"), ", "), func(m string) bool { return m == http.MethodOptions })
				harness.Equal(t, "Allow", sorted(allow...), methods)
			})
		}
	}
}

func TestAuthorizeIsServedInEverySpelling(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	consumer, user := e.Consumer(), e.User()
	for i := range authorizeRoutes("") {
		request := e.RequestToken(consumer, user.ProjectID)
		r := authorizeRoutes(request.Key)[i]
		r.run(t, e, func(t *testing.T, e *harness.Env) {
			resp := e.Expect(r.WithToken(user.Token), r.success)
			verifier := decoded[map[string]string](t, resp, "token")["oauth_verifier"]
			wantShape(t, "verifier", verifier, verifierShape)
			wantJSON(t, resp, `{"token":{"oauth_verifier":%q}}`, verifier)
			e.Exchange(consumer, request, verifier)
		})
	}
}

func TestAStrangerIsRefusedOnEveryRouteAndChangesNothing(t *testing.T) {
	t.Parallel()
	e := harness.New(t, noRateLimit)
	d, stranger := e.Delegation(), e.User()
	pending, approved := e.RequestToken(d.Consumer, d.User.ProjectID), e.RequestToken(d.Consumer, d.User.ProjectID)
	verifier := e.Authorize(d.User, approved)
	loggedOut := e.Token(sandbox.Login(e.User(), sandbox.Unscoped)).ID
	e.Expect(sandbox.Validate(loggedOut, loggedOut).WithMethod(http.MethodDelete), http.StatusNoContent)
	wantUnchanged := watchState(e)

	owned := slices.Concat(consumerRoutes(d.Consumer.Key), accessTokenRoutes(e, d.Access.Key, accessTokenPaths(d.User.ID)...))
	for _, r := range slices.Concat(owned, authorizeRoutes(pending.Key)) {
		r.run(t, e, func(_ *testing.T, e *harness.Env) {
			for _, token := range []string{"", "not-a-token", loggedOut} {
				e.Refused(r.WithToken(token), http.StatusUnauthorized)
			}
			if r.name == "authorize" { // Any user may try, and this one has no role on the project.
				e.Refused(r.WithToken(stranger.Token), http.StatusUnauthorized)
			} else {
				e.Refused(r.WithToken(stranger.Token), http.StatusForbidden)
			}
		})
	}
	for _, r := range accessTokenRoutes(e, d.Access.Key, accessTokenPaths(stranger.ID)...) {
		r.run(t, e, func(t *testing.T, e *harness.Env) {
			if r.name == "list grants" {
				harness.Equal(t, "listed", listedIDs(t, e.Expect(r.WithToken(stranger.Token), r.success), "access_tokens"), nil)
				return
			}
			e.Refused(r.WithToken(stranger.Token), http.StatusNotFound)
			e.Refused(r.WithToken(e.Admin.Token), http.StatusNotFound)
		})
	}
	unknown := sandbox.Credentials{Key: strings.Repeat("0", 32), Secret: d.Consumer.Secret}
	for _, r := range []sandbox.Request{
		sandbox.RequestToken(unknown, d.User.ProjectID), sandbox.Exchange(unknown, approved, verifier), sandbox.Mint(unknown, d.Access),
	} {
		e.Refused(r, http.StatusUnauthorized)
		e.Refused(r.WithToken(e.Admin.Token), http.StatusUnauthorized)
	}

	wantUnchanged()
	e.Authorize(d.User, pending)
	e.Exchange(d.Consumer, approved, verifier)
	e.Token(d.Mint())
}
