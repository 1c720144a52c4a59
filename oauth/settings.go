package oauth

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

const (
	maxCallbacks = 32
	// maxCallbackBytes bounds them together, since every replica remembers them.
	maxCallbackBytes = 8 << 10
	// maxRoleNameLength is Keystone's limit.
	maxRoleNameLength = 255
	day               = 24 * time.Hour
	maxAccessTokenTTL = 3650 * day
	maxOverlap        = 30 * day
)

// ConsumerSettings are the limits on one consumer. The zero value is no limit.
type ConsumerSettings struct {
	// Disabled refuses its signed requests and its Keystone tokens, and ends nothing.
	Disabled bool
	// Callbacks, if there are any, are the only ones that it may name.
	Callbacks []string
	// Roles, if there are any, are the names of the only roles that it may be granted.
	Roles []string
	// AccessTokenTTL, if set, replaces that of the Options. 0 never expires.
	AccessTokenTTL *time.Duration
	// ApplicationCredentials lets each new grant also work as an application credential.
	ApplicationCredentials bool
	// Published hands its key and secret to anyone who asks.
	Published bool
}

// SettingsChange names the settings to change. Those that are nil stay as they are.
type SettingsChange struct {
	Enabled   *bool
	Callbacks *[]string
	Roles     *[]string
	// AccessTokenTTL counts only with SetAccessTokenTTL. Then nil is the global lifetime.
	AccessTokenTTL    *time.Duration
	SetAccessTokenTTL bool

	ApplicationCredentials *bool
	// Published, when it turns false, also replaces the secret, which has been open to the world.
	Published *bool
}

// ChangeSettings changes a consumer's settings. Its owner may change only the callbacks.
func (s *Service) ChangeSettings(ctx context.Context, caller Caller, id string, change SettingsChange) (Consumer, error) {
	current, err := s.reachConsumer(ctx, caller, id, true)
	if err != nil {
		return Consumer{}, err
	}
	if !caller.admin && change != (SettingsChange{Callbacks: change.Callbacks}) {
		return Consumer{}, Refusal(Forbidden, "not_allowed", `A consumer's owner may change only "callbacks". The other settings need an admin.`)
	}
	if err := cmp.Or(change.check(), change.applyTo(current.Settings).checkPublished()); err != nil {
		return Consumer{}, err
	}
	if change.Published != nil && *change.Published {
		done, err := s.beginPublishing(ctx, id)
		if err != nil {
			return Consumer{}, err
		}
		defer done()
	}
	// Another change may have come between, so the result is checked again.
	var refusal error
	changed, err := s.changeConsumer(ctx, id, func(c *Consumer) {
		settings := change.applyTo(c.Settings)
		if refusal = settings.checkPublished(); refusal != nil {
			return
		}
		if c.Settings.Published && !settings.Published {
			c.rotate(newSecret(), s.now(), 0)
		}
		c.Settings = settings
	})
	return changed, cmp.Or(err, refusal)
}

func (c SettingsChange) check() error {
	if c.Callbacks != nil {
		if err := checkCallbacks(*c.Callbacks); err != nil {
			return err
		}
	}
	if c.Roles != nil && !areRoleNames(*c.Roles) {
		return errSetting(`"roles" must be at most %d names of roles, each of 1 to %d characters, with no space at either end.`, maxRoles, maxRoleNameLength)
	}
	if ttl := c.AccessTokenTTL; ttl != nil && (*ttl < 0 || *ttl > maxAccessTokenTTL) {
		return errSetting(`"access_token_ttl" must be null, or from 0 to %d seconds (%d days).`, maxAccessTokenTTL/time.Second, maxAccessTokenTTL/day)
	}
	return nil
}

