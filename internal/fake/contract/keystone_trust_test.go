package contract

import (
	"errors"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/fake"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

func (r *keystoneRig) createTrust(u fake.User, role string) (oauth.Trust, error) {
	d := oauth.Delegation{ID: fake.NewID(), UserID: u.ID, ProjectID: u.ProjectID, Roles: []oauth.Role{{Name: role}}}
	return r.CreateTrust(r.ctx, u.Token, d, time.Now().Add(time.Hour))
}

// mint returns a token of a new trust from the user to the service user.
func (r *keystoneRig) mint(u fake.User) oauth.Token {
	r.t.Helper()
	return must(r.Mint(r.ctx, must(r.createTrust(u, "member"))(r.t).ID, false))(r.t)
}

func TestATrustYieldsTokensUntilItIsDeleted(t *testing.T) {
	onEach(t, keystones, func(t *testing.T, r *keystoneRig) {
		refusal, _ := errors.AsType[*oauth.Error](errOf(r.createTrust(r.alice, "admin")))
		same(t, refusal.Reason, "role_not_held")

		trust := must(r.createTrust(r.alice, "member"))(t)
		same(t, trust.Roles[0].Name, "member")
		listed := must(r.Trusts(r.ctx))(t)
		same(t, len(listed), 1)
		same(t, []string{listed[0].ID, listed[0].TrustorID}, []string{trust.ID, r.alice.ID})

		token := must(r.Mint(r.ctx, trust.ID, false))(t)
		same(t, token.UserID(), r.alice.ID)
		same(t, field(token, "OS-TRUST:trust.id"), trust.ID)
		same(t, field(token, "OS-TRUST:trust.trustee_user.id"), must(r.ServiceUserID(r.ctx))(t))

		is(t, r.DeleteTrust(r.ctx, "", trust.ID), nil)
		is(t, r.DeleteTrust(r.ctx, r.alice.Token, trust.ID), nil)
		is(t, errOf(r.Mint(r.ctx, trust.ID, false)), oauth.ErrTrustGone)
		is(t, errOf(r.ValidateAsService(r.ctx, token.ID, plain)), oauth.ErrTokenNotFound)
	})
}

func TestATrustIsSuspendedWhileItsUserLacksTheRole(t *testing.T) {
	onEach(t, keystones, func(t *testing.T, r *keystoneRig) {
		u := r.addUser()
		token := r.mint(u)
		trustID := field(token, "OS-TRUST:trust.id")
		r.setMember(u, false)
		is(t, errOf(r.Mint(r.ctx, trustID, false)), oauth.ErrTrustSuspended)
		is(t, r.DeleteTrust(r.ctx, "", trustID), oauth.ErrTrustSuspended)
		is(t, errOf(r.Validate(r.ctx, token.ID, token.ID, plain)), oauth.ErrTokenSuspended)
		is(t, errOf(r.ValidateAsService(r.ctx, token.ID, plain)), oauth.ErrTokenSuspended)

		r.setMember(u, true)
		is(t, errOf(r.ValidateAsService(r.ctx, token.ID, plain)), nil)
	})
}

func TestATrustIsFoundByItsExpiryWhichServesOnlyOnce(t *testing.T) {
	onEach(t, keystones, func(t *testing.T, r *keystoneRig) {
		u, finder := r.addUser(), r.identity.(oauth.TrustFinder)
		all := func(oauth.Trust) bool { return true }
		for _, expiry := range []time.Time{time.Now().Add(time.Hour).UTC().Truncate(time.Second), time.Date(2989, 12, 31, 1, 2, 3, 0, time.UTC)} {
			d := oauth.Delegation{UserID: u.ID, ProjectID: u.ProjectID, Roles: []oauth.Role{{Name: "member"}}, TrustExpiresAt: expiry}
			made := must(r.CreateTrust(r.ctx, u.Token, d, expiry))(t)
			want := []oauth.Trust{{ID: made.ID, TrustorID: u.ID, ProjectID: u.ProjectID, ExpiresAt: expiry}}
			same(t, must(finder.FindUserTrusts(r.ctx, u.Token, u.ID, all))(t), want)
			same(t, must(finder.FindTrusts(r.ctx, all))(t), want)
			is(t, errOf(r.CreateTrust(r.ctx, u.Token, d, expiry)), oauth.ErrTrustConflict)
			is(t, r.DeleteTrust(r.ctx, "", made.ID), nil)
			is(t, errOf(r.CreateTrust(r.ctx, u.Token, d, expiry)), oauth.ErrTrustConflict)

			// One role by name and by id.
			d.Roles, d.TrustExpiresAt = append(d.Roles, oauth.Role{ID: made.Roles[0].ID}), expiry.Add(time.Second)
			twice := must(r.CreateTrust(r.ctx, u.Token, d, d.TrustExpiresAt))(t)
			same(t, len(must(finder.FindTrusts(r.ctx, all))(t)), 1)
			is(t, r.DeleteTrust(r.ctx, "", twice.ID), nil)
		}
	})
}
