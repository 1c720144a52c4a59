package contract

import (
	"slices"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

var everyState = []oauth.State{oauth.StateApproved, oauth.StateActive, oauth.StatePaused, oauth.StateExpired, oauth.StateRevoked}

func (r *storeRig) stateAt(id string, at time.Time) oauth.State {
	r.t.Helper()
	return must(r.Grant(r.ctx, id, at))(r.t).State
}

// listed follows a list to its end, two grants at a time.
func (r *storeRig) listed(f oauth.GrantFilter) (ids []string) {
	r.t.Helper()
	for page := (oauth.Page{Limit: 2}); ; {
		found := must(r.Grants(r.ctx, f, page, r.now))(r.t)
		for _, t := range found.Grants {
			ids = append(ids, t.ID)
		}
		if page.Marker = found.Next; found.Next == "" {
			return ids
		}
	}
}

func sorted(ids ...string) []string { return slices.Sorted(slices.Values(ids)) }

func TestAGrantGoesThroughItsStates(t *testing.T) {
	onEach(t, stores, func(t *testing.T, r *storeRig) {
		c := r.consumer("")
		request := r.request(c)
		a := r.announce(request)
		is(t, errOf(r.Grant(r.ctx, a.ID, r.now)), oauth.ErrUnknown)
		a.Label = "laptop"
		is(t, r.Approve(r.ctx, request, a, r.now), nil)
		same(t, r.stateAt(a.ID, r.now), oauth.StateApproved)
		same(t, r.stateAt(a.ID, request.ExpiresAt), oauth.StateExpired)

		access := r.accessFor(a)
		access.CredentialHash = "0123456789abcdef0123456789abcdef"
		is(t, r.Exchange(r.ctx, nonceOf(c.ID), request.ID, access), nil)
		same(t, must(r.CredentialsOfGrant(r.ctx, a.ID))(t), oauth.Credentials{Consumer: &c, AccessToken: &access})
		same(t, r.stateAt(a.ID, r.now), oauth.StateActive)

		login := nonceOf(c.ID)
		login.At, login.MayFail = r.now, true
		is(t, errOf(r.UseAccessToken(r.ctx, login, a.ID)), nil)
		is(t, r.NoteLogin(r.ctx, oauth.LoginNote{GrantID: a.ID, ConsumerID: c.ID, RefusedAt: r.now}), nil)
		paused := must(r.Grant(r.ctx, a.ID, r.now))(t)
		same(t, paused.State, oauth.StatePaused)
		same(t, paused.LastUsedAt, time.Time{})
		minted := oauth.Fingerprint{1}
		is(t, r.NoteLogin(r.ctx, oauth.LoginNote{GrantID: a.ID, ConsumerID: c.ID, UsedAt: r.now, Minted: []oauth.Fingerprint{minted}, Keep: time.Hour}), nil)
		same(t, r.stateAt(a.ID, r.now), oauth.StateActive)
		same(t, must(r.WasMinted(r.ctx, minted))(t), true)
		same(t, r.stateAt(a.ID, access.ExpiresAt), oauth.StateExpired)

		ended := r.now.Add(time.Second)
		is(t, r.Revoke(r.ctx, access.Delegation, ended, ended), nil)
		for range 2 {
			got := must(r.Grant(r.ctx, a.ID, ended))(t)
			same(t, []any{got.State, got.EndedAt, got.ExpiresAt, got.LastUsedAt, got.Label, got.CredentialHash, got.Secret, got.Roles[0].Name},
				[]any{oauth.StateRevoked, ended, access.ExpiresAt, r.now, "laptop", access.CredentialHash, oauth.Secret(""), "member"})
			same(t, must(r.CredentialsOfGrant(r.ctx, a.ID))(t), oauth.Credentials{})
			is(t, r.Forget(r.ctx, access.Delegation), nil)
		}
		tooLate := ended.Add(oauth.EndedGrantLife + time.Second)
		is(t, errOf(r.Grant(r.ctx, a.ID, tooLate)), oauth.ErrUnknown)
		is(t, r.Tidy(r.ctx, tooLate, time.Hour), nil)
		is(t, errOf(r.Grant(r.ctx, a.ID, ended)), oauth.ErrUnknown)
	})
}

func TestGrantsAreListedByUserConsumerAndState(t *testing.T) {
	onEach(t, stores, func(t *testing.T, r *storeRig) {
		c, other := r.consumer(""), r.consumer("")
		_, approved := r.approved(c)
		live, owed, forgotten, foreign := r.delegate(c), r.delegate(c), r.delegate(c), r.delegate(other)
		failed := r.announce(r.request(c))
		for _, d := range []oauth.Delegation{owed.Delegation, forgotten.Delegation} {
			is(t, r.Revoke(r.ctx, d, r.now, r.now), nil)
		}
		is(t, r.Forget(r.ctx, forgotten.Delegation), nil)
		failed.TrustID = ""
		is(t, r.Revoke(r.ctx, failed.Delegation, r.now, r.now), nil)

		same(t, r.listed(oauth.GrantFilter{}), sorted(live.ID, foreign.ID))
		same(t, r.listed(oauth.GrantFilter{ProjectID: "another"}), nil)
		same(t, r.listed(oauth.GrantFilter{States: []oauth.State{oauth.StateRevoked}}), sorted(owed.ID, forgotten.ID))
		same(t, r.listed(oauth.GrantFilter{ConsumerID: other.ID, States: everyState}), sorted(foreign.ID))
		same(t, r.listed(oauth.GrantFilter{ConsumerID: c.ID, States: everyState}), sorted(approved.ID, live.ID, owed.ID, forgotten.ID))
		same(t, r.listed(oauth.GrantFilter{UserID: "user", States: everyState}), sorted(approved.ID, live.ID, owed.ID, forgotten.ID, foreign.ID))
		same(t, r.listed(oauth.GrantFilter{UserID: "another", States: everyState}), nil)
	})
}

func TestOnlyTheNewestEndedGrantsOfAUserAreRemembered(t *testing.T) {
	onEach(t, stores, func(t *testing.T, r *storeRig) {
		c := r.consumer("")
		var ids []string
		for i := range oauth.MaxEndedGrants + 2 {
			d, at := r.delegate(c).Delegation, r.now.Add(time.Duration(i)*time.Millisecond)
			is(t, r.Revoke(r.ctx, d, at, at), nil)
			is(t, r.Forget(r.ctx, d), nil)
			ids = append(ids, d.ID)
		}
		same(t, r.listed(oauth.GrantFilter{ConsumerID: c.ID, States: everyState}), sorted(ids[2:]...))
	})
}

func TestAnApprovalThatHasEndedSaysSo(t *testing.T) {
	onEach(t, stores, func(t *testing.T, r *storeRig) {
		c := r.consumer("")
		request, a := r.approved(c)
		is(t, errOf(r.EndUserGrants(r.ctx, a.UserID, r.now)), nil)
		same(t, must(r.Credentials(r.ctx, c.ID, request.ID))(t).Approval.Ended, true)
		same(t, r.stateAt(a.ID, r.now), oauth.StateRevoked)

		request, a = r.approved(c)
		n := nonceOf(c.ID)
		is(t, r.EndApproval(r.ctx, n, request, a, r.now), nil)
		is(t, r.SpendNonce(r.ctx, n), oauth.ErrReplay)
		same(t, must(r.Credentials(r.ctx, c.ID, request.ID))(t).RequestToken, nil)
		same(t, r.stateAt(a.ID, r.now), oauth.StateRevoked)
	})
}

func TestEndingAnApprovalTooLateLeavesItsGrant(t *testing.T) {
	onEach(t, stores, func(t *testing.T, r *storeRig) {
		c := r.consumer("")
		request, a := r.approved(c)
		is(t, r.Exchange(r.ctx, nonceOf(c.ID), request.ID, r.accessFor(a)), nil)
		is(t, r.EndApproval(r.ctx, nonceOf(c.ID), request, a, r.now), oauth.ErrEnded)
		same(t, r.stateAt(a.ID, r.now), oauth.StateActive)
	})
}

func TestASpenderKeepsItsShareOfTheRateLimit(t *testing.T) {
	onEach(t, stores, func(t *testing.T, r *storeRig) {
		c := r.consumer("")
		spend := func(spender string) error {
			n := nonceOf(c.ID)
			n.RateLimit, n.Share, n.Spender = 3, 2, spender
			return r.SpendNonce(r.ctx, n)
		}
		// A slow machine may cross into the next second, so the loud one goes on until it is refused.
		for range 20 {
			passed := 0
			for passed < 1000 && spend("loud") == nil {
				passed++
			}
			same(t, passed < 1000, true)
			is(t, spend(idBeside(c.ID)), nil)
		}
	})
}

func TestAPublishedConsumersRequestTokensAreLimitedForEachAddress(t *testing.T) {
	onEach(t, stores, func(t *testing.T, r *storeRig) {
		c := r.consumer("")
		ask := func(from string) (oauth.RequestToken, oauth.Nonce, error) {
			request, n := r.newRequest(c), nonceOf(c.ID)
			n.Spender = from
			return request, n, r.AddPublicRequestToken(r.ctx, n, request, r.now, 3, 2)
		}
		first, _, err := ask("loud")
		is(t, err, nil)
		for _, step := range []struct {
			from string
			want error
		}{{"loud", nil}, {"loud", oauth.ErrTooManyPendingHere}, {"quiet", nil}, {"late", oauth.ErrTooManyPending}} {
			_, n, err := ask(step.from)
			if is(t, err, step.want); err != nil {
				is(t, r.SpendNonce(r.ctx, n), nil) // The refusal did not store it.
			}
		}

		// A finished login makes room, and so does the operator.
		a := r.announce(first)
		is(t, r.Approve(r.ctx, first, a, r.now), nil)
		same(t, must(r.DropUnapproved(r.ctx, c.ID))(t), 2)
		is(t, r.Exchange(r.ctx, nonceOf(c.ID), first.ID, r.accessFor(a)), nil)
		for range 2 {
			_, _, err = ask("loud")
			is(t, err, nil)
		}
	})
}

func TestTheLastHalfOfAPublishedConsumersRoomIsForAddressesWithFewTokens(t *testing.T) {
	onEach(t, stores, func(t *testing.T, r *storeRig) {
		c := r.consumer("")
		fill := func(from string) (granted int) {
			for range 30 {
				n := nonceOf(c.ID)
				if n.Spender = from; r.AddPublicRequestToken(r.ctx, n, r.newRequest(c), r.now, 40, 15) == nil {
					granted++
				}
			}
			return granted
		}
		same(t, []int{fill("a"), fill("b"), fill("c")}, []int{15, 5, oauth.FewPending})
	})
}

func TestOneHolderAtATimeMayPublish(t *testing.T) {
	onEach(t, stores, func(t *testing.T, r *storeRig) {
		is(t, errOf(r.PublishedID(r.ctx)), oauth.ErrUnknown)
		same(t, must(r.HoldPublishing(r.ctx, "a", time.Hour))(t), true)
		same(t, must(r.HoldPublishing(r.ctx, "b", time.Hour))(t), false)
		is(t, r.SetPublishedID(r.ctx, "id"), nil)
		same(t, must(r.PublishedID(r.ctx))(t), "id")
		same(t, must(r.HoldPublishing(r.ctx, "a", 0))(t), true)
		same(t, must(r.HoldPublishing(r.ctx, "b", time.Hour))(t), true)
	})
}