func checkCallbacks(callbacks []string) error {
	if len(callbacks) > maxCallbacks || len(strings.Join(callbacks, "")) > maxCallbackBytes {
		return errSetting(`"callbacks" may hold %d entries, of %d bytes together.`, maxCallbacks, maxCallbackBytes)
	}
	for _, callback := range callbacks {
		if !mayRegister(callback) {
			return errSetting(`"callbacks" cannot hold %.100q. A callback is "oob", an https URL, an http URL on a loopback address, `+
				`or an app's own scheme with a dot in it, as in com.example.app:/done. It has at most %d bytes, and no user, fragment or space.`,
				callback, maxCallbackLength)
		}
	}
	return nil
}

func areRoleNames(names []string) bool {
	return len(names) <= maxRoles && !slices.ContainsFunc(names, func(name string) bool {
		return name == "" || name != strings.TrimSpace(name) || !utf8.ValidString(name) ||
			utf8.RuneCountInString(name) > maxRoleNameLength || strings.ContainsFunc(name, unicode.IsControl)
	})
}

func errSetting(format string, args ...any) *Error {
	return Refusal(Malformed, "bad_body", format, args...)
}

func (c SettingsChange) applyTo(to ConsumerSettings) ConsumerSettings {
	if c.Enabled != nil {
		to.Disabled = !*c.Enabled
	}
	if c.Callbacks != nil {
		to.Callbacks = *c.Callbacks
	}
	if c.Roles != nil {
		to.Roles = *c.Roles
	}
	if c.SetAccessTokenTTL {
		to.AccessTokenTTL = c.AccessTokenTTL
	}
	if c.ApplicationCredentials != nil {
		to.ApplicationCredentials = *c.ApplicationCredentials
	}
	if c.Published != nil {
		to.Published = *c.Published
	}
	return to
}

// RotateSecret gives a consumer a new secret. The one before works for the overlap,
// and any older one stops at once. Grants stay, and work on as application credentials.
func (s *Service) RotateSecret(ctx context.Context, caller Caller, id string, overlap time.Duration) (Consumer, error) {
	if _, err := s.reachConsumer(ctx, caller, id, true); err != nil {
		return Consumer{}, err
	}
	if overlap < 0 || overlap > maxOverlap {
		return Consumer{}, errSetting(`"overlap" must be from 0 to %d seconds (%d days).`, maxOverlap/time.Second, maxOverlap/day)
	}
	secret := newSecret()
	return s.changeConsumer(ctx, id, func(c *Consumer) {
		// The store may be repeating a change whose answer it lost.
		if !c.Secret.Equal(secret) {
			c.rotate(secret, s.now(), overlap)
		}
	})
}

func (c *Consumer) rotate(secret Secret, now time.Time, overlap time.Duration) {
	c.Secret, c.PreviousSecret, c.PreviousSecretExpiresAt = secret, c.Secret, now.Add(overlap)
	if overlap == 0 {
		// It is not kept at all, so a replica whose clock is behind cannot accept it.
		c.PreviousSecret = ""
	}
}

// changeConsumer makes a change that holds on every replica at once, since it gives
// the consumer a new revision.
func (s *Service) changeConsumer(ctx context.Context, id string, change func(*Consumer)) (Consumer, error) {
	changed, err := s.store.ChangeConsumer(ctx, id, func(c *Consumer) {
		change(c)
		// A rotation counts as a control for as long as a replica of release 0.2.0 may remember the old secret.
		if s.now().After(c.PreviousSecretExpiresAt.Add(2 * time.Minute)) {
			c.PreviousSecret, c.PreviousSecretExpiresAt = "", time.Time{}
		}
		if c.Revision = ""; c.hasControls() {
			c.Revision = newID()
		}
	})
	return changed, orNoSuch("consumer", err)
}

func (c Consumer) hasControls() bool {
	s := c.Settings
	return s.Disabled || len(s.Callbacks) > 0 || len(s.Roles) > 0 || s.AccessTokenTTL != nil ||
		s.ApplicationCredentials || s.Published || !c.PreviousSecretExpiresAt.IsZero()
}

func (c Consumer) withoutSecrets() Consumer {
	c.Secret, c.PreviousSecret = "", ""
	return c
}
