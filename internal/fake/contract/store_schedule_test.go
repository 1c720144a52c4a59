package contract

import (
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

func shardOf(id string) string { return id[:oauth.ShardDigits] }

func TestADebtWaitsInOneQueueAtATime(t *testing.T) {
	onEach(t, stores, func(t *testing.T, r *storeRig) {
		c := r.consumer("")
		shard, later := shardOf(c.ID), r.now.Add(time.Hour)
		due := func(at time.Time) oauth.Work { return must(r.DueWork(r.ctx, at, r.now))(t) }
		debt := oauth.Debt{Delegation: r.delegate(c).Delegation, Since: r.now}
		is(t, r.Revoke(r.ctx, debt.Delegation, r.now, r.now), nil)
		same(t, due(r.now), oauth.Work{FirstTries: []string{shard}})
		same(t, must(r.ClaimFirstTry(r.ctx, shard, r.now, r.now, r.now.Add(time.Second)))(t), &debt)

		is(t, r.RetryAt(r.ctx, debt, later), nil)
		same(t, due(later.Add(-time.Second)), oauth.Work{})
		same(t, due(later.Add(48*time.Hour)), oauth.Work{Retries: []string{shard}})
		same(t, must(r.ClaimRetry(r.ctx, shard, later, later.Add(time.Second)))(t), &debt)
		same(t, must(r.ClaimRetry(r.ctx, shard, later, later.Add(time.Second)))(t), nil)
	})
}

func TestAnAnnouncedTrustReservesItsExpiryAndIsSearchedFor(t *testing.T) {
	onEach(t, stores, func(t *testing.T, r *storeRig) {
		c, due := r.consumer(""), r.now.Add(time.Minute)
		d := oauth.Delegation{ID: idBeside(c.ID), ConsumerID: c.ID, UserID: "user", ProjectID: "project", GrantedAt: r.now, TrustExpiresAt: due.Truncate(time.Second)}
		twin := d
		twin.ID = idBeside(c.ID)
		is(t, r.AnnounceTrust(r.ctx, d, due), nil)
		is(t, r.AnnounceTrust(r.ctx, twin, due), oauth.ErrTrustConflict)
		same(t, must(r.TrustIsTaken(r.ctx, d, "trust"))(t), false)
		same(t, must(r.TrustIsTaken(r.ctx, twin, "trust"))(t), true)

		same(t, must(r.LostTrusts(r.ctx, shardOf(c.ID), r.now))(t), nil)
		same(t, must(r.DueWork(r.ctx, due, due))(t), oauth.Work{Searches: []string{shardOf(c.ID)}})
		lost := oauth.Debt{Delegation: d, Since: due}
		same(t, must(r.LostTrusts(r.ctx, shardOf(c.ID), due))(t), []oauth.Debt{lost})
		lost.Searched = true
		is(t, r.SearchAt(r.ctx, lost, due.Add(time.Minute)), nil)
		same(t, must(r.LostTrusts(r.ctx, shardOf(c.ID), due.Add(time.Minute)))(t), []oauth.Debt{lost})

		same(t, must(r.HoldSearch(r.ctx, "a", time.Hour))(t), true)
		same(t, must(r.HoldSearch(r.ctx, "b", time.Hour))(t), false)
	})
}

func TestThePaceHoldsBackAllButRevocationsAndTakesTheLastUsedFirst(t *testing.T) {
	onEach(t, stores, func(t *testing.T, r *storeRig) {
		expiring, ended, deleted, single := r.consumer(""), r.consumer(""), r.consumer(""), r.consumer("")
		var want []string
		for i, c := range []oauth.Consumer{deleted, expiring, ended} {
			want = append(want, r.delegate(c).ID)
			is(t, r.NoteLogin(r.ctx, oauth.LoginNote{GrantID: want[i], ConsumerID: c.ID, UsedAt: r.now.Add(-time.Duration(i) * time.Hour)}), nil)
		}
		revoked := r.delegate(single)
		is(t, r.Revoke(r.ctx, revoked.Delegation, r.now, r.now), nil)
		is(t, errOf(r.EndConsumerGrants(r.ctx, ended.ID, r.now)), nil)
		is(t, r.DeleteConsumer(r.ctx, deleted, r.now), nil)

		now, unpaced := r.now.Add(25*time.Hour), []string(nil)
		until := now.Add(time.Hour)
		for _, shard := range must(r.DueWorkAtPace(r.ctx, now, now))(t).FirstTries {
			for range 2 {
				if debt := must(r.ClaimUnpaced(r.ctx, shard, now, now, until))(t); debt != nil {
					unpaced = append(unpaced, debt.ID)
				}
			}
		}
		same(t, unpaced, []string{revoked.ID})
		for i, id := range want {
			work := must(r.DueWorkAtPace(r.ctx, now, now))(t)
			same(t, work, oauth.Work{Paced: shardOf(id)})
			interval := time.Millisecond
			if r.pass(5 * interval); i == len(want)-1 {
				interval = time.Hour
			}
			same(t, must(r.ClaimPaced(r.ctx, work.Paced, interval, until))(t).ID, id)
		}

		r.delegate(single)
		is(t, errOf(r.EndConsumerGrants(r.ctx, single.ID, r.now)), nil)
		same(t, must(r.ClaimPaced(r.ctx, shardOf(single.ID), time.Hour, until))(t), nil)
		own := r.delegate(single)
		is(t, errOf(r.EndUserGrants(r.ctx, own.UserID, r.now)), nil)
		same(t, must(r.ClaimUnpaced(r.ctx, shardOf(single.ID), now, now, until))(t).ID, own.ID)
	})
}
