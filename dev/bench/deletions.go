package main

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

const (
	// revocationEventLife is how long Keystone keeps the event of a deleted trust, by default.
	revocationEventLife = 90 * time.Minute
	maxDeletionTime     = 5 * time.Minute
)

// afterDeletions compares two new Keystones 22. One has as many revocation events as the pace
// lets there be at a time. They are made at once, since only their number counts.
func (b *bench) afterDeletions(ctx context.Context) error {
	const work, newCaller = "validating an older token", "the same, by a caller whose own token is new"
	if !b.wants(work, newCaller) {
		return nil
	}
	deletions := int(float64(b.pace) * revocationEventLife.Hours())
	var byOld, byNew [2]contender
	for i, count := range []int{0, deletions} {
		cloud := *b
		var err error
		if cloud.identity, err = uwsgi22.start(ctx, b.box); err != nil {
			return err
		}
		proxy, err := cloud.startProxy(ctx)
		if err != nil {
			return err
		}
		if err := cloud.makeAndDelete(ctx, proxy, count); err != nil {
			return err
		}
		time.Sleep(time.Second) // Keystone compares a token's time with an event's in whole seconds.
		admin, err := sandbox.LoginAdmin(ctx, cloud.keystone.URL)
		if err != nil {
			return err
		}
		byOld[i] = proxy.slow(http.StatusOK, always(sandbox.Validate(cloud.keystone.Admin.Token, cloud.user.Token)))
		byNew[i] = proxy.slow(http.StatusOK, always(sandbox.Validate(admin.Token, cloud.user.Token)))
	}
	fmt.Printf("\n%s.\n", uwsgi22.title)
	printTimeHeading("no deletion", fmt.Sprintf("%d deletions, as at %d an hour", deletions, b.pace))
	if err := b.compareTimes(ctx, b.row, work, byOld[0], byOld[1], target{2, 1.5}); err != nil {
		return err
	}
	return b.compareTimes(ctx, b.row/2, newCaller, byNew[0], byNew[1], target{})
}

// makeAndDelete deletes a consumer with n approved grants, and waits until their trusts are gone.
func (b *bench) makeAndDelete(ctx context.Context, s side, n int) error {
	before, err := b.keystone.Admin.Trusts(ctx, b.user.ID)
	if err != nil {
		return err
	}
	if s.consumer, err = b.newConsumer(ctx, s); err != nil {
		return err
	}
	if _, err := b.authorize(ctx, s, n); err != nil {
		return err
	}
	if _, err := s.Expect(ctx, sandbox.DeleteConsumer(b.keystone.Admin.Token, s.consumer.Key), http.StatusNoContent); err != nil {
		return err
	}
	for inTime := within(maxDeletionTime); ; time.Sleep(time.Second) {
		trusts, err := b.keystone.Admin.Trusts(ctx, b.user.ID)
		if err != nil || len(trusts) == len(before) {
			return err
		}
		if !inTime() {
			return fmt.Errorf("%d of %d trusts are still there after %s", len(trusts)-len(before), n, maxDeletionTime)
		}
	}
}
