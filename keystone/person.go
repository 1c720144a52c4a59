package keystone

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/gophercloud/gophercloud/v2"
	"github.com/gophercloud/gophercloud/v2/openstack/identity/v3/tokens"
	"github.com/gophercloud/gophercloud/v2/openstack/identity/v3/users"
	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

const receiptHeader = "Openstack-Auth-Receipt"

// identityBody is a login on the wire. gophercloud's own cannot ask for an
// unscoped token, without which Keystone scopes to the user's default project.
type identityBody struct {
	Methods  []string    `json:"methods"`
	Password *methodBody `json:"password,omitempty"`
	TOTP     *methodBody `json:"totp,omitempty"`
}

type methodBody struct {
	User userBody `json:"user"`
}

type userBody struct {
	ID       string     `json:"id,omitempty"`
	Name     string     `json:"name,omitempty"`
	Domain   domainBody `json:"domain,omitzero"`
	Password string     `json:"password,omitempty"`
	Passcode string     `json:"passcode,omitempty"`
}

type domainBody struct {
	Name string `json:"name"`
}

// PasswordLogin implements oauth.People.
func (c *Client) PasswordLogin(ctx context.Context, name, domain string, password oauth.Secret) (oauth.Login, error) {
	user := userBody{Name: name, Domain: domainBody{domain}, Password: password.Reveal()}
	login, err := c.loginUnscoped(ctx, identityBody{Methods: []string{"password"}, Password: &methodBody{user}}, nil)
	if receipt, body := receiptOf(err); receipt != "" {
		// A rule that names only TOTP is left out of the list.
		rules := body.Get("required_auth_methods")
		if len(rules.Array()) > 0 && !strings.Contains(rules.Raw, `"totp"`) {
			return oauth.Login{}, oauth.ErrOtherFactor
		}
		return oauth.Login{UserID: body.Get("receipt.user.id").Str, Receipt: receipt}, nil
	}
	switch r := refusalOf(err); {
	case err == nil:
		return login, nil
	case r.status == 0:
		return login, outage(err)
	// Keystone says this only to someone who knows the password, and ends with the user's id.
	case strings.HasPrefix(r.message, "The password is expired"):
		_, userID, _ := strings.Cut(r.message, "for user: ")
		return oauth.Login{UserID: strings.TrimSuffix(userID, ".")}, oauth.ErrPasswordExpired
	}
	return login, oauth.ErrWrongPassword
}

// ChangePassword implements oauth.CompleteKeystone.
func (c *Client) ChangePassword(ctx context.Context, userID string, current, next oauth.Secret) error {
	opts := users.ChangePasswordOpts{OriginalPassword: current.Reveal(), Password: next.Reveal()}
	err := users.ChangePassword(ctx, c.as(""), url.PathEscape(userID), opts).Err
	switch r := refusalOf(err); {
	case err == nil:
		return nil
	case r.status == 0:
		return outage(err)
	case r.status == http.StatusUnauthorized:
		return oauth.ErrWrongPassword
	case strings.HasPrefix(r.message, "Invalid input"):
		// A message about the body's schema may quote a password.
		return oauth.Refusal(oauth.Malformed, "password_refused", "Your password was not changed, because Keystone does not take the new one.")
	default:
		return oauth.Refusal(oauth.Malformed, "password_refused", "Your password was not changed. %s", r.message)
	}
}

// CodeLogin implements oauth.People.
func (c *Client) CodeLogin(ctx context.Context, earlier oauth.Login, code oauth.Secret) (oauth.Login, error) {
	identity := identityBody{Methods: []string{"totp"}, TOTP: &methodBody{userBody{ID: earlier.UserID, Passcode: code.Reveal()}}}
	login, err := c.loginUnscoped(ctx, identity, map[string]string{receiptHeader: earlier.Receipt.Reveal()})
	receipt, _ := receiptOf(err)
	switch r := refusalOf(err); {
	case err == nil:
		return login, nil
	case receipt != "":
		return login, oauth.ErrOtherFactor
	case r.status == 0:
		return login, outage(err)
	case strings.Contains(r.message, "receipt"):
		return login, oauth.ErrSignedOut
	}
	return login, oauth.ErrWrongCode
}

func (c *Client) loginUnscoped(ctx context.Context, identity identityBody, headers map[string]string) (oauth.Login, error) {
	var body struct {
		Auth struct {
			Identity identityBody `json:"identity"`
			Scope    string       `json:"scope"`
		} `json:"auth"`
	}
	body.Auth.Identity, body.Auth.Scope = identity, "unscoped"
	token, err := c.tokenCall(ctx, "", http.MethodPost, oauth.ValidateOptions{},
		gophercloud.RequestOpts{JSONBody: body, MoreHeaders: headers, OkCodes: []int{http.StatusCreated}})
	if err == nil && token.ID == "" {
		err = errors.New("the answer has no X-Subject-Token")
	}
	return oauth.Login{UserID: token.UserID(), Token: token.ID}, err
}

// receiptOf returns the auth receipt with which Keystone asks for another factor.
func receiptOf(err error) (oauth.Secret, gjson.Result) {
	answer, ok := errors.AsType[gophercloud.ErrUnexpectedResponseCode](err)
	if !ok || answer.Actual != http.StatusUnauthorized {
		return "", gjson.Result{}
	}
	return oauth.Secret(answer.ResponseHeader.Get(receiptHeader)), gjson.ParseBytes(answer.Body)
}

// Logout implements oauth.People.
func (c *Client) Logout(ctx context.Context, token oauth.Secret) error {
	err := tokens.Revoke(ctx, c.as(token), token.Reveal()).Err
	if status := refusalOf(err).status; err == nil || status == http.StatusUnauthorized || status == http.StatusNotFound {
		return nil
	}
	return outage(err)
}

// ScopeTo implements oauth.People.
func (c *Client) ScopeTo(ctx context.Context, token oauth.Secret, projectID string) (oauth.Secret, error) {
	scoped, err := c.issue(ctx, tokens.AuthOptions{TokenID: token.Reveal(), Scope: tokens.Scope{ProjectID: projectID}}, false)
	if err == nil {
		return scoped.ID, nil
	}
	switch refusalOf(err).status {
	case 0:
		return "", outage(err)
	case http.StatusForbidden:
		return "", oauth.ErrScopeFixed
	case http.StatusNotFound:
		return "", oauth.ErrBadCaller
	}
	return "", oauth.ErrNoRole
}
