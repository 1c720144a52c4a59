package cache

import (
	"context"
	"errors"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

const (
	// disabledLabel takes the revision's place in the label, so that no nonce matches it.
	disabledLabel = "disabled"
	// maxChangeTries is reached only if that many other changes come between.
	maxChangeTries = 100
)

var _ oauth.ControlStore = (*Store)(nil)

// controlled is a consumer with controls, and the label by which scripts know its state. It is
// kept under k:<consumer>, in place of c:<consumer>.
type controlled struct {
	oauth.Consumer
	label string
}

var controlledRecord = record[controlled]{
	kind:  kindControlled,
	id:    func(v *controlled) *string { return &v.ID },
	label: func(v *controlled) *string { return &v.label },
	fields: func(c *codec, v *controlled) {
		consumerRecord.fields(c, &v.Consumer)
		c.text(&v.Revision)
		c.secret(&v.PreviousSecret)
		c.time(&v.PreviousSecretExpiresAt)
		c.flag(&v.Settings.Disabled)
		c.texts(&v.Settings.Callbacks)
		c.texts(&v.Settings.Roles)
		optional(c, &v.Settings.AccessTokenTTL, c.duration)
	},
	extensions: []extension[controlled]{
		flagExtension(extPublished, func(v *controlled) *bool { return &v.Settings.Published }),
		flagExtension(extApplicationCredentials, func(v *controlled) *bool { return &v.Settings.ApplicationCredentials }),
	},
}

func sealConsumer(keys keyring, c oauth.Consumer) (kind, []byte) {
	switch {
	case c.Settings.Disabled:
		return kindControlled, controlledRecord.seal(keys, c.ID, controlled{c, disabledLabel})
	case c.Revision != "":
		return kindControlled, controlledRecord.seal(keys, c.ID, controlled{c, c.Revision})
	}
	return kindConsumer, consumerRecord.seal(keys, c.ID, c)
}

// openConsumer takes the two places where a consumer may be. It returns nil if both are empty.
func openConsumer(keys keyring, id, plain, withControls string) (*oauth.Consumer, error) {
	if withControls == "" {
		return consumerRecord.open(keys, id, plain)
	}
	c, err := controlledRecord.open(keys, id, withControls)
	if err != nil {
		return nil, err
	}
	return &c.Consumer, nil
}

// ChangeConsumer implements oauth.ControlStore, by compare-and-set. The id and the
// owner cannot change.
func (s *Store) ChangeConsumer(ctx context.Context, id string, change func(*oauth.Consumer)) (oauth.Consumer, error) {
	if !oauth.IsID(id) {
		return oauth.Consumer{}, oauth.ErrUnknown
	}
	for range maxChangeTries {
		var c oauth.Consumer
		var asRead string
		err := s.operate(ctx, func(ctx context.Context) error {
			sealed, err := textsOf(s.run(ctx, s.reading(id, "")), 2)
			if err == nil {
				asRead = sealed[0] + sealed[1]
				c, err = orUnknown(openConsumer(s.keys, id, sealed[0], sealed[1]))
			}
			return err
		})
		if err != nil {
			return oauth.Consumer{}, err
		}
		change(&c)
		place, sealed := sealConsumer(s.keys, c)
		if err := s.commit(ctx, s.inShard(id, changeConsumerScript, id, asRead, sealed, string(place))); !errors.Is(err, oauth.ErrConsumerChanged) {
			return c, err
		}
	}
	return oauth.Consumer{}, oauth.ErrConsumerChanged
}
