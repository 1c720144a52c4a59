package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

const (
	burstSize = 200
	// burstHeadStart lets a burst reach the proxy before the bystander's first login.
	burstHeadStart = 100 * time.Millisecond
	idleLogins     = 9
)

// bystander measures other people's logins while one grant logs in 200 times at once.
func (b *bench) bystander(ctx context.Context) error {
	loud, err := b.startProxy(ctx)
	if err != nil {
		return err
	}
	other, err := b.newSide(ctx, loud.URL)
	if err != nil {
		return err
	}
	printTimeHeading("idle", fmt.Sprint("during ", burstSize, " simultaneous mints"))
	for _, work := range []struct {
		name  string
		login func() sandbox.Request
	}{
		{"a password login", func() sandbox.Request { return sandbox.Login(b.user, sandbox.ProjectScope(b.user.ProjectID)) }},
		{"another grant's login", other.mint},
	} {
		if !b.wants(work.name) {
			continue
		}
		var idle, busy, slowest series
		for start := time.Now(); len(idle) < minRounds || time.Since(start) < 3*b.row/2; {
			before, err := timeLogins(ctx, other, work.login, func(done int) bool { return done < idleLogins })
			if err != nil {
				return fmt.Errorf("%s: %w", work.name, err)
			}
			during, err := loud.duringBurst(ctx, func(running func() bool) (series, error) {
				return timeLogins(ctx, other, work.login, func(int) bool { return running() })
			})
			if err != nil {
				return fmt.Errorf("%s: %w", work.name, err)
			}
			idle, busy, slowest = append(idle, before.median()), append(busy, during.median()), append(slowest, slices.Max(during))
		}
		printTimes(work.name, idle, busy, target{10, 3})
		printTimes("the slowest of them in each burst", idle, slowest, target{})
	}
	return nil
}

// timeLogins sends at least one login, one at a time, and returns the milliseconds of each.
func timeLogins(ctx context.Context, s side, login func() sandbox.Request, more func(done int) bool) (times series, _ error) {
	for len(times) == 0 || more(len(times)) {
		request, start := login(), time.Now()
		if _, err := s.Expect(ctx, request, http.StatusCreated); err != nil {
			return nil, err
		}
		times = append(times, time.Since(start).Seconds()*1000)
	}
	return times, nil
}

// duringBurst fails unless all the burst's mints succeed.
func (s side) duringBurst(ctx context.Context, measure func(running func() bool) (series, error)) (series, error) {
	l, err := newLoad(s.URL, burstSize, http.StatusCreated)
	if err != nil {
		return nil, err
	}
	defer l.close()
	burst := runner{contender: s.slow(http.StatusCreated, each(s.mint)), size: burstSize}
	mints, err := burst.encode(ctx)
	if err != nil {
		return nil, err
	}
	ended := make(chan error, 1)
	go func() {
		_, err := l.send(ctx, mints)
		ended <- err
	}()
	time.Sleep(burstHeadStart)
	times, err := measure(func() bool { return len(ended) == 0 })
	return times, errors.Join(err, <-ended)
}
