package contract

import (
	"testing"
	"time"
)

func TestAnAttemptCountsOnceAndOnlyASuccessIsGivenBack(t *testing.T) {
	onEach(t, stores, func(t *testing.T, r *storeRig) {
		begin := func(id string, allowed bool, underWay int) {
			t.Helper()
			a := must(r.BeginAttempt(r.ctx, "subject", id, 2, time.Hour))(t)
			same(t, a.Allowed, allowed)
			same(t, a.UnderWay, underWay)
		}
		end := func(id string, succeeded bool) {
			t.Helper()
			for range 2 {
				is(t, r.EndAttempt(r.ctx, "subject", id, succeeded), nil)
			}
		}
		begin("a", true, 0)
		begin("a", true, 0)
		begin("b", true, 0)
		begin("b", true, 0)
		begin("refused", false, 2)
		end("refused", true)
		end("a", false)
		end("a", true)
		begin("c", false, 1)
		end("b", true)
		begin("c", true, 0)
		end("c", false)
		begin("d", false, 0)
	})
}

func TestADenialIsNotedForOnePersonAndRequest(t *testing.T) {
	onEach(t, stores, func(t *testing.T, r *storeRig) {
		is(t, r.NoteDenial(r.ctx, "alice", "one", time.Hour), nil)
		same(t, must(r.DenialNoted(r.ctx, "alice", "one"))(t), true)
		same(t, must(r.DenialNoted(r.ctx, "alice", "two"))(t), false)
		same(t, must(r.DenialNoted(r.ctx, "bob", "one"))(t), false)
	})
}
