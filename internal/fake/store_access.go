package fake

import (
	"context"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

func (s *Store) accessToken(id string) (oauth.AccessToken, error) {
	if d := s.delegations[id]; d != nil && d.access != nil && s.hasConsumer(d.ConsumerID) {
		t := *d.access
		t.ConsumerDisabled = s.consumers[d.ConsumerID].Settings.Disabled
		return t, nil
	}
	return oauth.AccessToken{}, oauth.ErrUnknown
}

// AccessToken implements oauth.Store.
func (s *Store) AccessToken(ctx context.Context, id string) (t oauth.AccessToken, err error) {
	err = s.do(ctx, "AccessToken", func() error {
		t, err = s.accessToken(id)
		return err
	})
	return t, err
}

// AccessTokenOfTrust implements oauth.Store.
func (s *Store) AccessTokenOfTrust(ctx context.Context, trustID string) (t oauth.AccessToken, err error) {
	err = s.do(ctx, "AccessTokenOfTrust", func() error {
		for id, d := range s.delegations {
			if d.TrustID == trustID {
				t, err = s.accessToken(id)
				return err
			}
		}
		return oauth.ErrUnknown
	})
	return t, err
}

// AccessTokens implements oauth.Store.
func (s *Store) AccessTokens(ctx context.Context, userID string, page oauth.Page, now time.Time) (list []oauth.AccessToken, err error) {
	err = s.do(ctx, "AccessTokens", func() error {
		list = pageOf(s.delegations, page, func(d *delegation) (oauth.AccessToken, bool) {
			t, err := s.accessToken(d.ID)
			return t, err == nil && t.UserID == userID && (t.ExpiresAt.IsZero() || t.ExpiresAt.After(now))
		})
		return nil
	})
	return list, err
}

// UseAccessToken implements oauth.Store.
func (s *Store) UseAccessToken(ctx context.Context, n oauth.Nonce, id string) (shared *oauth.Token, err error) {
	err = s.spend(ctx, "UseAccessToken", n, func() error {
		if t, err := s.accessToken(id); err != nil || t.ConsumerID != n.ConsumerID {
			return oauth.ErrEnded
		}
		if shared = s.sharedToken(id); !n.At.IsZero() && (shared != nil || !n.MayFail) {
			s.delegations[id].access.LastUsedAt = n.At
		}
		return nil
	})
	return shared, err
}

// CredentialsOfGrant implements oauth.CompleteStore.
func (s *Store) CredentialsOfGrant(ctx context.Context, id string) (creds oauth.Credentials, err error) {
	err = s.do(ctx, "CredentialsOfGrant", func() error {
		if t, err := s.accessToken(id); err == nil {
			creds = oauth.Credentials{AccessToken: &t, Consumer: new(s.consumers[t.ConsumerID])}
		}
		return nil
	})
	return creds, err
}

// NoteLogin implements oauth.CompleteStore.
func (s *Store) NoteLogin(ctx context.Context, login oauth.LoginNote) error {
	return s.do(ctx, "NoteLogin", func() error {
		for _, f := range login.Minted {
			s.minted.set(f, struct{}{}, s.now().Add(login.Keep))
		}
		switch d := s.delegations[login.GrantID]; {
		case d == nil || d.access == nil:
		case !login.UsedAt.IsZero():
			d.access.LastUsedAt, d.refused = login.UsedAt, false
		case !login.RefusedAt.IsZero():
			d.refused = true
		}
		return nil
	})
}
