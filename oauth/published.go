package oauth

import (
	"context"
	"errors"
	"net/netip"
	"net/url"
	"slices"
	"time"
)

// A published consumer's secret is open to the world. These limits keep all that strangers
// can store, with nonces and lately expired tokens, under 64 MB.
const (
	publicRequestLife = 30 * time.Minute
	maxPublicPending  = 10_000
	// maxPendingPerAddress leaves room for a lecture hall behind one address.
	maxPendingPerAddress = 500
	// FewPending is what one address may have once half of all is taken, so that the
	// other half is left for a thousand addresses.
	FewPending = 5
	// maxPublicRequestBytes bounds the callback, the roles and the label together.
	maxPublicRequestBytes = 1024
	// publishingLease is how long a replica that died while publishing holds up the next try.
	publishingLease = time.Minute
)

var errNotPublished = Refusal(NotFound, "not_found",
	"This cloud has published no application for logins. Ask its operator to publish one, or for a consumer key and secret.")

// PublishedConsumer returns the consumer whose key and secret anyone may have.
func (s *Service) PublishedConsumer(ctx context.Context) (Consumer, error) {
	id, err := s.store.PublishedID(ctx)
	var c Consumer
	if err == nil {
		c, err = s.store.Consumer(ctx, id)
	}
	switch {
	case err != nil && !errors.Is(err, ErrUnknown):
		return Consumer{}, err
	case !c.Settings.Published:
		return Consumer{}, errNotPublished
	}
	return c, nil
}

// beginPublishing points to a consumer that is about to be published, unless another one is.
// Until done is called, nobody else can do so.
func (s *Service) beginPublishing(ctx context.Context, id string) (done func(), _ error) {
	holder := newID()
	held, err := s.store.HoldPublishing(ctx, holder, publishingLease)
	if err != nil {
		return nil, err
	}
	if !held {
		return nil, Refusal(Conflict, "already_published", "A consumer is being published at this moment. Nothing was changed. Try again in a minute.")
	}
	// If this fails, the lease runs out.
	done = func() { _, _ = s.store.HoldPublishing(context.WithoutCancel(ctx), holder, 0) }
	current, err := s.PublishedConsumer(ctx)
	switch {
	case err == nil && current.ID != id:
		err = Refusal(Conflict, "already_published", "The consumer %s is published, and only one can be. Nothing was changed. Unpublish that one first.", current.ID)
	case errors.Is(err, errNotPublished):
		err = s.store.SetPublishedID(ctx, id)
	}
	if err != nil {
		done()
		return nil, err
	}
	return done, nil
}

// checkPublished keeps a stranger from sending a person's approval to another machine.
func (s ConsumerSettings) checkPublished() error {
	if s.Published && (len(s.Callbacks) == 0 || slices.ContainsFunc(s.Callbacks, leavesMachine)) {
		return errSetting(`A published consumer must have "callbacks", and each must be "oob" or on a loopback address. Nothing was changed.`)
	}
	return nil
}

func leavesMachine(callback string) bool {
	u, err := url.Parse(callback)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" {
		return callback != outOfBand
	}
	_, loopback, _ := callbackHost(u.Hostname())
	return !loopback
}

// addPublicRequest stores a request token that anyone may have asked for.
func (s *Service) addPublicRequest(ctx context.Context, nonce Nonce, t *RequestToken, from netip.Addr, now time.Time) error {
	if len(t.Callback)+len(t.RequestedRoles)+len(t.Label) > maxPublicRequestBytes {
		return errParam("For this consumer, oauth_callback, requested_roles and requested_label may have %d bytes together.", maxPublicRequestBytes)
	}
	life := min(s.opts.RequestTokenTTL, publicRequestLife)
	t.ExpiresAt = now.Add(life)
	// Anyone can sign such a request, so its nonce protects nothing once its token is gone.
	nonce.Keep, nonce.Spender = min(nonce.Keep, life), subscriberOf(from).String()
	maxPending := maxPublicPending
	if s.opts.MaxPendingRequestTokens > 0 {
		maxPending = min(maxPending, s.opts.MaxPendingRequestTokens)
	}
	return s.store.AddPublicRequestToken(ctx, nonce, *t, now, maxPending, min(maxPendingPerAddress, max(maxPending/2, 1)))
}

// subscriberOf counts an IPv6 /48 as one address, since one subscriber may have all of it.
func subscriberOf(from netip.Addr) netip.Addr {
	if from.Is6() {
		return netip.PrefixFrom(from, 48).Masked().Addr()
	}
	return from
}
