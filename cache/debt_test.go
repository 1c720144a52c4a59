//go:build e2e

package cache

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

func (b *rig) expectAgenda(now time.Time, wantDue []string, wantNext time.Time) {
	b.t.Helper()
	due, next, err := b.Agenda(b.ctx, now)
	ok(b.t, err)
	same(b.t, due, wantDue)
	same(b.t, next, wantNext)
}

func (b *rig) expectOwed(wantCount int, wantOldest time.Time) {
	b.t.Helper()
	count, oldest, err := b.Owed(b.ctx)
	ok(b.t, err)
	same(b.t, count, wantCount)
	same(b.t, oldest, wantOldest)
}

func (b *rig) expectOwedCount(want int) {
	b.t.Helper()
	count, _, err := b.Owed(b.ctx)
	ok(b.t, err)
	same(b.t, count, want)
}

func TestEachStepMovesTheTimeAtWhichADelegationBecomesADebt(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		c := b.consumer()
		request := b.request(c)
		b.expectAgenda(b.now, nil, time.Time{})
		a := b.announce(request, "user")
		b.expectAgenda(b.now, nil, b.in(time.Minute))
		ok(t, b.Approve(b.ctx, request, a, b.now))
		b.expectAgenda(b.now, nil, request.ExpiresAt)
		access := b.accessFor(a)
		ok(t, b.Exchange(b.ctx, freshNonce(c.ID), request.ID, access))
		b.expectAgenda(b.now, nil, access.ExpiresAt)
		same(t, b.claim(c.ID, access.ExpiresAt.Add(-time.Millisecond)), nil)

		b.expectAgenda(access.ExpiresAt, []string{shardOf(c.ID)}, time.Time{})
		same(t, b.claim(c.ID, access.ExpiresAt.Add(time.Hour)), &oauth.Debt{Delegation: a.Delegation, Since: access.ExpiresAt})
		is(t, errOf(b.UseAccessToken(b.ctx, freshNonce(c.ID), access.ID)), oauth.ErrEnded)
		ok(t, b.Forget(b.ctx, a.Delegation))

		request, a = b.approved(c, "user")
		ok(t, b.Exchange(b.ctx, freshNonce(c.ID), request.ID, oauth.AccessToken{Delegation: a.Delegation, Secret: "endless"}))
		b.expectAgenda(b.in(1000*time.Hour), nil, time.Time{})
	})
}

func TestADebtIsHiddenWhileClaimedAndOwedUntilForgotten(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		c := b.consumer()
		d := b.delegate(c, "user").Delegation
		b.expectOwed(0, time.Time{})
		ok(t, b.Revoke(b.ctx, d, b.now, b.in(2*time.Second)))
		is(t, errOf(b.AccessToken(b.ctx, d.ID)), oauth.ErrUnknown)
		is(t, errOf(b.AccessTokenOfTrust(b.ctx, d.TrustID)), oauth.ErrUnknown)

		debt := oauth.Debt{Delegation: d, Since: b.now}
		same(t, b.claim(c.ID, b.in(time.Second)), nil)
		same(t, b.claim(c.ID, b.in(2*time.Second)), &debt)
		same(t, b.claim(c.ID, b.in(9*time.Second)), nil)
		same(t, b.claim(c.ID, b.in(10*time.Second)), &debt)
		debt.Searched = true
		ok(t, b.Postpone(b.ctx, debt, b.in(time.Minute)))
		same(t, b.claim(c.ID, b.in(59*time.Second)), nil)
		same(t, b.claim(c.ID, b.in(time.Minute)), &debt)
		b.expectOwed(1, b.now)

		ok(t, b.Forget(b.ctx, d))
		ok(t, b.Postpone(b.ctx, debt, b.now))
		b.expectOwed(0, time.Time{})
		same(t, b.lasting(), []string{kindConsumer.name(c.ID), consumerIndexName(shardOf(c.ID))})
	})
}

