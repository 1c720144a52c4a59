package oauth

import (
	"time"

	"github.com/rs/zerolog"
)

// Options are a Service's settings. The configuration manual explains each.
type Options struct {
	RequestTokenTTL         time.Duration
	AccessTokenTTL          time.Duration
	ClockSkew               time.Duration
	TokenReuse              time.Duration
	RateLimit               int
	MaxPendingRequestTokens int
	AdminProjectID          string
	// ExpirySweep is the interval at which the trusts of expired delegations are
	// deleted together. With 0, each is deleted as it expires. It needs a Store
	// that is a Scheduler, and must be well under a day.
	ExpirySweep time.Duration
	// ProjectOptional lets a request token leave the project to the user. It needs a
	// Store that is a ControlStore.
	ProjectOptional bool
	// KeystoneTimeout is the longest that a call to Keystone takes.
	KeystoneTimeout time.Duration
	Policy          Policy

	// Log takes what happens in the background.
	Log zerolog.Logger
	// Now is the clock; nil is time.Now.
	Now func() time.Time
}

// Service applies the rules. Any number of them may share one Store.
type Service struct {
	store     Store
	known     knownCredentials
	scheduler Scheduler
	// controls and grants are nil if the store is not one of those.
	controls ControlStore
	grants   GrantStore
	keystone Keystone
	opts     Options

	seen *tokenMemory

	wake chan struct{}
}

// NewService makes a Service. Its background work needs a call of Run.
func NewService(store Store, keystone Keystone, opts Options) *Service {
	if opts.Now == nil {
		opts.Now = time.Now
	}
	known := rememberCredentials(store, opts.Now)
	s := &Service{store: known, known: known, keystone: keystone, opts: opts, wake: make(chan struct{}, 1)}
	s.scheduler = schedulerOf(store, opts.Now)
	s.seen = newTokenMemory()
	s.controls, _ = store.(ControlStore)
	s.grants, _ = store.(GrantStore)
	return s
}

// now has the precision that a Store keeps.
func (s *Service) now() time.Time { return s.opts.Now().UTC().Truncate(time.Millisecond) }
