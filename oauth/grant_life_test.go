package oauth_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/fake"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

func delegateWith(c *fake.Cloud, params ...oauth.Param) oauth.AccessToken {
	c.T.Helper()
	request := must(tryRequest(c, params...))(c.T)
	return must(exchangeApproval(c, request, must(tryAuthorize(c, request, memberRole))(c.T)))(c.T)
}

func TestALabelAndALifeAreChecked(t *testing.T) {
	c := fake.NewCloud(t)
	for _, bad := range [][]oauth.Param{
		{param("requested_label", strings.Repeat("é", 101))}, {param("requested_label", "a\nb")}, {param("requested_label", "a\x1b[2J")},
		{param("requested_label", "a\u202eb")}, {param("requested_label", "\xff")}, {param("requested_label", "a"), param("requested_label", "b")},
		{param("requested_ttl", "")}, {param("requested_ttl", "0")}, {param("requested_ttl", "-1")}, {param("requested_ttl", "8h")},
		{param("requested_ttl", "1.5")}, {param("requested_ttl", "99999999999999999999x")},
	} {
		refused(t, errOf(tryRequest(c, bad...)), "bad_parameter")
	}
	label := strings.Repeat("é", 100)
	same(t, delegateWith(c, param("requested_label", label)).Label, label)
	for ttl, want := range map[string]time.Duration{"60": time.Minute, "864000": 24 * time.Hour, "99999999999999999999": 24 * time.Hour} {
		same(t, delegateWith(c, param("requested_ttl", ttl)).ExpiresAt, c.Clock.Now().Add(want))
	}
}

func TestAChosenLifeHoldsWhateverChangesBeforeTheExchange(t *testing.T) {
	c := fake.NewCloud(t)
	request := must(tryRequest(c, param("requested_ttl", "120")))(t)
	approval, end := must(tryAuthorize(c, request, memberRole))(t), c.Clock.Now().Add(2*time.Minute)
	changeElsewhere(c, ownLifetime(0))
	c.Clock.Advance(time.Minute)
	same(t, must(exchangeApproval(c, request, approval))(t).ExpiresAt, end)

	request = must(tryRequest(c, param("requested_ttl", "60")))(t)
	approval = must(tryAuthorize(c, request, memberRole))(t)
	c.Clock.Advance(time.Minute)
	refused(t, errOf(exchangeApproval(c, request, approval)), "expired")
}

func TestRolesOfWhichNoneMayBeGrantedAreRefusedAtOnce(t *testing.T) {
	c := fake.NewCloud(t, func(o *oauth.Options) { o.Policy.UndelegableRoles = []string{"admin"} })
	refused(t, errOf(tryRequest(c, param("requested_roles", "Admin"))), "role_not_allowed")
	changeElsewhere(c, oauth.SettingsChange{Roles: &[]string{"reader"}})
	refused(t, errOf(tryRequest(c, param("requested_roles", "member"))), "role_not_allowed")
	is(t, errOf(tryRequest(c, param("requested_roles", "member,READER"))), nil)
}

func TestAnEndedGrantSaysHowAndWhenToItsOwnConsumerFor30Days(t *testing.T) {
	r := newWorkRig(t)
	expired, revoked := r.Delegate(r.Alice), r.Delegate(r.Alice)
	r.Clock.Advance(time.Minute)
	must(r.Service.GiveUp(t.Context(), r.Sign(revoked.ID, revoked.Secret)))(t)
	r.pass(25*time.Hour, time.Hour, "")
	r.expect("trusts", r.Keystone.TrustCount(), 0, 0)
	for want, access := range map[string]oauth.AccessToken{
		"expired on 2 January 2030 at 12:00 UTC": expired, "revoked on 1 January 2030 at 12:01 UTC": revoked,
	} {
		err := tryLogin(r.Cloud, access)
		refusal, _ := errors.AsType[*oauth.Error](err)
		grant, _ := errors.AsType[*oauth.GrantError](err)
		same(t, strings.Contains(refusal.Message, want), true)
		same(t, []any{grant.GrantID, grant.UserID, grant.Unproven}, []any{access.ID, r.Alice.ID, true})
	}
	own := r.Consumer
	r.Admin = r.Keystone.AddUser("root", "admin") // The first admin's token has expired.
	r.Consumer = r.AddConsumer()
	refused(t, tryLogin(r.Cloud, revoked), "unknown_token")
	r.Consumer = own
	r.Clock.Advance(oauth.EndedGrantLife)
	refused(t, tryLogin(r.Cloud, revoked), "unknown_token")
}

