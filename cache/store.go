package cache

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/rs/zerolog"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// Options are a Store's settings. The configuration manual explains each.
type Options struct {
	// URL is redis:// or rediss://. It names the server, a Sentinel or a Cluster node.
	URL oauth.Secret
	// Mode is "standalone", "sentinel" or "cluster". Empty is the first.
	Mode string
	// Addresses are further Sentinels or Cluster nodes.
	Addresses []string
	// Username and Password, where set, replace those in the URL.
	Username string
	Password oauth.Secret

	SentinelMaster, SentinelUsername string
	SentinelPassword                 oauth.Secret

	// TLS is used with rediss://. Nil trusts the system's authorities.
	TLS *tls.Config
	// KeyPrefix and a colon begin every key.
	KeyPrefix string
	// Timeout is the deadline of one operation, or of one page of a list. 0 is a second.
	Timeout time.Duration
	// WaitReplicas is how many replicas must hold a change to a consumer or a
	// delegation before it counts as made.
	WaitReplicas int
	// Keys have 32 bytes each. The first seals, and all open.
	Keys [][]byte
	Log  zerolog.Logger
}

// Store is an oauth.CompleteStore in Redis. An error that is neither an *oauth.Error nor
// oauth.ErrUnknown is an outage, after which a change may or may not be made.
type Store struct {
	unsupported //nolint:unused // oauth.CompleteStore demands it

	client       redis.UniversalClient
	keys         keyring
	prefix       string
	timeout      time.Duration
	waitReplicas int
	log          zerolog.Logger

	// lanes holds a *lane for the address of each master.
	lanes     sync.Map
	monitor   monitor
	timetable timetable
	failures  atomic.Uint64
	// retryClaims counts the calls of ClaimRetry.
	retryClaims atomic.Uint64
}

// unsupported is embedded under this name so that it is no exported field.
type unsupported = oauth.UnsupportedStore //nolint:unused // Store embeds it

var _ oauth.CompleteStore = (*Store)(nil)

// New does not need Redis to be up. It makes go-redis log to o.Log, which that
// library allows only for the whole process.
func New(o Options) (*Store, error) {
	keys, err := newKeyring(o.Keys)
	if err != nil {
		return nil, err
	}
	if o.KeyPrefix == "" || strings.ContainsAny(o.KeyPrefix, `{}*?[]\`) {
		return nil, fmt.Errorf("the key prefix %q is empty, or has braces or glob characters", o.KeyPrefix)
	}
	if o.Timeout <= 0 {
		o.Timeout = time.Second
	}
	client, err := newClient(o)
	if err != nil {
		return nil, err
	}
	return &Store{
		client: client, keys: keys, prefix: o.KeyPrefix + ":",
		timeout: o.Timeout, waitReplicas: o.WaitReplicas, log: o.Log,
		monitor: monitor{turn: make(chan struct{}, 1), marks: map[string]string{}},
	}, nil
}

// Close closes the connections. Operations fail from then on.
func (s *Store) Close() error { return s.client.Close() }

// operate runs one operation under its deadline, on a store that has passed its
// check, and counts it if it fails.
func (s *Store) operate(ctx context.Context, operation func(context.Context) error) error {
	if err := ctx.Err(); err != nil {
		return fmt.Errorf("the caller's time was over before the store was asked: %w", err)
	}
	bounded, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	err := s.admit(bounded)
	if err == nil {
		err = operation(bounded)
	}
	if err == nil || errors.Is(err, oauth.ErrUnknown) {
		return err
	}
	if _, refused := errors.AsType[*oauth.Error](err); refused {
		return err
	}
	if !errors.Is(ctx.Err(), context.Canceled) {
		s.failures.Add(1)
	}
	return fmt.Errorf("redis: %w", err)
}

// errMalformed is a fault of the caller, which makes the ids of new records itself.
var errMalformed = errors.New("a new record's ids are malformed, or of different shards")
