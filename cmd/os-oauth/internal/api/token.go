package api

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/gophercloud/gophercloud/v2"
	"github.com/gophercloud/gophercloud/v2/openstack/identity/v3/tokens"

	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/clouds"
)

// Named is a user, project or role.
type Named struct {
	ID   string `json:"id"`
	Name string `json:"name"`
}

// Token is a Keystone token with what it stands for.
type Token struct {
	ID        clouds.Secret `json:"-"`
	User      Named         `json:"user"`
	Project   Named         `json:"project"`
	Roles     []Named       `json:"roles"`
	ExpiresAt time.Time     `json:"expires_at"`
}

var errNoToken = errors.New("the answer holds no token, so check the auth URL")

// Token logs in with the cloud's credentials. A token that is given without a
// scope is used as it is.
func (c *Client) Token(ctx context.Context, cloud clouds.Cloud) (Token, error) {
	method, err := cloud.Method()
	if err != nil {
		return Token{}, err
	}
	if login := cloud.Login(); method == clouds.OAuth || login.Unsigned() {
		return c.Use(ctx, login)
	}
	options, err := authOptions(method, cloud)
	if err != nil {
		return Token{}, err
	}
	if method == clouds.Token && *options.Scope == (gophercloud.AuthScope{}) {
		return readToken(tokens.Get(ctx, c.service(cloud.Token), options.TokenID).Result)
	}
	return readToken(tokens.Create(ctx, c.service(""), &options).Result)
}

// Use logs in with a grant, in the way that the person's other tools will.
func (c *Client) Use(ctx context.Context, login clouds.Login) (token Token, err error) {
	if !login.Unsigned() {
		return c.Mint(ctx, login.Consumer, login.Access)
	}
	options := gophercloud.AuthOptions{ApplicationCredentialID: login.Credential.Key, ApplicationCredentialSecret: string(login.Credential.Secret)}
	if err := require(options.ApplicationCredentialSecret, "application_credential_secret"); err != nil {
		return token, err
	}
	err = patiently(ctx, func() error {
		token, err = readToken(tokens.Create(ctx, c.service(""), &options).Result)
		return err
	})
	return token, err
}

// MembershipEnd returns when Keystone forgets the first of the groups that single sign-on gave
// the token's user. It is zero if there is none, or if Keystone does not say.
func (c *Client) MembershipEnd(ctx context.Context, token Token) (first time.Time) {
	var answer struct {
		Groups []struct {
			End gophercloud.JSONRFC3339MilliNoZ `json:"membership_expires_at"`
		} `json:"groups"`
	}
	if c.sessionWith(token.ID).get(ctx, c.url("users", token.User.ID, "groups"), &answer) != nil {
		return first
	}
	for _, group := range answer.Groups {
		// A group that has lapsed already is not one that the working token needs.
		if end := time.Time(group.End); end.After(time.Now()) && (first.IsZero() || end.Before(first)) {
			first = end
		}
	}
	return first
}

// RoleNames returns the names of the token's roles, sorted.
func (t Token) RoleNames() (names []string) {
	for _, role := range t.Roles {
		names = append(names, role.Name)
	}
	slices.Sort(names)
	return names
}

func readToken(result gophercloud.Result) (Token, error) {
	var body struct {
		Token Token `json:"token"`
	}
	if err := result.ExtractInto(&body); err != nil {
		return Token{}, plain(err)
	}
	if body.Token.ID = clouds.Secret(result.Header.Get("X-Subject-Token")); body.Token.ID == "" || body.Token.User.ID == "" {
		return Token{}, errNoToken
	}
	return body.Token, nil
}

// authOptions gives gophercloud only what the method needs. It refuses the
// surplus that OpenStack's tools ignore, such as a name beside an id.
func authOptions(method clouds.Method, cloud clouds.Cloud) (gophercloud.AuthOptions, error) {
	o := gophercloud.AuthOptions{Scope: scope(cloud)}
	switch method {
	case clouds.Token:
		o.TokenID = string(cloud.Token)
		return o, require(o.TokenID, "token")
	case clouds.ApplicationCredential:
		o.ApplicationCredentialID, o.ApplicationCredentialName = idOrName(cloud.ApplicationCredential)
		o.ApplicationCredentialSecret = string(cloud.ApplicationCredentialSecret)
		if err := require(o.ApplicationCredentialID+o.ApplicationCredentialName, "application_credential_id"); err != nil {
			return o, err
		}
		if err := require(o.ApplicationCredentialSecret, "application_credential_secret"); err != nil || o.ApplicationCredentialID != "" {
			return o, err
		}
	default:
		o.Password, o.Passcode = string(cloud.Password), string(cloud.Passcode)
	}
	if o.UserID, o.Username = idOrName(cloud.User); o.UserID == "" {
		o.DomainID, o.DomainName = idOrName(cloud.UserDomain)
	}
	if err := require(o.UserID+o.Username, "username"); err != nil {
		return o, err
	}
	return o, require(o.Password+o.Passcode+o.ApplicationCredentialSecret, "password")
}

func scope(cloud clouds.Cloud) *gophercloud.AuthScope {
	var s gophercloud.AuthScope
	switch {
	case cloud.TrustID != "":
		s.TrustID = cloud.TrustID
	case cloud.System:
		s.System = true
	case cloud.Project.ID != "":
		s.ProjectID = cloud.Project.ID
	case cloud.Project.Name != "":
		s.ProjectName = cloud.Project.Name
		s.DomainID, s.DomainName = idOrName(cloud.ProjectDomain)
	default:
		s.DomainID, s.DomainName = idOrName(cloud.Domain)
	}
	return &s
}

func idOrName(ref clouds.Ref) (id, name string) {
	if ref.ID != "" {
		return ref.ID, ""
	}
	return "", ref.Name
}

func require(value, key string) error {
	if value == "" {
		return fmt.Errorf("%s is missing: set it in clouds.yaml or secure.yaml, or as OS_%s", key, strings.ToUpper(key))
	}
	return nil
}
