package oauth_test

import (
	"crypto/sha256"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/fake"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

// answersWithAToken are the answers that cross the proxy and show a token.
var answersWithAToken = map[string]func(*fake.Cloud, oauth.Token){
	"a login": func(c *fake.Cloud, t oauth.Token) { _ = c.Service.ScreenLogin(c.T.Context(), t) },
	"a validation": func(c *fake.Cloud, t oauth.Token) {
		_, _ = c.Service.ReviewValid(c.T.Context(), oauth.Validation{Caller: c.Admin.Token, Subject: t.ID}, t)
	},
}

func TestAnOrdinaryTokenThatWasSeenInAnAnswerCostsNoCall(t *testing.T) {
	for answer, see := range answersWithAToken {
		for kind, login := range map[string]func(*fake.Cloud) oauth.Token{"federated": federatedLogin, "foreign trust": foreignTrustLogin} {
			t.Run(answer+"/"+kind, func(t *testing.T) {
				c := fake.NewCloud(t)
				token := login(c)
				callsOf(c)
				see(c, token)
				is(t, c.Service.CheckCaller(t.Context(), token.ID), nil)
				is(t, c.Service.Screen(t.Context(), token.ID), nil)
				same(t, validate(byAdmin, true)(c, token.ID), "Keystone's ok")
				same(t, callsOf(c), nil)

				// Another spelling is another question.
				is(t, c.Service.CheckCaller(t.Context(), token.ID+"="), nil)
				same(t, callsOf(c)[0], "Validate")
			})
		}
	}
}

func TestNoAnswerMakesADelegatedTokenOrdinary(t *testing.T) {
	for answer, see := range answersWithAToken {
		for name, spoil := range map[string]func(*fake.Cloud, string) string{
			"whole":    func(_ *fake.Cloud, body string) string { return body },
			"no token": func(*fake.Cloud, string) string { return `{"versions":[]}` },
			"empty":    func(*fake.Cloud, string) string { return "" },
			"cut short before the trust": func(c *fake.Cloud, _ string) string {
				return `{"token":{"user":{"id":"` + c.Alice.ID + `"},"OS-TR`
			},
			"with the trustee unknown": func(c *fake.Cloud, body string) string {
				c.Keystone.Fail("ServiceUserID", errServiceLogin)
				return body
			},
		} {
			t.Run(answer+"/"+name, func(t *testing.T) {
				c := fake.NewCloud(t)
				token := mintElsewhere(c, c.Alice).Token
				see(c, oauth.Token{ID: token.ID, JSON: []byte(spoil(c, string(token.JSON)))})
				c.Keystone.Fail("ServiceUserID", nil)
				refused(t, c.Service.Screen(t.Context(), token.ID), "delegated_caller")
			})
		}
	}
}

// No guard, in no outage, may leave behind a memory that lets a delegated token through later.
func TestNoRequestMakesADelegatedTokenOrdinary(t *testing.T) {
	for _, kind := range tokenKinds {
		if !strings.HasPrefix(kind.name, "delegated") && !strings.HasPrefix(kind.name, "revoked") {
			continue
		}
		for _, outage := range outages {
			for _, guard := range guards {
				c := fake.NewCloud(t)
				id := kind.do(c)
				outage.do(c)
				guard.do(c, id)
				if c.Service.Screen(t.Context(), id) == nil {
					t.Errorf("%s: it passes after %s (%s)", kind.name, guard.name, outage.name)
				}
			}
		}
	}
}

func TestARefusalIsNotRemembered(t *testing.T) {
	c := fake.NewCloud(t)
	ordinary, delegated := federatedLogin(c).ID, mintElsewhere(c, c.Alice).ID
	c.Keystone.SetRoles(c.Alice.ID, c.Alice.ProjectID)
	is(t, c.Service.CheckCaller(t.Context(), ordinary), oauth.ErrBadCaller)
	is(t, c.Service.CheckCaller(t.Context(), delegated), oauth.ErrBadCaller)
	c.Keystone.SetRoles(c.Alice.ID, c.Alice.ProjectID, "member")
	is(t, c.Service.CheckCaller(t.Context(), ordinary), nil)
	is(t, c.Service.CheckCaller(t.Context(), delegated), nil)
}

func TestALoginIsWithheldOnlyForATrustOfTheServiceUser(t *testing.T) {
	c := fake.NewCloud(t)
	ours, foreign := mintElsewhere(c, c.Alice).Token, foreignTrustLogin(c)
	refused(t, c.Service.ScreenLogin(t.Context(), oauth.Token{JSON: ours.JSON}), "service_user_login")
	is(t, c.Service.ScreenLogin(t.Context(), foreign), nil)
	lockOutServiceUser(c)
	is(t, c.Service.ScreenLogin(t.Context(), foreign), nil)
}

func TestADelegatedTokenActsAsItsUserOnlyWhileItsDelegationLasts(t *testing.T) {
	c := fake.NewCloud(t)
	subject, sibling := mintElsewhere(c, c.Alice).ID, mintElsewhere(c, c.Alice)
	by := func(id oauth.Secret) string {
		return validate(func(*fake.Cloud, oauth.Secret) oauth.Secret { return id }, false)(c, subject)
	}
	same(t, by(sibling.ID), "shown as delegated")
	same(t, by(mintElsewhere(c, c.Keystone.AddUser("bob", "member")).ID), "Keystone's token_hidden")
	same(t, by(foreignTrustLogin(c).ID), "Keystone's token_hidden")
	same(t, by(endInStore(c, sibling)), "no_delegation")
}

func TestNoGuardGuessesWhenKeystoneAndTheStoreFailWithinARequest(t *testing.T) {
	c := fake.NewCloud(t)
	token := c.Authenticate(c.Delegate(c.Alice)).ID
	c.Keystone.Fail("ValidateAsService", fake.ErrKeystoneUnreached)
	c.Store.Fail("WasMinted", errors.New("down"))
	s := c.Replica().Service
	refused(t, errOf(s.ReviewForbidden(t.Context(), oauth.Validation{Caller: token, Subject: token})), "keystone_unavailable")
	refused(t, s.CheckCaller(t.Context(), token), "keystone_unavailable")
	_, _, err := s.RevokeToken(t.Context(), oauth.Validation{Caller: c.Admin.Token, Subject: token})
	refused(t, err, "keystone_unavailable")
}

// failServiceUser returns a replica that has seen no token, and whose service user cannot ask about one.
func failServiceUser(c *fake.Cloud) *oauth.Service {
	// Keystone hides a trust's token from itself, in whatever spelling it takes.
	c.Keystone.Fail("Validate", oauth.ErrTokenHidden)
	c.Keystone.Fail("ValidateAsService", fake.ErrKeystoneDown)
	return c.Replica().Service
}

func TestAnUndecidedTokenPassesOnlyAsKeystoneSpelledIt(t *testing.T) {
	c := fake.NewCloud(t)
	ended, foreign := endInStore(c, mintElsewhere(c, c.Alice)), foreignTrustLogin(c).ID
	s := failServiceUser(c)
	is(t, s.CheckCaller(t.Context(), foreign), nil)
	for _, spelled := range []oauth.Secret{ended, ended + "==x", ended + "==more==", "." + ended + "==x.", "eyJ.." + ended + "==x", ended + "é==x", foreign + "=="} {
		refused(t, s.CheckCaller(t.Context(), spelled), "keystone_unavailable")
		v := oauth.Validation{Caller: c.Admin.Token, Subject: spelled}
		refused(t, errOf(s.Reviewer().BeforeRevoking(t.Context(), v)), "keystone_unavailable")
		refused(t, errOf(s.Reviewer().AfterForbidden(t.Context(), v)), "keystone_unavailable")
	}
}

func TestAJWSTokenIsKnownByEitherFingerprint(t *testing.T) {
	signed := "eyJhbGciOiJFUzI1NiJ9." + strings.Repeat("payload-", 40)
	issued, resigned := oauth.Secret(signed+".first-signature"), oauth.Secret(signed+".second-signature")
	ofSignedPart := sha256.Sum256([]byte(signed))
	// Release 0.2.0 hashes the digits, without the dots and the last digit.
	ofRelease := sha256.Sum256([]byte(strings.ReplaceAll(signed+".first-signatur", ".", "")))
	for token, noted := range map[oauth.Secret][sha256.Size]byte{resigned: ofSignedPart, issued: ofRelease} {
		c := fake.NewCloud(t)
		s := failServiceUser(c)
		is(t, s.CheckCaller(t.Context(), token), nil)
		is(t, c.Store.NoteMinted(t.Context(), oauth.Fingerprint(noted[:16]), time.Hour), nil)
		refused(t, s.CheckCaller(t.Context(), token), "keystone_unavailable")
	}
}

func TestARevocationIsNotForwardedInASpellingThatKeystoneWasNotAskedAbout(t *testing.T) {
	c := fake.NewCloud(t)
	token := mintElsewhere(c, c.Alice).ID
	padded := token + oauth.Secret(strings.Repeat(".", 9000))
	refused(t, errOf(c.Service.Reviewer().BeforeRevoking(t.Context(), oauth.Validation{Caller: c.Admin.Token, Subject: padded})), "token_not_found")
	is(t, c.Service.CheckCaller(t.Context(), token), nil)
}

func TestOnlyASuspendedDelegatedCallerLosesKeystonesForbidden(t *testing.T) {
	c := fake.NewCloud(t)
	ours, foreign := c.Authenticate(c.Delegate(c.Alice)).ID, foreignTrustLogin(c).ID
	is(t, c.Service.RecheckCaller(t.Context(), ours), nil)
	is(t, c.Service.RecheckCaller(t.Context(), suspend(c, ours)), oauth.ErrBadCaller)
	callsOf(c)
	is(t, c.Service.RecheckCaller(t.Context(), foreign), nil)
	is(t, c.Service.RecheckCaller(t.Context(), c.Alice.Token), nil)
	same(t, callsOf(c), nil)
}

func TestAKeystoneOutageIsKnownByItsCauseOrByItsReason(t *testing.T) {
	relabelled := oauth.KeystoneOutage(errors.New("down"))
	relabelled.Reason = "another_label"
	for failure, want := range map[*oauth.Error]string{
		relabelled: "another_label", {Kind: oauth.Unavailable, Reason: "keystone_unavailable"}: "keystone_unavailable", errServiceLogin: "ok",
	} {
		c := fake.NewCloud(t)
		foreign := foreignTrustLogin(c).ID
		c.Keystone.Fail("ValidateAsService", failure)
		c.Store.Fail("WasMinted", fake.ErrStoreDown)
		same(t, reasonOf(c.Service.CheckCaller(t.Context(), foreign)), want)
	}
}

func TestTheCatalogOfADelegatedTokenIsFetchedLast(t *testing.T) {
	c := fake.NewCloud(t)
	v := oauth.Validation{Caller: c.Alice.Token, Subject: mintElsewhere(c, c.Alice).ID, ValidateOptions: oauth.ValidateOptions{Catalog: true}}
	callsOf(c)
	review := must(c.Service.Reviewer().AfterForbidden(t.Context(), v))(t)
	same(t, c.Keystone.Take(), []string{"ValidateAsService", "Validate", "ValidateAsService"})
	same(t, review.Action == oauth.ShowToken && strings.Contains(string(review.Token.JSON), `"catalog"`), true)
}

func TestATokenWhoseTrustGoesAfterKeystones403IsNotFound(t *testing.T) {
	c := fake.NewCloud(t)
	token := mintElsewhere(c, c.Alice)
	is(t, c.Keystone.DeleteTrust(t.Context(), c.Alice.Token, token.Access.TrustID), nil)
	for caller, want := range map[oauth.Secret]oauth.Kind{c.Alice.Token: oauth.NotFound, token.ID: oauth.Unauthenticated} {
		_, err := c.Service.Reviewer().AfterForbidden(t.Context(), oauth.Validation{Caller: caller, Subject: token.ID})
		refusal, refused := errors.AsType[*oauth.Error](err)
		same(t, refused && refusal.Kind == want, true)
	}
}
