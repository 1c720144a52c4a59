package proxy

import (
	"strconv"

	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

func (c *call) sendToken(status int, t oauth.DelegatedToken, catalog bool) error {
	c.Header()["X-Subject-Token"] = []string{t.ID.Reveal()}
	return c.send(status, mediaJSON, showToken(t, catalog))
}

// showToken rewrites a trust token's JSON to that of an OAuth token. What it
// does not know it copies as it is.
func showToken(t oauth.DelegatedToken, catalog bool) []byte {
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
			return `"` + formatTime(end) + `"`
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

// auditID is the name under which Keystone's own audit records know a token.
func auditID(t oauth.Token) string { return gjson.GetBytes(t.JSON, "token.audit_ids.0").Str }
