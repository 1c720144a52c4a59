package contract

import (
	"errors"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/internal/fake"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

var plain oauth.ValidateOptions

func field(t oauth.Token, path string) string { return gjson.GetBytes(t.JSON, "token."+path).String() }

func TestWhoMaySeeWhichToken(t *testing.T) {
	onEach(t, keystones, func(t *testing.T, r *keystoneRig) {
		minted, foreign := r.mint(r.alice).ID, r.foreignTrustToken()
		respelled := oauth.Secret(strings.NewReplacer("-", "+", "_", "/").Replace(minted.Reveal()) + "=")
		const service = ""
		for name, c := range map[string]struct {
			caller, subject oauth.Secret
			want            error
		}{
			"a user, their own":               {r.alice.Token, r.alice.Token, nil},
			"a user, another's":               {r.bob.Token, r.alice.Token, oauth.ErrTokenHidden},
			"a user, an invalid one":          {r.alice.Token, "invalid", oauth.ErrTokenNotFound},
			"a user, their trust's":           {r.alice.Token, minted, oauth.ErrTokenHidden},
			"an invalid one, itself":          {"invalid", "invalid", oauth.ErrBadCaller},
			"a minted one, itself":            {minted, minted, oauth.ErrTokenHidden},
			"a minted one, its user's":        {minted, r.alice.Token, nil},
			"a foreign trust's, itself":       {foreign, foreign, oauth.ErrTokenHidden},
			"the admin, a minted one":         {r.admin.Token, minted, nil},
			"the service, a minted one":       {service, minted, nil},
			"the service, another spelling":   {service, respelled, nil},
			"the service, a user's":           {service, r.alice.Token, oauth.ErrTokenHidden},
			"the service, a foreign trust's":  {service, foreign, oauth.ErrTokenHidden},
			"the service, one that's invalid": {service, "invalid", oauth.ErrTokenNotFound},
		} {
			var token oauth.Token
			var err error
			if c.caller == service {
				token, err = r.ValidateAsService(r.ctx, c.subject, plain)
			} else {
				token, err = r.Validate(r.ctx, c.caller, c.subject, plain)
			}
			if !errors.Is(err, c.want) || err == nil && (token.ID != c.subject || token.UserID() != r.alice.ID) {
				t.Errorf("%s: got the user %q and the error %v, want the error %v", name, token.UserID(), err, c.want)
			}
		}

		is(t, r.RevokeAsService(r.ctx, r.alice.Token), oauth.ErrTokenHidden)
		is(t, r.RevokeAsService(r.ctx, minted), nil)
		is(t, errOf(r.ValidateAsService(r.ctx, minted, plain)), oauth.ErrTokenNotFound)
	})
}

func TestAPersonLogsInScopesAndLogsOut(t *testing.T) {
	onEach(t, keystones, func(t *testing.T, r *keystoneRig) {
		u := r.addUser()
		is(t, errOf(r.PasswordLogin(r.ctx, u.Name, "Default", "wrong")), oauth.ErrWrongPassword)
		login := must(r.PasswordLogin(r.ctx, u.Name, "Default", u.Password))(t)
		same(t, login.UserID, u.ID)
		same(t, field(must(r.Validate(r.ctx, login.Token, login.Token, plain))(t), "project"), "")
		same(t, must(r.Projects(r.ctx, login.Token))(t), []oauth.Project{{ID: u.ProjectID, Name: u.Name, DomainID: "default"}})

		same(t, field(must(r.Rescope(r.ctx, login.Token, u.ProjectID))(t), "project.id"), u.ProjectID)
		is(t, errOf(r.Rescope(r.ctx, login.Token, r.bob.ProjectID)), oauth.ErrBadCaller)
		is(t, errOf(r.ScopeTo(r.ctx, login.Token, u.ProjectID)), nil)
		is(t, errOf(r.ScopeTo(r.ctx, login.Token, r.bob.ProjectID)), oauth.ErrNoRole)
		is(t, errOf(r.ScopeTo(r.ctx, r.mint(u).ID, u.ProjectID)), oauth.ErrScopeFixed)

		is(t, r.Logout(r.ctx, login.Token), nil)
		is(t, r.Logout(r.ctx, login.Token), nil)
		is(t, errOf(r.ScopeTo(r.ctx, login.Token, u.ProjectID)), oauth.ErrBadCaller)
	})
}

func TestASecondFactorNeedsTheReceiptAndTheCode(t *testing.T) {
	onEach(t, keystones, func(t *testing.T, r *keystoneRig) {
		u := r.addUser()
		code := r.requireCode(u)
		half := must(r.PasswordLogin(r.ctx, u.Name, "Default", u.Password))(t)
		same(t, half.Token, "")
		is(t, errOf(r.CodeLogin(r.ctx, half, "wrong")), oauth.ErrWrongCode)
		is(t, errOf(r.CodeLogin(r.ctx, oauth.Login{UserID: u.ID, Receipt: oauth.Secret(fake.NewID())}, code)), oauth.ErrSignedOut)
		whole := must(r.CodeLogin(r.ctx, half, code))(t)
		same(t, must(r.Validate(r.ctx, whole.Token, whole.Token, plain))(t).UserID(), u.ID)
	})
}
