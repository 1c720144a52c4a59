package reply

import (
	"errors"
	"slices"

	"github.com/rs/zerolog"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// Audit starts an event that is written at every log level. Its fields are ids, fixed
// words and a grant's label, never a path, a query or a message that quotes the request.
func (w *Writer) Audit(event string) *zerolog.Event {
	//nolint:zerologlint // the caller sends it
	e := w.opts.Log.Log().Str(zerolog.LevelFieldName, zerolog.LevelInfoValue).
		Str("audit", event).Str("request_id", w.RequestID()).Str("route", w.Route).Str("remote", w.request.Origin().Client.String())
	if w.UserID != "" {
		e = e.Str("caller_id", w.UserID)
	}
	if w.ConsumerID != "" {
		e = e.Str("consumer_id", w.ConsumerID)
	}
	return e
}

// AuditConsumer writes an event about a consumer.
func (w *Writer) AuditConsumer(event, consumerID string) {
	w.ConsumerID = consumerID
	w.Audit(event).Send()
}

// AuditDelegation starts an event about a delegation.
func (w *Writer) AuditDelegation(event string, d oauth.Delegation) *zerolog.Event {
	w.ConsumerID = d.ConsumerID
	return w.Audit(event).Str("access_token_id", d.ID).Str("user_id", d.UserID).Str("project_id", d.ProjectID).Str("trust_id", d.TrustID)
}

// AuditApproval writes the event of a user's approval, with the roles granted.
func (w *Writer) AuditApproval(a oauth.Approval) {
	w.AuditDelegation("authorized", a.Delegation).Strs("roles", RoleNames(a.Roles)).Str("label", a.Label).Send()
}

// RoleNames is never nil.
func RoleNames(roles []oauth.Role) []string {
	names := make([]string, len(roles))
	for i, role := range roles {
		names[i] = role.Name
	}
	return names
}

// knownConsumerReasons are the refusals that come after the store has found the consumer.
var knownConsumerReasons = []string{
	"bad_signature", "bad_body_hash", "unknown_token", "foreign_token", "replay", "rate_limit", "pending_limit",
	"expired", "ended", "not_authorized", "wrong_verifier", "trust_gone", "trust_suspended",
	"consumer_disabled", "consumer_changed", "callback_not_allowed", "role_not_allowed",
}

// DoubtConsumer shortens ConsumerID for the log. Call it if nobody has found a consumer
// with that id: a client that has mixed up key and secret sends its secret in that place.
func (w *Writer) DoubtConsumer() {
	const shown = 8
	if len(w.ConsumerID) > shown {
		w.ConsumerID = w.ConsumerID[:shown] + "..."
	}
}

func (w *Writer) auditRefusal(err error, status int) {
	refusal := RefusalOf(err)
	grant, aboutGrant := errors.AsType[*oauth.GrantError](err)
	switch {
	case aboutGrant && w.ConsumerID == "":
		w.ConsumerID = grant.ConsumerID
	case aboutGrant && w.ConsumerID == grant.ConsumerID:
	case !slices.Contains(knownConsumerReasons, refusal.Reason):
		w.DoubtConsumer()
	}
	w.opts.Observer.Refusal(refusal.Reason)
	e := w.Audit("refused").Int("status", status).Str("reason", refusal.Reason).Err(refusal.Cause)
	if aboutGrant {
		if grant.GrantID != "" {
			e = e.Str("access_token_id", grant.GrantID)
		}
		if grant.UserID != "" {
			e = e.Str("user_id", grant.UserID)
		}
		e = e.Bool("proven", !grant.Unproven)
	}
	e.Send()
}
