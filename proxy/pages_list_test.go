package proxy

import (
	"net/http"
	"testing"

	"github.com/oauthproxy/oauth-proxy/internal/fake"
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
