package keystone

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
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
	// TrustFault says why a trust could not be made or deleted, or could give no token, or is nil.
	TrustFault error
	// ListFault says why the service user's trusts could not be listed, or is nil.
	ListFault error
	// TrustIDs names the service user's trusts that have a project and have not expired.
	// It is filled only for InspectOptions.WholeList, and if there is no ListFault.
	TrustIDs []string
	// WholeListFault says why the list could not be read to its end, or is nil.
	WholeListFault error
	// Endpoints are the catalog's identity endpoints. If no token was at hand that
	// shows them, there are none, and no CatalogFault either.
	Endpoints    []Endpoint
	CatalogFault error
}

// Endpoint is an entry of the catalog.
type Endpoint struct{ Interface, URL string }

// ErrIsProxy is Inspect's error for a URL that leads to an oauth-proxy.
var ErrIsProxy = errors.New("an oauth-proxy answers there")

// InspectOptions say what InspectWith may use.
type InspectOptions struct {
	// Token is any user's scoped token. The service user has no role, and so no
	// catalog. Without Token, the catalog is read with a token of some delegation.
	Token oauth.Secret
	// SkipList spares Keystone the list of the service user's trusts.
	SkipList bool
	// WholeList reads that list to its end, and not only its start.
	WholeList bool
}

// Inspect is InspectWith for the given token, which may be empty.
func (c *Client) Inspect(ctx context.Context, scoped oauth.Secret) (Report, error) {
	return c.InspectWith(ctx, InspectOptions{Token: scoped})
}

// InspectWith tries what the proxy needs of Keystone, as far as a user without
// roles can, and leaves no trust behind. Its error says that the URL does not
// lead to a Keystone.
func (c *Client) InspectWith(ctx context.Context, o InspectOptions) (Report, error) {
	document, err := c.fetch(ctx, "", "")
	if err != nil {
		return Report{}, err
	}
	report := Report{Version: document.Get("version.id").Str}
	if report.Version == "" {
		return Report{}, errors.New("the answer is not Keystone's version document")
	}
	if c.isProxy(ctx) {
		return Report{}, ErrIsProxy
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
	if report.TrustFault = c.tryTokens(ctx, service.ID); report.TrustFault == nil {
		report.TrustFault = c.tryTrust(ctx, service, issued)
	}

	var catalog gjson.Result
	if o.Token != "" {
		document, report.CatalogFault = c.fetch(ctx, o.Token, "auth/catalog")
		catalog = document.Get("catalog")
	}
	if !o.SkipList {
		var sample []string
		sample, report.ListFault = c.sampleTrusts(ctx, service, func(list io.Reader) {
			if o.WholeList {
				report.TrustIDs, report.WholeListFault = liveTrustIDs(list, issued)
			}
		})
		if o.Token == "" {
			catalog = c.delegatedCatalog(ctx, service.ID, sample)
		}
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

// isProxy knows an oauth-proxy by how it refuses an empty request for a request
// token. It names the project's header, where Keystone names the consumer's key.
func (c *Client) isProxy(ctx context.Context) bool {
	client := c.as("")
	_, err := client.Post(ctx, client.ServiceURL("OS-OAUTH1", "request_token"), nil, nil, nil) //nolint:bodyclose // gophercloud does
	return strings.Contains(answerOf(err).message, "Requested-Project-Id")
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
