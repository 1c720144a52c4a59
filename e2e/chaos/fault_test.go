//go:build e2e

package chaos

import (
	"math/rand/v2"
	"sync"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

type fault struct {
	// victim is an index into the two replicas, Redis, Keystone and the replicas' logs.
	victim int
	kind   string
	lasts  time.Duration
	// together starts it with the fault before it.
	together bool
}

// logs is the victim whose only fault is to be stuck.
const logs = 4

// planFaults deals from shuffled decks, so that even a short run is varied.
func planFaults(dice *rand.Rand, n int) []fault {
	kinds := []string{"kill", "pause", "kill", "pause", "restart"}
	var plan []fault
	for len(plan) < n {
		for i, victim := range dice.Perm(logs + 1) {
			f := fault{victim: victim, kind: "stall", together: i > 0 && dice.IntN(4) == 0}
			if victim != logs {
				f.kind, kinds = kinds[0], append(kinds[1:], kinds[0])
			}
			longest := time.Second
			if f.kind == "pause" || f.kind == "stall" {
				longest = keystoneTimeout * 3 / 2
			}
			f.lasts = time.Duration(dice.Int64N(int64(longest)))
			plan = append(plan, f)
		}
	}
	return plan[:n]
}

// causeFaults spreads the plan over the operations. Everything runs again when it returns.
func (r *run) causeFaults(plan []fault) {
	victims := []*sandbox.Process{r.replicas[0].Process, r.replicas[1].Process, r.Redis.Process, r.Keystone.Process}
	var active sync.WaitGroup
	defer active.Wait()
	for i, f := range plan {
		if !f.together {
			active.Wait()
			for due := *operations * int64(i+1) / int64(len(plan)+1); r.answered.Load() < due; time.Sleep(10 * time.Millisecond) {
				if r.T.Failed() {
					return
				}
			}
		}
		if f.victim == logs {
			active.Go(func() { r.stallLogs(f) })
		} else {
			active.Go(func() { r.cause(f, victims[f.victim]) })
		}
	}
}

// stallLogs lasts until the users have got several tokens, each of which is logged before it is sent.
func (r *run) stallLogs(f fault) {
	const answers = 2 * users
	r.count("fault: stall the logs")
	r.stalls.Add(1)
	defer r.stalls.Add(1)
	for _, pipe := range r.logs {
		resume := pipe.Stall()
		defer resume()
	}
	time.Sleep(f.lasts)
	due, deadline := r.tokensMinted.Load()+answers, time.Now().Add(2*harness.Patience)
	for ; r.tokensMinted.Load() < due && !r.T.Failed(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			r.T.Error("requests wait for the stuck logs")
		}
	}
}

func (r *run) cause(f fault, victim *sandbox.Process) {
	r.count("fault: " + f.kind + " " + victim.Name)
	switch f.kind {
	case "pause":
		victim.Pause()
		defer victim.Resume()
	case "kill":
		victim.Kill()
	case "restart":
		before := r.stalls.Load()
		err := victim.Terminate(r.T.Context())
		// A replica that could not write its audit events says so with its exit status.
		logsFlowed := before%2 == 0 && r.stalls.Load() == before
		if err != nil && victim.Name == "oauth-proxy" && logsFlowed {
			r.T.Errorf("a replica did not stop cleanly: %v\n%s", err, victim.LogTail())
		}
	}
	time.Sleep(f.lasts)
	if f.kind != "pause" {
		if err := victim.Start(r.T.Context()); err != nil {
			r.T.Error(err)
		}
	}
}
