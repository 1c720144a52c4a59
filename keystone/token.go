package keystone

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"strings"

	"github.com/gophercloud/gophercloud/v2"
	"github.com/gophercloud/gophercloud/v2/openstack/identity/v3/tokens"
	"github.com/gophercloud/gophercloud/v2/openstack/identity/v3/trusts"
	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// maxAnswer bounds a token with its catalog.
const maxAnswer = 16 << 20

// Validate implements oauth.Keystone.
func (c *Client) Validate(ctx context.Context, caller, subject oauth.Secret, o oauth.ValidateOptions) (oauth.Token, error) {
	token, err := c.show(ctx, caller, subject, o)
	return token, tokenVerdict(err)
}

var errServiceBlind = &oauth.Error{
	Kind: oauth.Unavailable, Reason: "service_policy", Message: "The OAuth service cannot validate tokens.",
	Cause: errors.New("the policy identity:validate_token must let the service user validate its own tokens"),
}

// ValidateAsService implements oauth.Keystone. The guards take ErrTokenHidden as
// proof that a token is not delegated. That holds only while policy lets the
// service user see its own tokens, so a second call checks this each time.
func (c *Client) ValidateAsService(ctx context.Context, subject oauth.Secret, o oauth.ValidateOptions) (token oauth.Token, err error) {
	err = c.asService(ctx, unauthorized, func(service oauth.Secret) error {
		token, err = c.show(ctx, service, subject, o)
		if !errors.Is(tokenVerdict(err), oauth.ErrTokenHidden) {
			return err
		}
		_, own := c.show(ctx, service, service, oauth.ValidateOptions{})
		if errors.Is(tokenVerdict(own), oauth.ErrTokenHidden) {
			return errServiceBlind
		}
		return cmp.Or(own, err)
	})
	return token, tokenVerdict(err)
}

// RevokeAsService implements oauth.Keystone.
func (c *Client) RevokeAsService(ctx context.Context, subject oauth.Secret) error {
	return tokenVerdict(c.asService(ctx, unauthorized, func(service oauth.Secret) error {
		return tokens.Revoke(ctx, c.as(service), subject.Reveal()).Err
	}))
}

// Rescope implements oauth.Keystone.
func (c *Client) Rescope(ctx context.Context, user oauth.Secret, projectID string) (oauth.Token, error) {
	token, err := c.issue(ctx, tokens.AuthOptions{TokenID: user.Reveal(), Scope: tokens.Scope{ProjectID: projectID}}, false)
	return token, tokenVerdict(err)
}

// Mint implements oauth.Keystone.
func (c *Client) Mint(ctx context.Context, trustID string, catalog bool) (oauth.Token, error) {
	if c.mints.limit == 0 {
		return c.mint(ctx, trustID, catalog)
	}
	return c.mintInTurn(ctx, trustID, catalog)
}

func (c *Client) mint(ctx context.Context, trustID string, catalog bool) (token oauth.Token, err error) {
	doubtful := func(r refusal) bool {
		return unauthorized(r) || r.status == http.StatusNotFound && !r.trustGone(trustID)
	}
	err = c.asService(ctx, doubtful, func(service oauth.Secret) error {
		token, err = c.issue(ctx, tokens.AuthOptions{TokenID: service.Reveal(), Scope: tokens.Scope{TrustID: trustID}}, catalog)
		if unauthorized(refusalOf(err)) {
			// A trust that is gone and a disabled project read alike here.
			if read := trusts.Get(ctx, c.as(service), trustID).Err; refusalOf(read).trustGone(trustID) {
				return read
			}
		}
		return err
	})
	switch r := refusalOf(err); {
	case err == nil:
		return token, nil
	case r.trustGone(trustID):
		return token, oauth.ErrTrustGone
	case doubtful(r), r.status == http.StatusForbidden:
		return token, oauth.ErrTrustSuspended
	}
	return token, outage(err)
}

func tokenVerdict(err error) error {
	switch r := refusalOf(err); {
	case err == nil:
		return nil
	case r.status == 0:
		return outage(err)
	case r.status == http.StatusUnauthorized:
		return oauth.ErrBadCaller
	case r.status != http.StatusForbidden:
		return oauth.ErrTokenNotFound
	case strings.Contains(r.message, "identity:"): // the name of the policy rule
		return oauth.ErrTokenHidden
	}
	return oauth.ErrTokenSuspended
}

func passwordLogin(name, domain string, password oauth.Secret) tokens.AuthOptions {
	return tokens.AuthOptions{Username: name, DomainName: domain, Password: password.Reveal()}
}

// issue logs in. Like show, it keeps the answer's bytes, which gophercloud's own
// calls would decode and drop.
func (c *Client) issue(ctx context.Context, auth tokens.AuthOptions, catalog bool) (oauth.Token, error) {
	scope, err := auth.ToTokenV3ScopeMap()
	if err != nil {
		return oauth.Token{}, err
	}
	body, err := auth.ToTokenV3CreateMap(scope)
	if err != nil {
		return oauth.Token{}, err
	}
	opts := gophercloud.RequestOpts{JSONBody: body, OkCodes: []int{http.StatusCreated}}
	if auth.Password == "" {
		// Keystone stores no token, so net/http may repeat this on a connection
		// that was closing. A password counts toward a lockout, and is sent once.
		opts.MoreHeaders = map[string]string{"Idempotency-Key": "token"}
	}
	token, err := c.tokenCall(ctx, "", http.MethodPost, oauth.ValidateOptions{Catalog: catalog}, opts)
	if err == nil && token.ID == "" {
		err = errors.New("the answer has no X-Subject-Token")
	}
	return token, err
}

func (c *Client) show(ctx context.Context, caller, subject oauth.Secret, o oauth.ValidateOptions) (oauth.Token, error) {
	token, err := c.tokenCall(ctx, caller, http.MethodGet, o, gophercloud.RequestOpts{
		OkCodes: []int{http.StatusOK},
		MoreHeaders: map[string]string{
			"X-Subject-Token": subject.Reveal(),
			// Without this, a token that has access rules is shown as invalid.
			"OpenStack-Identity-Access-Rules": "1",
		},
	})
	token.ID = subject
	return token, err
}

func (c *Client) tokenCall(ctx context.Context, caller oauth.Secret, method string, o oauth.ValidateOptions, opts gophercloud.RequestOpts) (oauth.Token, error) {
	client := c.as(caller)
	var query []string
	if !o.Catalog {
		query = append(query, "nocatalog")
	}
	if o.AllowExpired {
		query = append(query, "allow_expired=1")
	}
	url := client.ServiceURL("auth", "tokens")
	if len(query) > 0 {
		url += "?" + strings.Join(query, "&")
	}
	opts.KeepResponseBody = true
	resp, err := client.Request(ctx, method, url, &opts)
	if err != nil {
		return oauth.Token{}, err
	}
	defer resp.Body.Close()
	if notify, ok := ctx.Value(catalogBegunKey{}).(func()); ok && o.Catalog {
		notify()
	}
	body, err := c.opts.ReadAnswer(resp, maxAnswer)
	if err != nil {
		return oauth.Token{}, err
	}
	token := oauth.Token{ID: oauth.Secret(resp.Header.Get("X-Subject-Token")), JSON: body}
	if !gjson.ValidBytes(body) || token.UserID() == "" {
		return oauth.Token{}, errors.New("the answer is not a whole token")
	}
	return token, nil
}
