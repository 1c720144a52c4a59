package contract

import (
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// claim returns a debt of the consumer's shard that is due at that time, and hides it for a minute.
func (r *storeRig) claim(c oauth.Consumer, at time.Time) *oauth.Debt {
	r.t.Helper()
	return must(r.ClaimDebt(r.ctx, c.ID[:oauth.ShardDigits], at, at.Add(time.Minute)))(r.t)
}

func TestADelegationFallsDueWhenItsStateEnds(t *testing.T) {
	for state, reach := range map[string]func(*storeRig, oauth.Consumer) (oauth.Delegation, time.Time){
		"announced": func(r *storeRig, c oauth.Consumer) (oauth.Delegation, time.Time) {
			d := r.announce(r.request(c)).Delegation
			d.TrustID = ""
			return d, r.now.Add(time.Minute)
		},
		"approved": func(r *storeRig, c oauth.Consumer) (oauth.Delegation, time.Time) {
			request, a := r.approved(c)
			return a.Delegation, request.ExpiresAt
		},
		"exchanged": func(r *storeRig, c oauth.Consumer) (oauth.Delegation, time.Time) {
			access := r.delegate(c)
			return access.Delegation, access.ExpiresAt
		},
	} {
		t.Run(state, func(t *testing.T) {
			onEach(t, stores, func(t *testing.T, r *storeRig) {
				c := r.consumer("")
				d, due := reach(r, c)
				shards, next, err := r.Agenda(r.ctx, r.now)
				is(t, err, nil)
				same(t, shards, nil)
				same(t, next, due)
				same(t, r.claim(c, due.Add(-time.Millisecond)), nil)

				shards, _, err = r.Agenda(r.ctx, due)
				is(t, err, nil)
				same(t, shards, []string{c.ID[:oauth.ShardDigits]})
				same(t, r.claim(c, due), &oauth.Debt{Delegation: d, Since: due})
				same(t, r.claim(c, due), nil)
			})
		})
	}
}

func TestADebtComesBackUntilItIsForgotten(t *testing.T) {
	onEach(t, stores, func(t *testing.T, r *storeRig) {
		c := r.consumer("")
		debt := oauth.Debt{Delegation: r.delegate(c).Delegation, Since: r.now}
		is(t, r.Revoke(r.ctx, debt.Delegation, r.now, r.now.Add(time.Second)), nil)
		same(t, r.claim(c, r.now), nil)
		same(t, r.claim(c, r.now.Add(time.Second)), &debt)

		debt.Searched = true
		later := r.now.Add(time.Hour)
		is(t, r.Postpone(r.ctx, debt, later), nil)
		same(t, r.claim(c, later.Add(-time.Second)), nil)
		same(t, r.claim(c, later), &debt)

		is(t, r.Forget(r.ctx, debt.Delegation), nil)
		is(t, r.Postpone(r.ctx, debt, later), nil)
		same(t, r.claim(c, later.Add(48*time.Hour)), nil)
	})
}

func TestOnlyADeletedConsumerHasDebtsToClaim(t *testing.T) {
	onEach(t, stores, func(t *testing.T, r *storeRig) {
		c, until := r.consumer(""), r.now.Add(time.Second)
		debt := oauth.Debt{Delegation: r.delegate(c).Delegation, Since: r.now}
		same(t, must(r.ClaimConsumerDebts(r.ctx, c.ID, r.now, until))(t), nil)
		is(t, r.DeleteConsumer(r.ctx, c, until), nil)
		same(t, must(r.ClaimConsumerDebts(r.ctx, c.ID, r.now, until))(t), []oauth.Debt{debt})
		same(t, r.claim(c, r.now), nil)
		same(t, r.claim(c, until), &debt)
	})
}
