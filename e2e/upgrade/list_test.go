//go:build matrix

package upgrade

import (
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

const allGrants = "/v3/OS-OAUTH1/access_tokens"

type grant struct {
	ID        string    `json:"id"`
	Label     string    `json:"label"`
	State     string    `json:"state"`
	ExpiresAt time.Time `json:"expires_at"`
}

// grants reads a whole list as the admin.
func grants(e *harness.Env, path string) (all []grant) {
	e.T.Helper()
	for next := e.Proxy.URL + path; next != ""; {
		var page struct {
			Grants []grant `json:"access_tokens"`
			Links  struct {
				Next string `json:"next"`
			} `json:"links"`
		}
		harness.Check(e.T, e.At(next).Expect(sandbox.Get(e.Admin.Token, ""), http.StatusOK).Decode(&page))
		all, next = append(all, page.Grants...), page.Links.Next
	}
	return all
}

func grantOf(e *harness.Env, d harness.Delegation) grant {
	e.T.Helper()
	var answer struct {
		Grant grant `json:"access_token"`
	}
	harness.Check(e.T, e.Expect(sandbox.Get(e.Admin.Token, sandbox.AccessTokensPath(d.User.ID)+"/"+d.Access.Key), http.StatusOK).Decode(&answer))
	return answer.Grant
}

// expectListed checks which grants the cloud-wide list has in that state. It takes small pages.
func expectListed(e *harness.Env, state string, ids ...string) {
	e.T.Helper()
	var listed []string
	for _, g := range grants(e, allGrants+"?limit=2&state="+state) {
		listed = append(listed, g.ID)
	}
	harness.Equal(e.T, state+" grants", listed, slices.Sorted(slices.Values(ids)))
}

func TestTheCloudsListFollowsWhatTheReleaseMakesAndEndsBesideIt(t *testing.T) {
	current, released := bothVersions(t)
	consumer, user := current.Consumer(), current.User()
	ours, theirs := current.Delegate(consumer, user), released.Delegate(consumer, user)
	expectListed(current, "active", ours.Access.Key, theirs.Access.Key)

	// One is made and one ended, so that their number stays the same.
	later, ofNewConsumer := released.Delegate(consumer, user), released.Delegate(released.Consumer(), user)
	released.Expect(ours.Revoke(), http.StatusNoContent)
	expectListed(current, "active", theirs.Access.Key, later.Access.Key, ofNewConsumer.Access.Key)

	request := current.RequestToken(consumer, user.ProjectID)
	collected := released.Exchange(consumer, request, current.Authorize(user, request))
	released.Expect(sandbox.DeleteConsumer(released.Admin.Token, ofNewConsumer.Consumer.Key), http.StatusNoContent)
	expectListed(current, "active", theirs.Access.Key, later.Access.Key, collected.Key)
	expectListed(current, "approved")

	released.Expect(sandbox.RevokeUserGrants(user.Token, user.ID), http.StatusNoContent)
	expectListed(current, "active")
}
