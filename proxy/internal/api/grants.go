package api

import "github.com/oauthproxy/oauth-proxy/oauth"

func (a *API) listConsumerAccessTokens(c call, caller oauth.Caller) error {
	page, err := c.readPage()
	if err != nil {
		return err
	}
	tokens, err := a.service.ConsumerAccessTokens(c.r.Context(), caller, c.param("id"), oneMore(page))
	if err != nil {
		return err
	}
	return c.sendOwnPage("access_tokens", consumersPath+"/"+c.param("id")+"/access_tokens", page, c.accessTokenEntries(tokens))
}

// revokeConsumerGrants is audited after an outage too, if it has ended some by then.
func (a *API) revokeConsumerGrants(c call, caller oauth.Caller) error {
	count, err := a.service.RevokeConsumerGrants(c.r.Context(), caller, c.param("id"))
	if err == nil || count > 0 {
		c.w.ConsumerID = c.param("id")
		c.w.Audit("consumer_grants_revoked").Int("count", count).Send()
	}
	if err != nil {
		return err
	}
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
	if err != nil {
		return err
	}
	return c.w.NoContent()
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
		return err
	}
	c.w.AuditDelegation("revoked", t.Delegation).Send()
	return c.w.NoContent()
}
