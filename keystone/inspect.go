package keystone

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"time"

	"github.com/gophercloud/gophercloud/v2"
	"github.com/gophercloud/gophercloud/v2/openstack/identity/v3/tokens"
	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// Report is what Inspect finds. It ends at a LoginFault.
type Report struct {
	// Version is that of the identity API, such as "v3.14".
	Version string
	// LoginFault says why the service user cannot log in, or is nil.
	LoginFault    error
	ServiceUserID string
	// ClockAhead is Keystone's clock minus this machine's, to about a second.
	ClockAhead time.Duration
	// RolesOn describes each project, domain or system on which the service user has a role.
	RolesOn    []string
	RolesFault error
	// TrustFault says why a trust could not be made, listed or deleted, or could give no token, or is nil.
	TrustFault error
	// Endpoints are the catalog's identity endpoints. If no token was at hand that
	// shows them, there are none, and no CatalogFault either.
	Endpoints    []Endpoint
	CatalogFault error
}

// Endpoint is an entry of the catalog.
type Endpoint struct{ Interface, URL string }

// Inspect tries what the proxy needs of Keystone, and leaves no live token or
// trust behind. Its error says that the URL does not lead to a Keystone.
//
// The service user has no role, and so no catalog. That is read with the given
// scoped token or, if it is empty, with a token of some delegation.
func (c *Client) Inspect(ctx context.Context, scoped oauth.Secret) (Report, error) {
	document, err := c.fetch(ctx, "", "")
	if err != nil {
		return Report{}, err
	}
	report := Report{Version: document.Get("version.id").Str}
	if report.Version == "" {
		return Report{}, errors.New("the answer is not Keystone's version document")
	}

	start := time.Now()
	service, err := c.issue(ctx, passwordLogin(c.opts.Username, c.opts.UserDomainName, c.opts.Password()), false)
	if report.LoginFault = plainly(err); err != nil {
		return report, nil // The error is in the report.
	}
	defer c.discard(ctx, service.ID, service.ID)
	report.ServiceUserID = service.UserID()

	// Keystone's stamp is of some moment during the login, cut to the second.
	issued := gjson.GetBytes(service.JSON, "token.issued_at").Time()
	report.ClockAhead = max(time.Until(issued), 0) + min(issued.Add(time.Second).Sub(start), 0)

	report.RolesOn, report.RolesFault = c.rolesOn(ctx, service.ID)
	trusts, err := c.fetch(ctx, service.ID, "OS-TRUST/trusts?trustee_user_id="+report.ServiceUserID)
	if err != nil {
		report.TrustFault = fmt.Errorf("listing them: %w", err)
	} else {
		report.TrustFault = c.tryTrust(ctx, service, issued)
	}

	var catalog gjson.Result
	if scoped != "" {
		document, report.CatalogFault = c.fetch(ctx, scoped, "auth/catalog")
		catalog = document.Get("catalog")
	} else {
		catalog = c.delegatedCatalog(ctx, service.ID, trusts.Get("trusts.#(oauth_proxy_access_token_id)#.id").Array())
	}
	for _, e := range catalog.Get(`#(type=="identity")#.endpoints|@flatten`).Array() {
		report.Endpoints = append(report.Endpoints, Endpoint{Interface: e.Get("interface").Str, URL: e.Get("url").Str})
	}
	return report, nil
}

// discard revokes a token. Failing that it expires, and nobody else holds it.
func (c *Client) discard(ctx context.Context, service, token oauth.Secret) {
	tokens.Revoke(context.WithoutCancel(ctx), c.as(service), token.Reveal())
}

// delegatedCatalog tries a few trusts, since the user of one may be disabled.
func (c *Client) delegatedCatalog(ctx context.Context, service oauth.Secret, trustIDs []gjson.Result) gjson.Result {
	for _, id := range trustIDs[:min(len(trustIDs), 5)] {
		token, err := c.issue(ctx, tokens.AuthOptions{TokenID: service.Reveal(), Scope: tokens.Scope{TrustID: id.Str}}, true)
		if err == nil {
			c.discard(ctx, service, token.ID)
			return gjson.GetBytes(token.JSON, "token.catalog")
		}
	}
	return gjson.Result{}
}

func (c *Client) rolesOn(ctx context.Context, service oauth.Secret) (targets []string, err error) {
	for _, kind := range []struct{ list, label string }{{"projects", "the project %q"}, {"domains", "the domain %q"}} {
		document, err := c.fetch(ctx, service, "auth/"+kind.list)
		if err != nil {
			return nil, err
		}
		for _, name := range document.Get(kind.list + ".#.name").Array() {
			targets = append(targets, fmt.Sprintf(kind.label, name.Str))
		}
	}
	document, err := c.fetch(ctx, service, "auth/system")
	if document.Get("system.#").Int() > 0 {
		targets = append(targets, "the system")
	}
	return targets, err
}

// tryTrust has the service user trust itself with no project, which takes no
// role and grants nothing. Keystone gives no token for such a trust, so the
// method that mints them is tried without a scope.
func (c *Client) tryTrust(ctx context.Context, service oauth.Token, keystoneNow time.Time) error {
	second, err := c.issue(ctx, tokens.AuthOptions{TokenID: service.ID.Reveal()}, false)
	if err != nil {
		return fmt.Errorf("logging in with a token: %w", plainly(err))
	}
	defer c.discard(ctx, service.ID, second.ID)
	if _, err := c.show(ctx, service.ID, second.ID, oauth.ValidateOptions{}); err != nil {
		return fmt.Errorf("validating a token: %w", plainly(err))
	}

	// An interrupt must not come between making the trust and deleting it.
	ctx, self := context.WithoutCancel(ctx), service.UserID()
	var request struct {
		Trust struct {
			TrustorID     string `json:"trustor_user_id"`
			TrusteeID     string `json:"trustee_user_id"`
			Impersonation bool   `json:"impersonation"`
			ExpiresAt     string `json:"expires_at"`
		} `json:"trust"`
	}
	request.Trust.TrustorID, request.Trust.TrusteeID, request.Trust.Impersonation = self, self, true
	request.Trust.ExpiresAt = keystoneNow.Add(10*time.Minute + rand.N(time.Minute)).UTC().Format("2006-01-02T15:04:05.000000Z") //nolint:gosec // no secret
	var made struct {
		Trust struct {
			ID string `json:"id"`
		} `json:"trust"`
	}
	client := c.as(service.ID)
	if _, err := client.Post(ctx, client.ServiceURL("OS-TRUST", "trusts"), request, &made, nil); err != nil { //nolint:bodyclose // gophercloud does
		return fmt.Errorf("making one: %w", plainly(err))
	}
	if _, err := client.Delete(ctx, client.ServiceURL("OS-TRUST", "trusts", made.Trust.ID), nil); err != nil { //nolint:bodyclose // gophercloud does
		return fmt.Errorf("deleting the trial trust %s, which expires within 11 minutes: %w", made.Trust.ID, plainly(err))
	}
	return nil
}

func (c *Client) fetch(ctx context.Context, caller oauth.Secret, path string) (gjson.Result, error) {
	var document json.RawMessage
	client := c.as(caller)
	_, err := client.Get(ctx, client.ServiceURL(path), &document, &gophercloud.RequestOpts{OkCodes: []int{http.StatusOK}}) //nolint:bodyclose // gophercloud does
	return gjson.ParseBytes(document), plainly(err)
}

// plainly leaves out the body of an unexpected answer, which may quote a token.
func plainly(err error) error {
	if r := answerOf(err); r.status != 0 {
		return r
	}
	return err
}
