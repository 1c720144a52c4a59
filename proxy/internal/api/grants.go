package api

import (
	"strconv"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// revokeConsumerGrants is audited after an outage too, if it has ended some by then.
func (a *API) revokeConsumerGrants(c call, caller oauth.Caller) error {
	count, err := a.service.RevokeConsumerGrants(c.r.Context(), caller, c.param("id"))
	return c.sendConsumerCount("consumer_grants_revoked", count, err)
}

func (a *API) dropRequestTokens(c call, caller oauth.Caller) error {
	count, err := a.service.DropRequestTokens(c.r.Context(), caller, c.param("id"))
	return c.sendConsumerCount("request_tokens_dropped", count, err)
}

func (c call) sendConsumerCount(event string, count int, err error) error {
	if err == nil || count > 0 {
		c.w.ConsumerID = c.param("id")
		c.w.Audit(event).Int("count", count).Send()
	}
	return c.sendCount(count, err)
}

// sendCount takes the outcome of ending many things.
func (c call) sendCount(count int, err error) error {
	if err != nil {
		return err
	}
	c.w.Header().Set("X-Revoked-Count", strconv.Itoa(count))
	return c.w.NoContent()
}

// maxUserIDLength is Keystone's limit.
const maxUserIDLength = 64

func (a *API) revokeUserGrants(c call, caller oauth.Caller) error {
	userID := c.param("user")
	count, err := a.service.RevokeUserGrants(c.r.Context(), caller, userID)
	if err == nil && a.nativeFallback {
		var native int
		native, err = a.revokeNative(c, userID)
		count += native
	}
	if err == nil || count > 0 {
		c.w.Audit("user_grants_revoked").Str("user_id", userID[:min(len(userID), maxUserIDLength)]).Int("count", count).Send()
	}
	return c.sendCount(count, err)
}

// giveUp is DELETE /OS-OAUTH1/access_token: a consumer ends the token that it signs with.
func (a *API) giveUp(c call) error {
	r, err := c.readSigned()
	if err != nil {
		return err
	}
	t, err := a.service.GiveUp(c.r.Context(), r)
	if err != nil {
		a.explainSignature(c, r, err)
	}
	return c.sendRevoked(t, err)
}
