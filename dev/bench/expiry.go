package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

const (
	// A grant lives for grantLife, and one expires every expiryInterval.
	grantLife      = time.Second
	expiryInterval = 200 * time.Millisecond
	// expiryTurn is a whole number of seconds, since the proxy looks for expired grants once a second.
	expiryTurn = 2 * time.Second
	// tokensInUse are validated in rotation. Deleting a trust drops them all from Keystone's cache.
	tokensInUse = 40
	longSweep   = 6 * time.Hour
)

// expiring is a proxy whose grants expire almost at once, with real trusts.
type expiring struct {
	side
	// expired counts its grants, including the one that every side starts with.
	expired int
	rates   series
}

func (b *bench) startExpiring(ctx context.Context, sweep time.Duration) (*expiring, error) {
	s, err := b.startProxy(ctx, func(c *config.Config) { c.OAuth.AccessTokenTTL, c.OAuth.ExpirySweep = grantLife, sweep })
	return &expiring{side: s, expired: 1}, err
}

func (e *expiring) deleted() int { return strings.Count(e.cloud.Proxy.Log(), `"trust deleted"`) }

// expiry measures ordinary validations while five grants expire each second.
func (b *bench) expiry(ctx context.Context) error {
	if !b.wants("ordinary validations while grants expire") {
		return nil
	}
	prompt, err := b.startExpiring(ctx, 0)
	if err != nil {
		return err
	}
	sweeping, err := b.startExpiring(ctx, longSweep)
	if err != nil {
		return err
	}
	validations, err := b.startValidations(ctx)
	if err != nil {
		return err
	}
	defer validations.close()

	var quiet series
	for round, start := 0, time.Now(); round < 2 || time.Since(start) < 3*b.row; round++ {
		if err := validations.settle(ctx, prompt); err != nil {
			return err
		}
		rate, err := validations.rateWhile(ctx, within(expiryTurn/2))
		if err != nil {
			return err
		}
		quiet = append(quiet, rate)
		// The order is fixed, because deletions leave Keystone's cache empty for whoever comes next.
		for _, e := range []*expiring{sweeping, prompt} {
			if err := b.expireTurn(ctx, e, validations); err != nil {
				return err
			}
		}
	}
	if sweeping.deleted() > 0 {
		return errors.New("a sweep, which comes every six hours, fell into the measurement: run this section again")
	}
	printHeading("ordinary validations", "a second", "ratio", "rounds")
	for _, row := range []struct {
		name  string
		rates series
	}{{"no grant expires", quiet}, {"five a second, without `expiry_sweep`", prompt.rates}, {"five a second, between sweeps", sweeping.rates}} {
		printRow(row.name, row.rates.mean().format(0, ""), formatRatio(row.rates.over(quiet)), fmt.Sprint(len(quiet)))
	}
	if err := validations.settle(ctx, prompt); err != nil {
		return err
	}
	return sweeping.sweepNow(ctx, validations, quiet.mean().value)
}

// expireTurn exchanges approvals at a steady pace, which needs no call to Keystone.
// It measures from the moment when the first of those grants expires.
func (b *bench) expireTurn(ctx context.Context, e *expiring, v validator) error {
	exchanges, err := b.authorize(ctx, e.side, int(expiryTurn/expiryInterval))
	if err != nil {
		return err
	}
	e.expired += len(exchanges)
	// Just after a full second, so that each look of the proxy in the turn finds five expired grants.
	start := time.Now().Truncate(time.Second).Add(time.Second + expiryInterval/4)
	var exchanging errgroup.Group
	exchanging.Go(func() error {
		for i, exchange := range exchanges {
			time.Sleep(time.Until(start.Add(time.Duration(i) * expiryInterval)))
			if _, err := e.OAuthToken(ctx, exchange); err != nil {
				return err
			}
		}
		return nil
	})
	// The first look that finds any comes a second after the first has expired.
	time.Sleep(time.Until(start.Add(grantLife + time.Second).Truncate(time.Second)))
	rate, err := v.rateWhile(ctx, within(expiryTurn))
	e.rates = append(e.rates, rate)
	return errors.Join(err, exchanging.Wait())
}

// sweepNow brings the next sweep forward, and measures until it has deleted all trusts.
func (e *expiring) sweepNow(ctx context.Context, v validator, quiet float64) error {
	if err := e.cloud.Proxy.Reconfigure(ctx, func(c *config.Config) { c.OAuth.ExpirySweep = time.Second }); err != nil {
		return err
	}
	start, inTime := time.Now(), within(maxTurn)
	rate, err := v.rateWhile(ctx, func() bool { return e.deleted() < e.expired && inTime() })
	if err != nil {
		return err
	}
	fmt.Printf("\nOne sweep deleted %d of %d trusts in %.1f s. Meanwhile there were %.0f validations a second, or %.2f×.\n",
		e.deleted(), e.expired, time.Since(start).Seconds(), rate, rate/quiet)
	return nil
}

// validator validates ordinary tokens through a proxy of its own.
type validator struct{ *runner }

func (b *bench) startValidations(ctx context.Context) (validator, error) {
	proxy, err := b.startProxy(ctx)
	if err != nil {
		return validator{}, err
	}
	requests := make([]sandbox.Request, tokensInUse)
	err = inParallel(ctx, 2, len(requests), func(ctx context.Context, i int) error {
		token, err := proxy.Token(ctx, sandbox.Login(b.user, sandbox.ProjectScope(b.user.ProjectID)))
		requests[i] = sandbox.Validate(b.keystone.Admin.Token, token.ID)
		return err
	})
	if err != nil {
		return validator{}, err
	}
	next := 0
	r, err := proxy.slow(http.StatusOK, each(func() sandbox.Request {
		next++
		return requests[next%len(requests)]
	})).warmUp(ctx, b.turn)
	if err == nil {
		r.size = tokensInUse / 2
	}
	return validator{r}, err
}

// rateWhile takes at least one turn, and returns the validations a second.
func (v validator) rateWhile(ctx context.Context, more func() bool) (float64, error) {
	start, before := time.Now(), v.requests
	for going := true; going; going = more() {
		if err := v.takeTurn(ctx); err != nil {
			return 0, err
		}
	}
	return float64(v.requests-before) / time.Since(start).Seconds(), nil
}

// settle waits until e has deleted its trusts, and then brings every token back into Keystone's cache.
func (v validator) settle(ctx context.Context, e *expiring) error {
	for inTime := within(maxTurn); e.deleted() < e.expired; time.Sleep(20 * time.Millisecond) {
		if !inTime() || ctx.Err() != nil {
			return fmt.Errorf("only %d of %d expired grants had their trusts deleted", e.deleted(), e.expired)
		}
	}
	enough := v.requests + tokensInUse
	_, err := v.rateWhile(ctx, func() bool { return v.requests < enough })
	return err
}

// within returns a function that is true for the given time from now.
func within(d time.Duration) func() bool {
	start := time.Now()
	return func() bool { return time.Since(start) < d }
}
