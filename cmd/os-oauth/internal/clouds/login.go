package clouds

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/yamledit"
)

const (
	signedType     = "v3oauth1"
	credentialType = "v3applicationcredential"
	// credentialPrefix and a grant's id make the id of its application credential.
	credentialPrefix = "oauth1-"
	// ownKey marks the entries that this command wrote, and holds what only it reads.
	ownKey = "os_oauth"
)

// Login is what an entry holds about a grant.
type Login struct {
	Endpoint
	Consumer, Access Credentials
	// Credential is the grant as an application credential. It is empty in a signed login.
	Credential Credentials
	// Published says that the consumer is the one that the cloud hands out.
	Published bool
	// IssuerURL is the auth URL that issued the grant. It is empty in an entry from before 0.3.0.
	IssuerURL string

	// Project, Roles and TTL, in seconds, are what the next login asks for. Each may be empty.
	Project string
	Roles   []string
	TTL     int64
	// UserID is who approved.
	UserID string

	// These describe the grant as it was made. All are empty in an entry from before 0.3.0.
	Label, UserName, ProjectName   string
	CreatedAt, ExpiresAt, PausesAt time.Time
}

// Login returns the grant that the cloud's credentials hold. Its GrantID is empty if they are of another kind.
func (c Cloud) Login() Login {
	l := Login{Endpoint: c.Endpoint, Consumer: c.Consumer, IssuerURL: c.IssuerURL}
	switch method, _ := c.Method(); {
	case method == OAuth:
		l.Access = c.Access
	case method == ApplicationCredential && strings.HasPrefix(c.ApplicationCredential.ID, credentialPrefix):
		l.Credential = Credentials{c.ApplicationCredential.ID, c.ApplicationCredentialSecret}
	}
	return l
}

// Unsigned reports whether it logs in with an application credential.
func (l Login) Unsigned() bool { return l.Credential.Key != "" }

// GrantID is empty if there is no grant.
func (l Login) GrantID() string {
	return cmp.Or(strings.TrimPrefix(l.Credential.Key, credentialPrefix), l.Access.Key)
}

func (l Login) authType() string {
	if l.Unsigned() {
		return credentialType
	}
	return signedType
}

// readRecord takes what the file has under ownKey, over what the login has.
func (l *Login) readRecord(f *file, name string) error {
	text := func(field *string) func(string) error {
		return func(value string) error { *field = value; return nil }
	}
	moment := func(field *time.Time) func(string) error {
		return func(value string) (err error) {
			// A tool that rewrites YAML puts a space before the hour.
			*field, err = time.Parse(time.RFC3339, strings.Replace(value, " ", "T", 1))
			return err
		}
	}
	for key, read := range map[string]func(string) error{
		"project": text(&l.Project), "user": text(&l.UserID), "auth_url": text(&l.IssuerURL),
		"label": text(&l.Label), "user_name": text(&l.UserName), "project_name": text(&l.ProjectName),
		"consumer_key": text(&l.Consumer.Key), "consumer_secret": text((*string)(&l.Consumer.Secret)),
		"access_key": text(&l.Access.Key), "access_secret": text((*string)(&l.Access.Secret)),
		"created_at": moment(&l.CreatedAt), "expires_at": moment(&l.ExpiresAt), "pauses_at": moment(&l.PausesAt),
		"published": func(value string) error { l.Published = isOneOf(value, "true", "yes", "on"); return nil },
		"ttl":       func(value string) (err error) { l.TTL, err = strconv.ParseInt(cmp.Or(value, "0"), 10, 64); return err },
	} {
		if node := f.Get("clouds", name, ownKey, key); !yamledit.IsNull(node) && read(node.Value) != nil {
			return fmt.Errorf("cannot read %s: line %d: %q is no value for %s; remove that line", f.path, node.Line, node.Value, key)
		}
	}
	if roles := f.Get("clouds", name, ownKey, "roles"); !yamledit.IsNull(roles) && roles.Decode(&l.Roles) != nil {
		return fmt.Errorf("cannot read %s: line %d: roles must be a list of names", f.path, roles.Line)
	}
	return nil
}