func TestADelegationPastItsEndIsOwedBeforeAnyWorkerComes(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		a := sampleApproval(b.request(b.consumer()), "user", b.now)
		ok(t, b.Announce(b.ctx, a.Delegation, b.in(-time.Hour)))
		b.expectOwed(1, b.in(-time.Hour))
	})
}

func TestATrustIDThatArrivesLateSurvivesTheWorker(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		c := b.consumer()
		a := b.announce(b.request(c), "user")
		debt := b.claim(c.ID, b.in(time.Minute))
		same(t, debt.Delegation, unrecorded(a.Delegation))

		ok(t, b.Revoke(b.ctx, a.Delegation, b.now, b.now))
		debt.Searched = true
		ok(t, b.Postpone(b.ctx, *debt, b.now))
		same(t, b.claim(c.ID, b.now).Delegation, a.Delegation)

		ok(t, b.Forget(b.ctx, debt.Delegation))
		ok(t, b.Revoke(b.ctx, a.Delegation, b.now, b.now))
		same(t, b.claim(c.ID, b.now).Delegation, a.Delegation)
	})
}

func TestFreshWorkComesBeforeABacklogAndADeletedConsumerLast(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		deleted, c := b.consumer(), sampleConsumer("")
		c.ID = idBeside(deleted.ID)
		ok(t, b.AddConsumer(b.ctx, c))
		bulk, old, fresh := b.delegate(deleted, "user"), b.delegate(c, "user"), b.delegate(c, "user")
		lapsed := b.announce(b.request(c), "user")
		ok(t, b.Revoke(b.ctx, old.Delegation, b.now, b.now))
		ok(t, b.Revoke(b.ctx, fresh.Delegation, b.now, b.in(2*time.Minute)))
		ok(t, b.DeleteConsumer(b.ctx, deleted, b.in(3*time.Minute)))
		same(t, b.payAll(b.in(4*time.Minute)), []string{fresh.ID, lapsed.ID, old.ID, bulk.ID})
	})
}

func TestADeletedConsumerTakesAllItsRecordsWithIt(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		c := b.consumer()
		tokens := many(t, consumerDebts+5, func(int) (oauth.AccessToken, error) { return b.tryDelegate(c, "user") })
		request, _ := b.approved(c, "user")
		many(t, 600, func(int) (bool, error) {
			return true, b.AddRequestToken(b.ctx, freshNonce(c.ID), sampleRequest(c, b.in(time.Hour)), b.now, 0)
		})
		debts, err := b.ClaimConsumerDebts(b.ctx, c.ID, b.now, b.now)
		ok(t, err)
		same(t, len(debts), 0)

		ok(t, b.DeleteConsumer(b.ctx, c, b.in(time.Second)))
		is(t, errOf(b.Consumer(b.ctx, c.ID)), oauth.ErrUnknown)
		is(t, b.UpdateConsumer(b.ctx, c), oauth.ErrUnknown)
		is(t, errOf2(b.RequestToken(b.ctx, request.ID)), oauth.ErrUnknown)
		is(t, errOf(b.AccessToken(b.ctx, tokens[0].ID)), oauth.ErrUnknown)
		is(t, errOf(b.AccessTokenOfTrust(b.ctx, tokens[0].TrustID)), oauth.ErrUnknown)
		is(t, errOf(b.UseAccessToken(b.ctx, freshNonce(c.ID), tokens[0].ID)), oauth.ErrEnded)
		is(t, b.AddRequestToken(b.ctx, freshNonce(c.ID), sampleRequest(c, b.in(time.Hour)), b.now, 0), oauth.ErrEnded)
		same(t, b.claim(c.ID, b.now), nil)

		debts, err = b.ClaimConsumerDebts(b.ctx, c.ID, b.now, b.in(time.Minute))
		ok(t, err)
		same(t, len(debts), consumerDebts)
		same(t, len(b.payAll(b.in(time.Second))), 6)
		for _, debt := range debts {
			ok(t, b.Forget(b.ctx, debt.Delegation))
		}
		same(t, b.lasting(), nil)
		same(t, slices.ContainsFunc(b.names(), func(name string) bool { return strings.Contains(name, ":r:") }), false)
	})
}