func TestTheRefusalOfAGrantsTokenNamesTheGrantAndItsUser(t *testing.T) {
	c := fake.NewCloud(t)
	access := c.Delegate(c.Alice)
	token, ctx := c.Authenticate(access).ID, t.Context()
	names := func(err error, grantID string) {
		t.Helper()
		named, found := errors.AsType[*oauth.GrantError](err)
		if !found || named.GrantID != grantID || named.UserID != c.Alice.ID {
			t.Errorf("%v names %+v", err, named)
		}
	}
	validate := func() error {
		return errOf(c.Service.Reviewer().BeforeAsking(ctx, oauth.Validation{Caller: token, Subject: token}))
	}
	names(c.Service.Screen(ctx, token), access.ID)
	names(c.Replica().Service.Screen(ctx, token), "")

	changeElsewhere(c, oauth.SettingsChange{Enabled: new(false)})
	names(c.Service.CheckCaller(ctx, token), access.ID)
	names(validate(), access.ID)
	is(t, c.Store.Revoke(ctx, access.Delegation, c.Clock.Now(), c.Clock.Now()), nil)
	names(validate(), access.ID)
}

func TestARefusedLoginPausesAGrantUntilOneSucceeds(t *testing.T) {
	c := fake.NewCloud(t)
	access := c.Delegate(c.Alice)
	c.Authenticate(access)
	used := c.Clock.Now()
	c.Clock.Advance(time.Minute)
	c.Keystone.Fail("Mint", fake.ErrKeystoneDown)
	refused(t, tryLogin(c, access), "keystone_unavailable")
	same(t, grantOf(c, access.ID).State, oauth.StateActive)
	c.Keystone.Fail("Mint", oauth.ErrTrustSuspended)
	refused(t, tryLogin(c, access), "trust_suspended")
	same(t, []any{grantOf(c, access.ID).State, grantOf(c, access.ID).LastUsedAt}, []any{oauth.StatePaused, used})
	c.Keystone.Fail("Mint", nil)
	c.Authenticate(access)
	same(t, grantOf(c, access.ID).State, oauth.StateActive)
}

func TestAnApprovalIsListedAndCanBeRevoked(t *testing.T) {
	c := fake.NewCloud(t)
	request, approval := c.Approve(c.Alice)
	alice, filter := c.Caller(c.Alice), oauth.GrantFilter{UserID: c.Alice.ID}
	same(t, must(c.Service.Grants(t.Context(), alice, filter, oauth.Page{}))(t).Grants, nil)
	filter.States = []oauth.State{oauth.StateApproved}
	same(t, must(c.Service.Grants(t.Context(), alice, filter, oauth.Page{}))(t).Grants[0].ID, approval.ID)
	must(c.Service.Revoke(t.Context(), alice, c.Alice.ID, approval.ID))(t)
	is(t, errOf(exchangeApproval(c, request, approval)), oauth.ErrEnded)
	refused(t, errOf(c.Service.AccessToken(t.Context(), alice, c.Alice.ID, approval.ID)), "not_found")
	same(t, c.Keystone.TrustCount(), 0)
}

func TestTheCloudsGrantsAreForAdminsAndComeInPages(t *testing.T) {
	c := fake.NewCloud(t)
	var want, got []string
	for range 7 {
		want = append(want, c.Delegate(c.Alice).ID)
	}
	for page := (oauth.Page{Limit: 3}); len(got) == 0 || page.Marker != ""; {
		found := must(c.Service.CloudGrants(t.Context(), c.Caller(c.Admin), oauth.GrantFilter{}, page))(t)
		for _, grant := range found.Grants {
			got = append(got, grant.ID)
		}
		page.Marker = found.Next
	}
	same(t, got, slices.Sorted(slices.Values(want)))
	alice := c.Caller(c.Alice)
	refused(t, errOf(c.Service.CloudGrants(t.Context(), alice, oauth.GrantFilter{UserID: c.Alice.ID}, oauth.Page{Limit: 1})), "not_allowed")
	_, _, err := c.Service.AnyGrant(t.Context(), alice, want[0])
	refused(t, err, "not_allowed")
	refused(t, errOf(c.Service.RevokeAnyGrant(t.Context(), alice, want[0])), "not_allowed")
}

func TestLookingAtAGrantEndsItOnlyIfItsTrustIsGone(t *testing.T) {
	c := fake.NewCloud(t)
	access := c.Delegate(c.Alice)
	c.Keystone.Fail("CheckTrust", fake.ErrKeystoneDown)
	same(t, grantOf(c, access.ID).State, oauth.StateActive)
	c.Keystone.Fail("CheckTrust", nil)
	is(t, c.Keystone.DeleteTrust(t.Context(), "", access.TrustID), nil)
	same(t, grantOf(c, access.ID).State, oauth.StateRevoked)
	refused(t, tryLogin(c, access), "revoked")
}

func TestALoudGrantIsNamedAndStopsNoOther(t *testing.T) {
	c := fake.NewCloud(t, func(o *oauth.Options) { o.RateLimit = 20 })
	loud, quiet := c.Delegate(c.Alice), c.Delegate(c.Alice)
	request, approval := c.Approve(c.Alice)
	c.Clock.Advance(time.Second)
	for range 20 {
		c.Authenticate(loud)
	}
	err := tryLogin(c, loud)
	is(t, err, oauth.ErrRateLimited)
	named, _ := errors.AsType[*oauth.GrantError](err)
	same(t, named.GrantID, loud.ID)
	for range 5 {
		c.Authenticate(quiet)
	}
	is(t, tryLogin(c, quiet), oauth.ErrRateLimited)
	must(exchangeApproval(c, request, approval))(t)
	must(c.Service.GiveUp(t.Context(), c.Sign(loud.ID, loud.Secret)))(t)
}

