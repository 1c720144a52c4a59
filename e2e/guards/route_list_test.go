//go:build e2e

package guards

import (
	"cmp"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

const routeList = "testdata/routes.txt"

var routeParameter = regexp.MustCompile(`\{[^}]*\}`)

// classedRoutes maps each path of routeList to its class. Parameters lose their
// names, which differ between releases.
func classedRoutes(t *testing.T) map[string]string {
	t.Helper()
	classes := map[string]string{}
	for line := range strings.Lines(string(harness.Must(os.ReadFile(routeList))(t))) {
		if fields := strings.Fields(line); len(fields) == 2 && fields[0] != "#" {
			classes[routeParameter.ReplaceAllString(fields[1], "{}")] = fields[0]
		}
	}
	return classes
}

func TestEveryRouteOfKeystoneIsClassedAsOpenOrClosed(t *testing.T) {
	t.Parallel()
	var home struct {
		Resources map[string]struct {
			Href     string `json:"href"`
			Template string `json:"href-template"`
		} `json:"resources"`
	}
	request := sandbox.Get("", "/v3").WithHeader("Accept", "application/json-home")
	harness.Check(t, harness.On(t, harness.Keystone(t)).Expect(request, http.StatusOK).Decode(&home))
	if len(home.Resources) < 100 {
		t.Fatalf("JSON Home lists only %d routes", len(home.Resources))
	}
	classes := classedRoutes(t)
	for _, resource := range home.Resources {
		if path := cmp.Or(resource.Href, resource.Template); classes[routeParameter.ReplaceAllString(path, "{}")] == "" {
			t.Errorf("Keystone has the route %s. Decide whether a delegated token may call it, and add it to %s", path, routeList)
		}
	}
}

func TestEachRouteIsTreatedAsItIsClassed(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	d := e.Delegation()
	token := e.Token(d.Mint()).ID
	for route, class := range classedRoutes(t) {
		t.Run(class+route, func(t *testing.T) {
			e := e.For(t)
			r := sandbox.Get(token, "/v3"+strings.ReplaceAll(route, "{}", d.User.ID))
			switch class {
			case "open":
				// The proxy logs the id of each request that it refuses, and never knows Keystone's.
				resp := e.Do(r)
				if id := resp.Header.Get("X-Openstack-Request-Id"); id != "" && strings.Contains(e.Proxy.Log(), id) {
					t.Errorf("the proxy answered: %s", resp)
				}
			case "closed":
				if strings.HasPrefix(route, "/OS-OAUTH1/authorize/") {
					r = sandbox.Authorize(token, d.User.ID, "member")
				}
				refusedByProxy(e, e.Do(r), http.StatusForbidden, "delegated_caller")
			case "body":
				refusedByProxy(e, e.Do(assertion(r.Path, token)), http.StatusForbidden, "delegated_caller")
			case "signed":
				refusedByProxy(e, e.Do(r.WithMethod(http.MethodPost)), http.StatusBadRequest, "bad_parameter")
			default:
				t.Errorf("%s has no such class", routeList)
			}
		})
	}
}

// Keystone 30 has the first of these, which ends all of the user's tokens.
func TestAnUnknownRouteUnderAUserIsClosedToADelegatedTokenAlone(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	d := e.Delegation()
	token, other := e.Token(d.Mint()).ID, e.User()
	for _, route := range []string{"/tokens", "/not-yet-invented", "/projects/more"} {
		r := sandbox.Get(token, "/v3/users/"+d.User.ID+route).WithMethod(http.MethodDelete)
		refusedByProxy(e, e.Do(r), http.StatusForbidden, "delegated_caller")
		r = r.WithToken(other.Token)
		harness.Equal(t, "an ordinary token at "+route, e.Do(r).Status, e.Direct().Do(r).Status)
	}
}
