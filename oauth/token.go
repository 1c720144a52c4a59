package oauth

import (
	"time"

	"github.com/tidwall/gjson"
)

// Token is a Keystone token with what Keystone said about it.
type Token struct {
	ID Secret
	// JSON is Keystone's whole answer, so that unknown fields survive.
	JSON []byte
}

func (t Token) field(path string) gjson.Result { return gjson.GetBytes(t.JSON, path) }

// UserID is the user as whom the token acts.
func (t Token) UserID() string { return t.field("token.user.id").Str }

// ExpiresAt is the end of the token's life in Keystone.
func (t Token) ExpiresAt() time.Time { return t.field("token.expires_at").Time() }

func (t Token) isWhole() bool { return gjson.ValidBytes(t.JSON) && t.UserID() != "" }

// trust returns empty strings for a token that is not scoped to a trust.
func (t Token) trust() (id, trusteeID string) {
	trust := t.field("token.OS-TRUST:trust")
	return trust.Get("id").Str, trust.Get("trustee_user.id").Str
}

func (t Token) strings(path string) []string {
	var all []string
	for _, v := range t.field(path).Array() {
		all = append(all, v.Str)
	}
	return all
}

// adminProject is nil where Keystone leaves is_admin_project out.
func (t Token) adminProject() *bool {
	v := t.field("token.is_admin_project")
	if !v.IsBool() {
		return nil
	}
	return new(v.Bool())
}