func TestADisabledConsumerCanGiveAGrantUp(t *testing.T) {
	c := fake.NewCloud(t)
	access := c.Delegate(c.Alice)
	changeElsewhere(c, oauth.SettingsChange{Enabled: new(false)})
	refused(t, errOf(c.Service.GiveUp(t.Context(), c.Sign(access.ID, "wrong"))), "bad_signature")
	must(c.Service.GiveUp(t.Context(), c.Sign(access.ID, access.Secret)))(t)
	same(t, c.Keystone.TrustCount(), 0)
}

func TestASpentNonceTriesNoFurtherVerifier(t *testing.T) {
	c := fake.NewCloud(t, func(o *oauth.Options) { o.Policy.UndelegableRoles = []string{"admin"} })
	request, approval := c.Approve(c.Alice)
	guess := func(verifier string) error {
		return errOf(c.Service.Exchange(t.Context(), c.Sign(request.ID, request.Secret, param("oauth_verifier", verifier), param("oauth_nonce", "one"))))
	}
	refused(t, guess("WRONG"), "wrong_verifier")
	callsOf(c)
	is(t, guess("WRONG2"), oauth.ErrReplay)
	wrong := callsOf(c)
	is(t, guess(approval.Verifier.Reveal()), oauth.ErrReplay)
	same(t, callsOf(c), wrong)
}

func TestAChangeOfTheConsumerDuringAnExchangeDoesNotMakeItAReplay(t *testing.T) {
	c := fake.NewCloud(t, func(o *oauth.Options) { o.Policy.UndelegableRoles = []string{"admin"} })
	request, approval := c.Approve(c.Alice)
	c.Keystone.Before("Mint", func(context.Context) error {
		c.Keystone.Fail("Mint", nil)
		rotateElsewhere(c, time.Hour)
		return nil
	})
	is(t, errOf(exchangeApproval(c, request, approval)), nil)
}

func TestAPaceSpreadsBulkDeletionsOverAllReplicasAndHoldsUpNoRevocation(t *testing.T) {
	r := newWorkRig(t, func(o *oauth.Options) { o.DeletionsPerHour = 60 })
	var used oauth.AccessToken
	for range 40 {
		used = r.Delegate(r.Alice)
	}
	r.Authenticate(used)
	is(t, r.Service.DeleteConsumer(t.Context(), r.Caller(r.Admin), r.Consumer.ID), nil)
	first, second := r.work, r.Replica().Service.Worker()
	r.work = func(ctx context.Context) {
		first(ctx)
		second(ctx)
	}
	r.expect("deletions at first", r.pass(10*time.Second, time.Second, "DeleteTrust"), 1, 1)
	same(t, r.Keystone.HasTrust(used.TrustID), false)
	r.expect("deletions in ten minutes", r.pass(10*time.Minute, time.Second, "DeleteTrust"), 10, 10)

	r.Consumer = r.AddConsumer()
	for range 40 {
		r.Delegate(r.Alice)
	}
	r.owe(3)
	must(r.Service.RevokeUserGrants(t.Context(), r.Caller(r.Alice), r.Alice.ID))(t)
	r.pass(time.Second, time.Second, "")
	r.expect("trusts after a user's revocations", r.Keystone.TrustCount(), 29, 29)
	r.pass(30*time.Minute, time.Second, "")
	r.expect("trusts in the end", r.Keystone.TrustCount(), 0, 0)
}

func TestNoGrantIsMadeWhileAdmitRefusesAndRevocationsGoOn(t *testing.T) {
	var stop error
	c := fake.NewCloud(t, func(o *oauth.Options) { o.Admit = func() error { return stop } })
	access, pending := c.Delegate(c.Alice), c.Request(c.Alice.ProjectID)
	request, approval := c.Approve(c.Alice)
	stop = oauth.Refusal(oauth.Unavailable, "log_stuck", "Stuck.")
	is(t, errOf(tryAuthorize(c, pending, memberRole)), stop)
	is(t, errOf(exchangeApproval(c, request, approval)), stop)
	must(c.Service.GiveUp(t.Context(), c.Sign(access.ID, access.Secret)))(t)
}

func TestAProjectWhoseTokensWouldBeTooShortIsRefusedAtTheApproval(t *testing.T) {
	c := fake.NewCloud(t)
	c.Keystone.SetRoles(c.Alice.ID, "lab", "member")
	is(t, errOf(tryAuthorize(c, c.Request("lab"), memberRole)), nil)
	c.Service = oauth.New(c.Store, shortTokens{c.Keystone}, c.Options)
	is(t, errOf(tryAuthorize(c, c.Request("lab"), memberRole)), oauth.ErrProjectID)
	same(t, c.Keystone.TrustCount(), 1)
}
