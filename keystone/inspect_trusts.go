package keystone

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"time"

	"github.com/gophercloud/gophercloud/v2"
	"github.com/gophercloud/gophercloud/v2/openstack/identity/v3/tokens"
	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// The list of trusts has no pages, so Inspect bounds how long it waits and how much it reads.
const (
	listPatience = 10 * time.Second
	listSample   = 32 << 10
)

// A Report's ListFault may wrap one of these.
var (
	// ErrListBroken is Keystone's 400. Keystone 27 gives it for every list that
	// holds a trust with an extra attribute.
	ErrListBroken = errors.New("the list is broken")
	// ErrListSlow says that the answer did not begin in time.
	ErrListSlow = errors.New("the list takes too long")
)

// tryTokens tries the calls that mint and validate delegated tokens, without a scope.
func (c *Client) tryTokens(ctx context.Context, service oauth.Secret) error {
	second, err := c.issue(ctx, tokens.AuthOptions{TokenID: service.Reveal()}, false)
	if err != nil {
		return fmt.Errorf("logging in with a token: %w", plainly(err))
	}
	defer c.discard(ctx, service, second.ID)
	if _, err := c.show(ctx, service, second.ID, oauth.ValidateOptions{}); err != nil {
		return fmt.Errorf("validating a token: %w", plainly(err))
	}
	return nil
}

// tryTrust has the service user trust itself, through the code that delegations
// use. The trust has no project, so it takes no role and gives no token.
func (c *Client) tryTrust(ctx context.Context, service oauth.Token, keystoneNow time.Time) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	// An interrupt must not come between making the trust and deleting it.
	ctx = context.WithoutCancel(ctx)
	create := func() (oauth.Trust, error) {
		return c.CreateTrust(ctx, service.ID, oauth.Delegation{UserID: service.UserID()}, keystoneNow.Add(10*time.Minute))
	}
	trust, err := create()
	if errors.Is(err, oauth.ErrTrustConflict) {
		trust, err = create() // An earlier check drew the same expiry.
	}
	if err != nil {
		c.deleteTrialTrusts(ctx, service)
		return fmt.Errorf("making one: %w", err)
	}
	if err := c.DeleteTrust(ctx, service.ID, trust.ID); err != nil {
		return fmt.Errorf("deleting the trial trust %s, which grants nothing and expires by itself: %w", trust.ID, err)
	}
	return nil
}

// deleteTrialTrusts looks for a trust that Keystone made in spite of an error.
// One that it misses grants nothing, and expires by itself.
func (c *Client) deleteTrialTrusts(ctx context.Context, service oauth.Token) {
	list, _ := c.fetch(ctx, service.ID, "OS-TRUST/trusts?trustor_user_id="+service.UserID())
	for _, t := range list.Get("trusts").Array() {
		if t.Get("trustee_user_id").Str == service.UserID() && t.Get("project_id").Str == "" {
			_ = c.DeleteTrust(ctx, service.ID, t.Get("id").Str)
		}
	}
}

// sampleTrusts returns the ids of the first trusts in the service user's list that look like
// delegations. It then offers the whole list to readAll, which need not read it.
func (c *Client) sampleTrusts(ctx context.Context, service oauth.Token, readAll func(io.Reader)) (ids []string, err error) {
	ctx, cancel := context.WithTimeout(ctx, listPatience)
	defer cancel()
	client := c.as(service.ID)
	url := client.ServiceURL("OS-TRUST", "trusts") + "?trustee_user_id=" + service.UserID()
	resp, err := client.Get(ctx, url, nil, &gophercloud.RequestOpts{KeepResponseBody: true})
	failure, isNetwork := errors.AsType[net.Error](err)
	switch status := answerOf(err).status; {
	case status == http.StatusBadRequest:
		return nil, fmt.Errorf("%w: %w", ErrListBroken, plainly(err))
	case status == http.StatusGatewayTimeout, isNetwork && failure.Timeout():
		return nil, ErrListSlow
	case err != nil:
		return nil, plainly(err)
	}
	defer resp.Body.Close()
	start, err := io.ReadAll(io.LimitReader(resp.Body, listSample))
	for _, t := range gjson.GetBytes(start, "trusts").Array() {
		// The last one may be cut off.
		if gjson.Valid(t.Raw) && t.Get("impersonation").Bool() && t.Get("project_id").Str != "" && t.Get("remaining_uses").Type == gjson.Null {
			ids = append(ids, t.Get("id").Str)
		}
	}
	if err == nil {
		readAll(io.MultiReader(bytes.NewReader(start), resp.Body))
	}
	return ids, err
}

// liveTrustIDs leaves out the trusts that can give no token with a role.
func liveTrustIDs(list io.Reader, keystoneNow time.Time) (ids []string, err error) {
	err = readTrusts(list, func(t listedTrust) {
		if t.ProjectID != "" && (t.ExpiresAt.IsZero() || t.ExpiresAt.After(keystoneNow)) {
			ids = append(ids, t.ID)
		}
	})
	return ids, err
}

// delegatedCatalog tries a few trusts, since the user of one may be disabled.
func (c *Client) delegatedCatalog(ctx context.Context, service oauth.Secret, trustIDs []string) gjson.Result {
	for _, id := range trustIDs[:min(len(trustIDs), 5)] {
		token, err := c.issue(ctx, tokens.AuthOptions{TokenID: service.Reveal(), Scope: tokens.Scope{TrustID: id}}, true)
		if err == nil {
			c.discard(ctx, service, token.ID)
			return gjson.GetBytes(token.JSON, "token.catalog")
		}
	}
	return gjson.Result{}
}
