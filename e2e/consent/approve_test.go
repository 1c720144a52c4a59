//go:build e2e

package consent

import (
	"net/http"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

const question = "Allow this application to act for you?"

func TestThePagesDoNotExistUntilTheyAreTurnedOn(t *testing.T) {
	t.Parallel()
	e := harness.New(t)
	user := e.User()
	r := newRequest(e, user.ProjectID, "oob")
	for _, path := range []string{r.link, applications} {
		e.Refused(sandbox.Request{Method: http.MethodGet, Path: path}, http.StatusNotFound)
		e.Refused(sandbox.Request{Method: http.MethodPost, Path: path}, http.StatusNotFound)
	}

	harness.Check(t, e.Proxy.Reconfigure(t.Context(), withPages))
	newBrowser(e).open(r.link).shows(http.StatusOK, "Sign in")
	e.Expect(sandbox.Request{Method: http.MethodHead, Path: applications}, http.StatusOK)
	e.Refused(sandbox.Request{Method: http.MethodDelete, Path: applications}, http.StatusMethodNotAllowed)
	route7 := sandbox.Authorize(user.Token, r.token.Key, "member")
	route7.Method = http.MethodPost
	e.Expect(route7, http.StatusOK)
}

func TestOnlyASafeSignedCallbackIsFollowed(t *testing.T) {
	t.Parallel()
	e := harness.New(t, withPages)
	user := e.User()
	b := newBrowser(e).open(applications).signIn(user)

	r := newRequest(e, user.ProjectID, "https://app.example/cb?z=1&a=%2F#top")
	b.open(r.link+"&oauth_callback=https://other.example/").shows(http.StatusOK, "You will be sent to https://app.example")
	b.submit("approve", url.Values{"role": roleIDs(e, "reader"), "oauth_callback": {"https://other.example/"}}).shows(http.StatusSeeOther)
	location := b.page.Header.Get("Location")
	verifier := harness.Must(url.Parse(location))(t).Query().Get("oauth_verifier")
	harness.Equal(t, "redirect", location, "https://app.example/cb?z=1&a=%2F&oauth_token="+r.token.Key+"&oauth_verifier="+verifier+"#top")
	token := e.Token(sandbox.Mint(r.consumer, e.Exchange(r.consumer, r.token, verifier)))
	harness.Equal(t, "roles", sandbox.Names(token.Roles), []string{"reader"})

	for _, callback := range []string{"http://app.example/cb", "javascript:alert(1)"} {
		r := newRequest(e, user.ProjectID, callback)
		b.open(r.link).shows(http.StatusOK, "You will get a code")
		if policy := b.page.Header.Get("Content-Security-Policy"); !strings.Contains(policy, "form-action 'self'") {
			t.Errorf("%s: the policy is %s", callback, policy)
		}
		b.approve().shows(http.StatusOK, "not a secure web address")
		e.Exchange(r.consumer, r.token, b.page.verifier)
	}
}

func TestRepeatedApprovalsOnTwoReplicasMakeOneGrantWithOneVerifier(t *testing.T) {
	t.Parallel()
	e := harness.New(t, withPages)
	replicas, user := []*harness.Env{e, e.Replica()}, e.User()
	r := newRequest(e, user.ProjectID, "oob")
	b := newBrowser(e).open(r.link).signIn(user)
	click := b.form("approve", url.Values{"role": b.page.ticked})

	answers, failures := make([]*sandbox.Response, 4), make([]error, 4)
	var clicks sync.WaitGroup
	for i := range answers {
		clicks.Go(func() { answers[i], failures[i] = replicas[i%2].Client.Expect(t.Context(), click, http.StatusSeeOther) })
	}
	clicks.Wait()
	verifier := b.send(click).shows(http.StatusOK, "You approved").page.verifier
	for i, answer := range answers {
		harness.Check(t, failures[i])
		harness.Equal(t, "verifier", b.copy().open(answer.Header.Get("Location")).page.verifier, verifier)
	}
	harness.Eventually(t, "one trust is left", func() bool { return len(e.Trusts(user.ID)) == 1 })
	wantAudited(t, "authorized", 1, replicas[0], replicas[1])

	// A different answer is not passed off as the one that counts.
	b.submit("approve", url.Values{"role": roleIDs(e, "reader")}).shows(http.StatusConflict, "That answer stands", "member")

	e.Token(sandbox.Mint(r.consumer, e.Exchange(r.consumer, r.token, verifier)))
	b.copy().send(b.form("approve", url.Values{"role": roleIDs(e, "member")})).shows(http.StatusOK, "Nothing more is needed")
	b.submit("sign_out", nil).shows(http.StatusOK, "Sign in")
}

func TestNobodyElseLearnsTheVerifier(t *testing.T) {
	t.Parallel()
	e := harness.New(t, withPages)
	user, colleague := e.User(), e.User()
	harness.Check(t, e.Admin.Grant(t.Context(), colleague.ID, user.ProjectID, "member"))
	r := newRequest(e, user.ProjectID, "oob")
	late := newBrowser(e).open(r.link).signIn(colleague).shows(http.StatusOK, question)
	verifier := newBrowser(e).open(r.link).signIn(user).approve().page.verifier

	for _, b := range []*browser{late.copy().approve(), late.copy().submit("deny", nil), late.copy().open(r.link)} {
		b.shows(http.StatusConflict, "Someone else has approved")
		if strings.Contains(string(b.page.Body), verifier) {
			t.Error("the page holds the verifier")
		}
	}
	newBrowser(e).open(r.link).shows(http.StatusOK, "Sign in")
	harness.Equal(t, "user", e.Token(sandbox.Mint(r.consumer, e.Exchange(r.consumer, r.token, verifier))).User.ID, user.ID)
}

func TestOnlyRolesThatThePersonHoldsAndTicksAreGranted(t *testing.T) {
	t.Parallel()
	e := harness.New(t, withPages, func(c *config.Config) { c.OAuth.AccessTokenTTL = 0 })
	custom := e.Role()
	user := e.User("reader", custom.Name)
	r := newRequest(e, user.ProjectID, "oob")
	b := newBrowser(e).open(r.link).signIn(user).shows(http.StatusOK, custom.Name, "Until you revoke it")
	harness.Equal(t, "ticked", b.page.ticked, roleIDs(e, "reader"))

	b.submit("approve", nil).shows(http.StatusBadRequest, "Tick at least one role", question)
	b.submit("approve", url.Values{"role": roleIDs(e, "admin")}).shows(http.StatusUnauthorized, "You do not have one of these roles", question)
	b.submit("approve", url.Values{"role": {""}}).shows(http.StatusBadRequest, question)
	harness.Equal(t, "trusts", len(e.Trusts(user.ID)), 0)

	b.submit("approve", url.Values{"role": {custom.ID, custom.ID}}).shows(http.StatusOK)
	token := e.Token(sandbox.Mint(r.consumer, e.Exchange(r.consumer, r.token, b.page.verifier)))
	harness.Equal(t, "roles", sandbox.Names(token.Roles), []string{custom.Name})
	b.open(applications).shows(http.StatusOK, "Never expires")
}

func TestThePolicyOfRoute7HoldsForTheRolesOnTheRequestedProject(t *testing.T) {
	t.Parallel()
	e := harness.New(t, withPages, func(c *config.Config) { c.Policy.AuthorizeRoles = []string{"member"} })
	member, reader := e.User(), e.User("reader")
	r := newRequest(e, member.ProjectID, "oob")
	newBrowser(e).open(r.link).signIn(member).approve().shows(http.StatusOK, "You approved")

	r = newRequest(e, reader.ProjectID, "oob")
	b := newBrowser(e).open(r.link).signIn(reader).shows(http.StatusForbidden, "You may not approve")
	b.submit("approve", url.Values{"role": roleIDs(e, "reader")}).shows(http.StatusForbidden, "You may not approve")
	harness.Equal(t, "trusts", len(e.Trusts(reader.ID)), 0)
}

func TestAPersonWithoutARoleIsToldSoAndMayDeny(t *testing.T) {
	t.Parallel()
	e := harness.New(t, withPages)
	user, owner := e.User(), e.User()
	b := newBrowser(e).open(applications).signIn(user)
	b.open(newRequest(e, "no-such-project", "oob").link).shows(http.StatusForbidden, "You have no role on this project")

	r := newRequest(e, owner.ProjectID, "oob")
	b.open(r.link).shows(http.StatusForbidden, "You have no role on this project", owner.ProjectID, "Sign out")
	shown := b.page
	b.submit("deny", nil).shows(http.StatusOK, "You denied")
	b.page = shown
	b.submit("deny", nil).shows(http.StatusOK, "You denied")
	e.Refused(sandbox.Authorize(owner.Token, r.token.Key, "member"), http.StatusNotFound)
	wantAudited(t, "denied", 1, e)
}

func TestADeadLinkSaysWhatToDoBeforeAnySignIn(t *testing.T) {
	t.Parallel()
	e := harness.New(t, withPages)
	user, b := e.User(), newBrowser(e)
	used, orphaned := newRequest(e, user.ProjectID, "oob"), newRequest(e, user.ProjectID, "oob")
	access := e.Exchange(used.consumer, used.token, e.Authorize(user, used.token))
	e.Expect(sandbox.DeleteConsumer(e.Admin.Token, orphaned.consumer.Key), http.StatusNoContent)

	const path = "/v3/OS-OAUTH1/authorize"
	for _, link := range []string{used.link, orphaned.link, path + "?oauth_token=" + access.Key} {
		b.open(link).shows(http.StatusNotFound, "already used", "start again")
	}
	for _, link := range []string{path, used.link[:len(used.link)-1], used.link + "&oauth_token=" + access.Key, path + "?oauth_token=%3Cb%3E"} {
		b.open(link).shows(http.StatusBadRequest, "This link is incomplete")
	}

	harness.Check(t, e.Proxy.Reconfigure(t.Context(), func(c *config.Config) {
		c.OAuth.RequestTokenTTL, c.OAuth.NativeFallback = time.Second, true
	}))
	expiring := newRequest(e, user.ProjectID, "oob")
	harness.Eventually(t, "the link expires", func() bool { return b.open(expiring.link).page.Status != http.StatusOK })
	b.shows(http.StatusNotFound, "This link has expired", "start again")
	// To the proxy, a request token of the built-in is one that it does not know.
	b.open(used.link).shows(http.StatusNotFound, "openstack request token authorize --request-key "+used.token.Key)
}
