package reply

import (
	"strconv"

	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/oauth"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/request"
)

// Token answers with a delegated token.
func (w *Writer) Token(status int, t oauth.DelegatedToken, catalog bool) error {
	w.Header()["X-Subject-Token"] = []string{t.ID.Reveal()}
	return w.Send(status, request.MediaJSON, TokenJSON(t, catalog))
}

// TokenJSON rewrites a trust token's JSON to that of an OAuth token. What it
// does not know it copies as it is.
func TokenJSON(t oauth.DelegatedToken, catalog bool) []byte {
	out := append(make([]byte, 0, len(t.JSON)+256), `{"token":{"methods":["oauth1"],"is_domain":false`...)
	add := func(key gjson.Result, raw string) {
		out = append(append(append(append(out, ','), key.Raw...), ':'), raw...)
	}
	var token gjson.Result
	var others [][2]gjson.Result
	gjson.ParseBytes(t.JSON).ForEach(func(key, value gjson.Result) bool {
		if key.Str == "token" {
			token = value
		} else {
			others = append(others, [2]gjson.Result{key, value})
		}
		return true
	})
	token.ForEach(func(key, value gjson.Result) bool {
		if raw := tokenField(t, key.Str, value); raw != "" && (catalog || key.Str != "catalog") {
			add(key, raw)
		}
		return true
	})
	if t.Access.AdminProject != nil {
		out = strconv.AppendBool(append(out, `,"is_admin_project":`...), *t.Access.AdminProject)
	}
	// Both ids are hex digits.
	out = append(out, `,"OS-OAUTH1":{"access_token_id":"`+t.Access.ID+`","consumer_id":"`+t.Access.ConsumerID+`"}}`...)
	for _, member := range others {
		add(member[0], member[1].Raw)
	}
	return append(out, '}')
}

// tokenField returns the JSON to show for a field, or "" to leave it out.
func tokenField(t oauth.DelegatedToken, name string, value gjson.Result) string {
	switch name {
	case "methods", "is_domain", "is_admin_project", "OS-OAUTH1", "OS-TRUST:trust":
		return ""
	case "expires_at":
		if end := t.Access.ExpiresAt; !end.IsZero() && end.Before(value.Time()) {
			return `"` + FormatTime(end) + `"`
		}
	case "audit_ids":
		// The second is that of the service user's token.
		return "[" + value.Get("0").Raw + "]"
	case "roles":
		// A trust token describes its roles in full, and other tokens do not.
		return value.Get("#.{id,name}").Raw
	}
	return value.Raw
}

// AuditID is the name under which Keystone's own audit records know a token.
func AuditID(t oauth.Token) string { return gjson.GetBytes(t.JSON, "token.audit_ids.0").Str }
