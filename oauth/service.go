package oauth

import (
	"sync/atomic"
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
	// deleted together. With 0, each is deleted as it expires. It must be well under a day.
	ExpirySweep time.Duration
	// DeletionsPerHour, if not 0, is the pace at which all replicas together delete the
	// trusts of expired delegations, and of those that ended with all of their consumer's.
	DeletionsPerHour int
	// ProjectOptional lets a request token leave the project to the user.
	ProjectOptional bool
	// KeystoneTimeout is the longest that a call to Keystone takes.
	KeystoneTimeout time.Duration
	Policy          Policy

	// Admit, if set, is asked before each authorization and exchange, and its error refuses
	// them. It is for when no new grant may be made, as while none could be audited.
	Admit func() error

	// Log takes what happens in the background.
	Log zerolog.Logger
	// Now is the clock; nil is time.Now.
	Now func() time.Time
}

// Service applies the rules. Any number of them may share one store.
type Service struct {
	store    CompleteStore
	keystone CompleteKeystone
	opts     Options

	guards *guards
	worker *worker
	// waitingSignIns counts those that wait for their turn under a limit.
	waitingSignIns atomic.Int32
}

// New makes a Service. Its background work needs a call of Run.
func New(store CompleteStore, keystone CompleteKeystone, opts Options) *Service {
	if opts.Now == nil {
		opts.Now = time.Now
	}
	if opts.Admit == nil {
		opts.Admit = func() error { return nil }
	}
	s := &Service{store: store, keystone: keystone, opts: opts}
	s.guards = &guards{store: store, keystone: keystone, seen: newTokenMemory(), now: s.now, adminProjectID: opts.AdminProjectID}
	s.worker = &worker{store: store, keystone: keystone, opts: &s.opts, now: s.now, wake: make(chan struct{}, 1)}
	return s
}

// now has the precision that a Store keeps.
func (s *Service) now() time.Time { return s.opts.Now().UTC().Truncate(time.Millisecond) }
