//go:build e2e

package chaos

import (
	"math/rand/v2"
	"sync"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

type fault struct {
	// victim is an index into the two replicas, Redis and Keystone.
	victim int
	kind   string
	lasts  time.Duration
	// together starts it with the fault before it.
	together bool
}

// planFaults deals from shuffled decks, so that even a short run is varied.
func planFaults(dice *rand.Rand, n int) []fault {
	kinds := []string{"kill", "pause", "kill", "pause", "restart"}
	var plan []fault
	for len(plan) < n {
		for i, victim := range dice.Perm(4) {
			f := fault{victim: victim, kind: kinds[len(plan)%len(kinds)], together: i > 0 && dice.IntN(4) == 0}
			longest := time.Second
			if f.kind == "pause" {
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
		active.Go(func() { r.cause(f, victims[f.victim]) })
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
		if err := victim.Terminate(r.T.Context()); err != nil && victim.Name == "oauth-proxy" {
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
