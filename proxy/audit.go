package proxy

import (
	"context"
	"slices"

	"github.com/rs/zerolog"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// audit starts an event that is written at every log level. Its fields are ids
// and fixed words, never a path, a query or a message that quotes the request.
func (c *call) audit(event string) *zerolog.Event {
	//nolint:zerologlint // the caller sends it
	e := c.opts.Log.Log().Str(zerolog.LevelFieldName, zerolog.LevelInfoValue).
		Str("audit", event).Str("request_id", c.requestID()).Str("route", c.route).Str("remote", c.client().String())
	if c.userID != "" {
		e = e.Str("caller_id", c.userID)
	}
	if c.consumerID != "" {
		e = e.Str("consumer_id", c.consumerID)
	}
	return e
}

func (c *call) auditConsumer(event, consumerID string) {
	c.consumerID = consumerID
	c.audit(event).Send()
}

func (c *call) auditDelegation(event string, d oauth.Delegation) *zerolog.Event {
	c.consumerID = d.ConsumerID
	return c.audit(event).Str("access_token_id", d.ID).Str("user_id", d.UserID).Str("project_id", d.ProjectID).Str("trust_id", d.TrustID)
}

func (c *call) auditApproval(a oauth.Approval) {
	roles := make([]string, len(a.Roles))
	for i, role := range a.Roles {
		roles[i] = role.Name
	}
	c.auditDelegation("authorized", a.Delegation).Strs("roles", roles).Send()
}

// auditTokenRevocation comes after the answer. If that was the proxy's own, the
// caller acted as the token's user. If it was Keystone's, so is the request id
// that the client saw, and only Keystone can say who called.
func (c *call) auditTokenRevocation(t oauth.DelegatedToken, caller oauth.Secret, own bool) {
	c.userID = t.Access.UserID
	if !own {
		c.id = c.Header().Get("X-Openstack-Request-Id")
		who, _ := c.service.Identify(context.WithoutCancel(c.ctx()), caller) // the event is due without a name too
		c.userID = who.UserID
	}
	c.auditDelegation("token_revoked", t.Access.Delegation).Str("audit_id", auditID(t.Token)).Send()
}

// knownConsumerReasons are the refusals that come after the store has found the consumer.
var knownConsumerReasons = []string{
	"bad_signature", "bad_body_hash", "unknown_token", "foreign_token", "replay", "rate_limit", "pending_limit",
	"expired", "ended", "not_authorized", "wrong_verifier", "trust_gone", "trust_suspended",
}

// doubtConsumer cuts short an id that is only claimed: a client that has mixed
// up key and secret sends its secret in that place.
func (c *call) doubtConsumer() {
	const shown = 8
	if len(c.consumerID) > shown {
		c.consumerID = c.consumerID[:shown] + "..."
	}
}

func (c *call) auditRefusal(refusal *oauth.Error, status int) {
	if c.native || !slices.Contains(knownConsumerReasons, refusal.Reason) {
		c.doubtConsumer()
	}
	c.opts.Observer.Refusal(refusal.Reason)
	c.audit("refused").Int("status", status).Str("reason", refusal.Reason).Err(refusal.Cause).Send()
}

// explainSignature logs what an integrator must compare with their own base string.
func (c *call) explainSignature(r oauth.SignedRequest, err error) {
	if e := c.opts.Log.Debug(); e.Enabled() && refusalOf(err).Reason == "bad_signature" {
		e.Str("request_id", c.requestID()).Str("base_string", r.RedactedBaseString()).Msg("the signature is wrong")
	}
}
