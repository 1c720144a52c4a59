//go:build e2e

package controls

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

const cloudList = "/v3/OS-OAUTH1/access_tokens"

func TestAGrantShowsItsLabelAndStateThroughItsWholeLife(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	consumer, user, reader := e.Consumer(), e.User(), e.User()
	harness.Check(t, e.Admin.GrantSystem(t.Context(), reader.ID, "reader"))
	readerToken := e.Token(sandbox.Login(reader, `{"system":{"all":true}}`)).ID
	const label = `"<b>Zoë</b>\`
	ask := sandbox.RequestToken(consumer, user.ProjectID).With("requested_label", label).With("requested_ttl", "3600")
	request := harness.Must(e.Expect(ask, http.StatusCreated).OAuthToken())(t)
	verifier := e.Authorize(user, request)

	own := sandbox.AccessTokensPath(user.ID)
	id := field(e.Expect(sandbox.Get(user.Token, own+"?state=approved"), http.StatusOK), "access_tokens.0.id").Str
	one := sandbox.Get(readerToken, cloudList+"/"+id)
	expect := func(state string, listedByDefault bool) {
		t.Helper()
		got := e.Expect(one, http.StatusOK)
		harness.Equal(t, "grant", []string{field(got, "access_token.state").Str, field(got, "access_token.label").Str, field(got, "access_token.roles").Raw},
			[]string{state, label, `["member"]`})
		for _, path := range []string{own + "?", sandbox.ConsumersPath + "/" + consumer.Key + "/access_tokens?", cloudList + "?user_id=" + user.ID + "&"} {
			harness.Equal(t, path, field(e.Expect(sandbox.Get(e.Admin.Token, path+"state=all"), http.StatusOK), "access_tokens.#.state").Raw, `["`+state+`"]`)
			harness.Equal(t, path, field(e.Expect(sandbox.Get(e.Admin.Token, path), http.StatusOK), "access_tokens.#").Int() == 1, listedByDefault)
		}
	}
	expect("approved", false)
	access := e.Exchange(consumer, request, verifier)
	mint := func() sandbox.Request { return sandbox.Mint(consumer, access) }
	expect("active", true)
	granted := field(e.Expect(one, http.StatusOK), "access_token")
	harness.Equal(t, "life", granted.Get("expires_at").Time().Sub(granted.Get("created_at").Time()), time.Hour)

	harness.Check(t, e.Admin.EnableProject(t.Context(), user.ProjectID, false))
	wantReason(e, mint(), "trust_suspended", "paused")
	expect("paused", true)
	harness.Equal(t, "last use", field(e.Expect(one, http.StatusOK), "access_token.last_used_at").Raw, "null")
	harness.Check(t, e.Admin.EnableProject(t.Context(), user.ProjectID, true))
	e.Token(mint())
	expect("active", true)

	e.Refused(one.WithMethod(http.MethodDelete), http.StatusForbidden)
	e.Expect(one.WithMethod(http.MethodDelete).WithToken(e.Admin.Token), http.StatusNoContent)
	expect("revoked", false)
	e.Refused(sandbox.Get(e.Admin.Token, own+"/"+id), http.StatusNotFound)
	e.Refused(sandbox.Get(e.User().Token, cloudList), http.StatusForbidden)
	for _, query := range []string{"?state=gone", "?state=", "?user_id=", "?project_id=a&project_id=b"} {
		e.Refused(sandbox.Get(readerToken, cloudList+query), http.StatusBadRequest)
	}
}

func TestADeletedUsersGrantEndsWhenItIsLookedAtAndADisabledOnesDoesNot(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	d := e.Delegation()
	state := func() string {
		return field(e.Expect(sandbox.Get(e.Admin.Token, cloudList+"/"+d.Access.Key), http.StatusOK), "access_token.state").Str
	}
	harness.Check(t, e.Admin.EnableUser(t.Context(), d.User.ID, false))
	harness.Equal(t, "disabled", state(), "active")
	harness.Check(t, e.Admin.Call(t.Context(), http.MethodDelete, "/v3/users/"+d.User.ID, "", http.StatusNoContent))
	harness.Equal(t, "deleted", state(), "revoked")
	wantAudit(e, "revoked", d.Access.Key, `"reason":"trust_gone"`)
}

func TestAProjectWhoseIDIsNoUUIDWorksOrIsRefusedAtTheApproval(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	user := e.User()
	project := "p" + user.ID[:5]
	harness.Check(t, e.Keystone.AddProjectWithID(t.Context(), project))
	harness.Check(t, e.Admin.Grant(t.Context(), user.ID, project, "member"))
	if e.Keystone.Backend.Version == sandbox.Keystone22 {
		user.ProjectID = project
		e.Token(e.Delegate(e.Consumer(), user).Mint())
		return
	}
	message := e.Refused(sandbox.Authorize(user.Token, e.RequestToken(e.Consumer(), project).Key, "member"), http.StatusBadRequest)
	harness.Equal(t, message, strings.Contains(message, "not a UUID"), true)
	harness.Equal(t, "trusts", len(e.Trusts(user.ID)), 0)
}
