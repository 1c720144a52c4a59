package proxy

import (
	"net/http"
	"strconv"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/fake"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

func TestTheListShowsTheLastUseAndRevokesAll(t *testing.T) {
	v := newVisitor(t, PageOptions{})
	v.Authenticate(v.Delegate(v.Alice))
	v.Delegate(v.Alice)
	others := v.Delegate(v.Admin, "admin")
	v.open(applicationsPage).signIn().finds(`(No use) recorded`, "No use")
	v.finds(`Last used <(time) `, "time")
	v.submit("revoke_all").shows(http.StatusOK, "Revoked 2 grants").shows(http.StatusOK, "No application")
	v.Authenticate(others)
}

func TestARevocationIsConfirmedOnceAndNeverSentAgain(t *testing.T) {
	v := newVisitor(t, PageOptions{})
	v.open(applicationsPage).signIn().finds(`(Revoke all)`)
	v.Delegate(v.Alice)
	v.open(applicationsPage).submit("revoke_all").shows(http.StatusOK, "Revoked one grant. Some services")
	later := v.Delegate(v.Alice)
	v.open(v.address).finds(`(role="status")`)
	v.Authenticate(later)
}

func TestARevocationThatFailsSaysSoAndIsTriedAgain(t *testing.T) {
	v := newVisitor(t, PageOptions{})
	access := v.Delegate(v.Alice)
	v.open(applicationsPage).signIn()
	v.Store.Fail(fake.Every, fake.ErrStoreDown)
	v.tab().submit("revoke_all").shows(http.StatusServiceUnavailable, "all of your grants may still work")
	v.submit("revoke", "id", access.ID).shows(http.StatusServiceUnavailable, "the grant may still work")
	v.Store.Fail(fake.Every, nil)
	v.press(v.find(`name="action" value="(\w+)">`)[0]).shows(http.StatusOK, "Revoked").shows(http.StatusOK, "No application")
}

const listedGrants = `<li id="grant-(\w+)"`

// grantLabelled makes a grant of Alice's that the application has named.
func (v *visitor) grantLabelled(label string) oauth.AccessToken {
	v.T.Helper()
	id := v.ask(v.Alice.ProjectID, oauth.Param{Name: "requested_label", Value: label}).requestTokenID()
	v.press("approve")
	return v.collect(id)
}

func TestALabelIsShownAsTheApplicationsClaimAndStaysText(t *testing.T) {
	const label, shown = `<b>Official</b> "tool"`, `&lt;b&gt;Official&lt;/b&gt; &#34;tool&#34;`
	v := newVisitor(t, PageOptions{})
	v.open(applicationsPage).signIn().ask(v.Alice.ProjectID, oauth.Param{Name: "requested_label", Value: label})
	v.shows(http.StatusOK, "its own claim").finds(`class="label">([^<]+)`, shown)
	v.finds(`class="name"><i>([^<]+)`, "No description")
	id := v.requestTokenID()
	short := v.press("approve").find(`id="short-id">(\w+)`)
	v.collect(id)
	v.open(applicationsPage).finds(`<code>(\w{8})</code> <bdi class="label">`+shown, short...)
}

func TestTheListSearchesAndARevokedGrantKeepsItsRow(t *testing.T) {
	v := newVisitor(t, PageOptions{})
	v.open(applicationsPage).signIn()
	var laptops []string
	for i := range 12 {
		v.Clock.Advance(time.Second)
		if access := v.grantLabelled("alice@" + []string{"laptop", "server"}[i%2] + strconv.Itoa(i)); i%2 == 0 {
			laptops = append([]string{access.ID}, laptops...)
		}
	}
	v.open(applicationsPage+"?search="+laptops[2][:8]).finds(listedGrants, laptops[2])
	v.open(applicationsPage+"?search=member+LAPTOP").finds(listedGrants, laptops...)
	for range 2 { // as by a double click
		v.submit("revoke", "id", laptops[2]).finds(listedGrants, laptops...)
		v.finds(`role="status">Revoked <code>(\w+)</code> <bdi class="label">alice@laptop6<`, laptops[2][:8])
	}
	v.open(v.address).shows(http.StatusOK, "Ended lately (1)").shows(http.StatusOK, "You have 11 grants. The search finds 5.")
}

func TestASearchByStateFindsWhatTheRowsSayAndKeepsARevokedRow(t *testing.T) {
	v := newVisitor(t, PageOptions{})
	v.open(applicationsPage).signIn()
	access := v.grantLabelled("laptop")
	v.ask(v.Alice.ProjectID).press("approve")
	v.open(applicationsPage+"?search=not+collected").shows(http.StatusOK, "The search finds 1.").finds(`class="state">([^<]+)`, "Not collected")
	v.open(applicationsPage+"?search=active").submit("revoke", "id", access.ID).finds(listedGrants, access.ID)
}

func TestAGrantThatHasExpiredIsListedAsEnded(t *testing.T) {
	v := newVisitor(t, PageOptions{})
	v.Delegate(v.Alice)
	v.Clock.Advance(25 * time.Hour)
	v.open(applicationsPage).signIn().shows(http.StatusOK, "No application").finds(`Expired on <time[^>]*>([^<]+)`, "2 Jan 2030, 12:00 UTC")
}

func TestAnApprovalThatIsNotCollectedIsListedAndCanBeEnded(t *testing.T) {
	for name, end := range map[string]func(approved, list *visitor){
		"Revoke":     func(_, list *visitor) { list.submit("revoke", "id", list.find(listedGrants)[0]) },
		"Revoke all": func(_, list *visitor) { list.submit("revoke_all") },
		"Deny":       func(approved, _ *visitor) { approved.tab().press("deny").shows(http.StatusOK, "You denied") },
	} {
		t.Run(name, func(t *testing.T) {
			v := newVisitor(t, PageOptions{})
			v.ask(v.Alice.ProjectID).signIn().press("approve").shows(http.StatusOK, "copy this code")
			list := v.tab().open(applicationsPage).shows(http.StatusOK, "Not collected")
			end(v, list)
			v.open(v.address).finds(`(copy this code|Nothing more is needed)`)
			list.open(applicationsPage).shows(http.StatusOK, "No application")
		})
	}
}

func TestAPausedGrantSaysWhatIsMissing(t *testing.T) {
	v := newVisitor(t, university)
	access := v.Delegate(v.Alice, "member", "reader")
	v.open(applicationsPage).signIn().finds(`(Paused)`)
	v.Keystone.SetRoles(v.Alice.ID, v.Alice.ProjectID, "reader")
	v.open(applicationsPage).shows(http.StatusOK, "Paused").shows(http.StatusOK, "sign in again that way").finds(`no longer have <bdi>(\w+)</bdi>\.`, "member")

	if _, err := v.Service.Authenticate(t.Context(), v.Sign(access.ID, access.Secret), false); err == nil {
		t.Fatal("the grant works without its role")
	}
	v.Keystone.SetRoles(v.Alice.ID, v.Alice.ProjectID, "member", "reader")
	v.open(applicationsPage).shows(http.StatusOK, "You have all its roles now")
	v.Keystone.Fail("Projects", fake.ErrKeystoneDown)
	v.open(applicationsPage).shows(http.StatusOK, "You may have lost one of its roles")
	v.Keystone.Fail("Projects", nil)

	v.Keystone.SetAccount(v.Alice.ID, fake.Account{MembershipEnd: v.Clock.Now().Add(time.Hour)})
	v.comeBack(v.submit("sign_out").leaveForSSO()).shows(http.StatusOK, "Your sign-in has renewed them. Keystone may need 10 minutes")
	v.finds(`pause on <time[^>]*>([^<]+)`, "1 Jan 2030, 13:00 UTC")
}
