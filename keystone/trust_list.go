package keystone

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/gophercloud/gophercloud/v2"
	"github.com/gophercloud/gophercloud/v2/openstack/identity/v3/trusts"
	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

var _ oauth.TrustFinder = (*Client)(nil)

// Trusts implements oauth.Keystone.
func (c *Client) Trusts(ctx context.Context) ([]oauth.Trust, error) {
	return c.FindTrusts(ctx, func(oauth.Trust) bool { return true })
}

// FindTrusts implements oauth.TrustFinder. Options.Timeout does not apply to the
// listing, and its failure does not open the breaker.
func (c *Client) FindTrusts(ctx context.Context, wanted func(oauth.Trust) bool) (found []oauth.Trust, err error) {
	err = c.asService(ctx, unauthorized, func(service oauth.Secret) error {
		done, err := c.transport.beginFullListing()
		if err != nil {
			return err
		}
		defer done()
		found, err = c.listTrusts(ctx, service, trusts.ListOpts{TrusteeUserID: c.login.current.Load().userID}, wanted)
		return err
	})
	if r := refusalOf(err); r.status == http.StatusBadRequest {
		err = fmt.Errorf(`%w: see "Repair a broken list of trusts" in the runbook`, r)
	}
	if err != nil {
		return nil, outage(err)
	}
	return found, nil
}

// FindUserTrusts implements oauth.TrustFinder.
func (c *Client) FindUserTrusts(ctx context.Context, user oauth.Secret, userID string, wanted func(oauth.Trust) bool) ([]oauth.Trust, error) {
	if _, err := c.ServiceUserID(ctx); err != nil {
		return nil, err
	}
	found, err := c.listTrusts(ctx, user, trusts.ListOpts{TrustorUserID: userID}, wanted)
	switch r := refusalOf(err); {
	case err == nil:
		return found, nil
	case r.status == http.StatusUnauthorized, r.status == http.StatusForbidden:
		return nil, trustVerdict(err)
	}
	return nil, outage(err)
}

func (c *Client) listTrusts(ctx context.Context, token oauth.Secret, filter trusts.ListOpts, wanted func(oauth.Trust) bool) ([]oauth.Trust, error) {
	query, err := filter.ToTrustListQuery()
	if err != nil {
		return nil, err
	}
	client := c.as(token)
	client.HTTPClient.Transport = listingTransport{c.transport}
	resp, err := client.Get(ctx, client.ServiceURL("OS-TRUST", "trusts")+query, nil,
		&gophercloud.RequestOpts{KeepResponseBody: true, OkCodes: []int{http.StatusOK}})
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	var found []oauth.Trust
	trusteeID := c.login.current.Load().userID
	err = readTrusts(resp.Body, func(t listedTrust) {
		if t.trusteeID == trusteeID && wanted(t.Trust) {
			found = append(found, t.Trust)
		}
	})
	return found, err
}

// listedTrust is an entry of a list on the wire.
type listedTrust struct {
	oauth.Trust
	trusteeID string
}

// readListedTrust goes by exact names. Any user can add attributes such as "ID": 1 to a
// trust, and encoding/json would take those for the real ones.
func readListedTrust(entry []byte) (t listedTrust, err error) {
	field := func(name string) string { return gjson.GetBytes(entry, name).Str }
	t.ID, t.TrustorID, t.ProjectID, t.trusteeID = field("id"), field("trustor_user_id"), field("project_id"), field("trustee_user_id")
	// This is the extra attribute of release 0.1.0.
	if mark := field("oauth_proxy_access_token_id"); oauth.IsID(mark) {
		t.DelegationID = mark
	}
	if t.ID == "" {
		return t, errors.New("an entry in the list of trusts has no id")
	}
	if expiry := field("expires_at"); expiry != "" {
		t.ExpiresAt, err = time.Parse(time.RFC3339, expiry)
	}
	return t, err
}

// readTrusts holds one trust's JSON at a time, because any user can add large ones
// to the list. It fails on a list that is not whole, since a search that finds
// nothing ends a debt.
func readTrusts(body io.Reader, visit func(listedTrust)) error {
	d := json.NewDecoder(&pythonJSON{Reader: body})
	if err := expectToken(d, '{'); err != nil {
		return err
	}
	listed := false
	for d.More() {
		name, err := d.Token()
		if err != nil {
			return err
		}
		if name == "trusts" {
			listed, err = true, readTrustArray(d, visit)
		} else {
			var value json.RawMessage
			err = d.Decode(&value)
			if name == "truncated" && string(value) == "true" || name == "links" && gjson.GetBytes(value, "next").Str != "" {
				err = errors.New("the list of trusts is cut short: raise Keystone's list_limit")
			}
		}
		if err != nil {
			return err
		}
	}
	if !listed {
		return errors.New("the answer has no list of trusts")
	}
	return expectToken(d, '}')
}

func readTrustArray(d *json.Decoder, visit func(listedTrust)) error {
	if err := expectToken(d, '['); err != nil {
		return err
	}
	for d.More() {
		var entry json.RawMessage
		if err := d.Decode(&entry); err != nil {
			return err
		}
		t, err := readListedTrust(entry)
		if err != nil {
			return err
		}
		visit(t)
	}
	return expectToken(d, ']')
}

func expectToken(d *json.Decoder, want json.Delim) error {
	token, err := d.Token()
	if err == nil && token != want {
		return errors.New("the answer is not a list of trusts")
	}
	return err
}
