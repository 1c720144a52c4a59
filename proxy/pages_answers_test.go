package proxy

import (
	"net/http"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/fake"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

var toApp = oauth.Param{Name: "oauth_callback", Value: "https://app.example/back"}

func (v *visitor) requestTokenID() string {
	return v.find(`oauth_token=(\w{32})`)[0]
}

// collect is the application's exchange of a request token that has been approved.
func (v *visitor) collect(requestTokenID string) oauth.AccessToken {
	v.T.Helper()
	request, approval, err := v.Store.RequestToken(v.T.Context(), requestTokenID)
	if err != nil || approval == nil {
		v.T.Fatalf("the approval is %v, %v", approval, err)
	}
	access, err := v.Service.Exchange(v.T.Context(), v.Sign(request.ID, request.Secret, oauth.Param{Name: "oauth_verifier", Value: approval.Verifier.Reveal()}))
	if err != nil {
		v.T.Fatal(err)
	}
	return access
}

func TestATabActsOnlyForTheAccountThatItShows(t *testing.T) {
	first := newVisitor(t, PageOptions{})
	bob := first.Keystone.AddUser("bob")
	first.Keystone.SetRoles(bob.ID, first.Alice.ProjectID, "member")
	second := first.ask(first.Alice.ProjectID).tab()
	copied := first.signIn().thief()
	const granting = `granting as <span><strong><bdi>(\w+)`
	first.finds(granting, "alice")
	second.signInAs(bob).finds(granting, "bob")
	copied.open(applicationsPage).shows(http.StatusOK, "Sign in to see")

	stale := first.tab()
	first.press("approve").shows(http.StatusForbidden, "another sign-in").follow("Continue").finds(granting, "bob")
	// An outage must not turn the old form into one of the new session.
	first.Store.Fail("SessionEnded", fake.ErrStoreDown)
	stale.tab().press("approve").shows(http.StatusServiceUnavailable, "Try again").finds(`name="(action)"`)
	first.Store.Fail("SessionEnded", nil)

	stale.submit("sign_out").shows(http.StatusOK, "You are signed out.")
	second.open(applicationsPage).shows(http.StatusOK, "Sign in to see")
}

func TestAnOldTabSignsInAfterTheSessionHasLapsedAndKeepsItsChoices(t *testing.T) {
	v := newVisitor(t, PageOptions{}, func(o *oauth.Options) { o.RequestTokenTTL = time.Hour })
	v.Keystone.SetRoles(v.Alice.ID, v.Admin.ProjectID, "member", "reader")
	old := v.ask("").tab()
	v.signIn().open(v.address + "&project=" + v.Admin.ProjectID)
	v.Clock.Advance(16 * time.Minute)
	v.submit("approve_for:3600", "project", v.Admin.ProjectID, "role", fake.RoleID("reader")).shows(http.StatusUnauthorized, "nothing was changed")
	old.signIn().shows(http.StatusOK, "Choose a project")

	v.signIn().finds(tickedRoles, "reader")
	v.finds(`name="project" value="(\w+)"`, v.Admin.ProjectID)
	v.finds(`selected>([^<]+)`, "1 hour")
}

func TestAnAnswerToADeadLinkIsNotSaidToStand(t *testing.T) {
	const unchanged = "just given changed nothing"
	v := newVisitor(t, PageOptions{})
	v.ask(v.Alice.ProjectID).signIn()
	v.Clock.Advance(11 * time.Minute)
	v.press("approve").shows(http.StatusNotFound, unchanged)

	id, other := v.ask(v.Alice.ProjectID).requestTokenID(), v.tab()
	v.press("approve")
	access := v.collect(id)
	other.tab().press("deny").shows(http.StatusNotFound, "too late to deny").shows(http.StatusNotFound, access.ID[:8])
	other.press("approve").shows(http.StatusOK, "Nothing more is needed")
	v.Authenticate(access)

	other = v.ask(v.Alice.ProjectID).tab()
	v.press("deny").shows(http.StatusOK, "You denied")
	other.press("approve").shows(http.StatusNotFound, unchanged)

	v.ask(v.Alice.ProjectID)
	if err := v.Service.DeleteConsumer(t.Context(), v.Caller(v.Admin), v.Consumer.ID); err != nil {
		t.Fatal(err)
	}
	v.press("approve").shows(http.StatusNotFound, unchanged)
}

func TestBothClicksOnDenyLeadToTheApplication(t *testing.T) {
	v := newVisitor(t, PageOptions{})
	v.ask(v.Alice.ProjectID, toApp).signIn()
	// The browser drops the first answer, with its cookie.
	back := v.thief().press("deny").leadsTo(toApp.Value + "?oauth_problem=user_refused")
	v.tab().press("deny").leadsTo(back)
	v.submit("deny", "consumer", v.Consumer.ID, "callback", "javascript:alert(1)").shows(http.StatusOK, "You denied")
}

func TestAGrantIsNeverLongerThanThePageShowedOrThePersonChose(t *testing.T) {
	v := newVisitor(t, PageOptions{})
	setLimit := func(limit time.Duration) {
		v.change(oauth.SettingsChange{AccessTokenTTL: &limit, SetAccessTokenTTL: true})
	}
	endsIn := func(id string, want time.Duration) {
		t.Helper()
		if got := v.collect(id).ExpiresAt; !got.Equal(v.Clock.Now().Add(want)) {
			t.Errorf("the grant ends at %v, want in %v", got, want)
		}
	}
	setLimit(time.Hour)
	id := v.ask(v.Alice.ProjectID).signIn().requestTokenID()
	v.finds(`<option[^>]*>([^<]+)`, "1 hour", "15 minutes")
	setLimit(0)
	v.press("approve")
	endsIn(id, time.Hour)

	id = v.ask(v.Alice.ProjectID).shows(http.StatusOK, "Until you revoke it").requestTokenID()
	for _, bad := range []string{"0", "-1", "", "1h", "99999999999999999999"} {
		v.tab().press("approve_for:"+bad).shows(http.StatusBadRequest, "not one of this page")
	}
	v.press("approve_for:28800")
	endsIn(id, 8*time.Hour)

	setLimit(time.Hour)
	id = v.ask(v.Alice.ProjectID).requestTokenID()
	v.press("approve_for:28800")
	endsIn(id, time.Hour)
}

func TestAfterAnOutageTheSameAnswerIsSentAgain(t *testing.T) {
	v := newVisitor(t, PageOptions{})
	v.Keystone.SetRoles(v.Alice.ID, v.Admin.ProjectID, "member", "reader")
	id := v.ask("").signIn().open(v.address + "&project=" + v.Admin.ProjectID).requestTokenID()
	v.Keystone.Fail(fake.Every, fake.ErrKeystoneDown)
	v.submit("approve", "project", v.Admin.ProjectID, "role", fake.RoleID("reader")).shows(http.StatusServiceUnavailable, "approval was not confirmed")
	v.Keystone.Fail(fake.Every, nil)
	v.tab().follow("Back").finds(tickedRoles, "reader")
	v.press(v.find(`name="action" value="(\w+)">`)[0]).shows(http.StatusOK, "copy this code")
	if access := v.collect(id); access.ProjectID != v.Admin.ProjectID || len(access.Roles) != 1 || access.Roles[0].Name != "reader" {
		t.Errorf("the grant is %+v", access.Delegation)
	}
}

func TestADisabledApplicationIsNamedBeforeTheSignInWithTheHelpAddress(t *testing.T) {
	v := newVisitor(t, PageOptions{HelpURL: "mailto:help@cloud.example"})
	v.ask(v.Alice.ProjectID)
	v.change(oauth.SettingsChange{Enabled: new(false)})
	v.open(v.address).shows(http.StatusForbidden, "application is disabled").finds(`href="(mailto:[^"]+)"`, "mailto:help@cloud.example")
	v.finds(`(<form)`)
}

func TestEveryRefusalForAChosenProjectOffersTheOthersWithTheSearch(t *testing.T) {
	v := newVisitor(t, PageOptions{}, func(o *oauth.Options) { o.Policy.AuthorizeRoles = []string{"member"} })
	v.Keystone.SetRoles(v.Alice.ID, v.Admin.ProjectID, "reader")
	choice := v.ask("").signIn().address + "&search=default+ADM"
	v.open(choice).finds(projectLinks, v.Admin.ProjectID)
	for project, cause := range map[string]string{v.Admin.ProjectID: "may not approve", fake.NewID(): "no role on this project"} {
		v.open(choice+"&project="+project).shows(http.StatusForbidden, cause).follow("Choose another project").finds(`name="search" value="([^"]+)"`, "default ADM")
	}
	v.open(v.address[:len(v.address)-len("default+ADM")]+v.Alice.ProjectID[:12]).finds(projectLinks, v.Alice.ProjectID)
}

func TestAProjectWhoseIDKeystoneRefusesIsNamedAsTheCause(t *testing.T) {
	v := newVisitor(t, PageOptions{})
	v.Keystone.SetRoles(v.Alice.ID, "legacy-7", "member")
	v.ask("").signIn().open(v.address + "&project=legacy-7")
	v.Keystone.Fail("CreateTrust", oauth.Refusal(oauth.Malformed, "bad_body", "Invalid input for field project_id."))
	v.press("approve").shows(http.StatusBadRequest, "its id is not a UUID").follow("Choose another project").shows(http.StatusOK, "Choose a project")
}

func TestAnExpiredPasswordIsChangedOnThePage(t *testing.T) {
	v := newVisitor(t, PageOptions{})
	v.Keystone.SetAccount(v.Alice.ID, fake.Account{PasswordExpired: true})
	change := func(next, again string) *visitor {
		return v.submit("new_password", "name", "alice", "domain", "Default", "password", v.Alice.Password.Reveal(), "new", next, "again", again)
	}
	v.ask(v.Alice.ProjectID).signIn().shows(http.StatusUnauthorized, "New password again")
	change("a new password", "a new passwort").shows(http.StatusBadRequest, "differ")
	change("short", "short").shows(http.StatusBadRequest, "eight characters")
	v.Keystone.Fail("ChangePassword", fake.ErrKeystoneDown)
	form := v.answer
	change("a new password", "a new password").shows(http.StatusServiceUnavailable, "not confirmed").finds(`(a new password)`)
	v.Keystone.Fail("ChangePassword", nil)
	v.answer = form
	change("a new password", "a new password").shows(http.StatusOK, "Your password was changed")
	v.signInAs(fake.User{Name: "alice", Password: "a new password"}).shows(http.StatusOK, "Roles to grant")
}
