package keystone

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"strings"

	"github.com/gophercloud/gophercloud/v2"
	"github.com/gophercloud/gophercloud/v2/openstack/identity/v3/trusts"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// Trusts implements oauth.Keystone.
func (c *Client) Trusts(ctx context.Context) (all []oauth.Trust, err error) {
	err = c.asService(ctx, unauthorized, func(service oauth.Secret) error {
		client := c.as(service)
		query, err := trusts.ListOpts{TrusteeUserID: c.login.current.Load().userID}.ToTrustListQuery()
		if err != nil {
			return err
		}
		resp, err := client.Get(ctx, client.ServiceURL("OS-TRUST", "trusts")+query, nil, &gophercloud.RequestOpts{KeepResponseBody: true})
		if err != nil {
			return err
		}
		defer resp.Body.Close()
		all, err = readTrusts(resp.Body)
		return err
	})
	if err != nil {
		return nil, outage(err)
	}
	return all, nil
}

// readTrusts holds one trust's JSON at a time, because any user can add large ones to the list.
func readTrusts(body io.Reader) ([]oauth.Trust, error) {
	d := json.NewDecoder(body)
	if err := enterList(d, "trusts"); err != nil {
		return nil, err
	}
	var all []oauth.Trust
	for d.More() {
		var t struct {
			ID        string `json:"id"`
			TrustorID string `json:"trustor_user_id"`
			// Any user can put any JSON here.
			Mark json.RawMessage `json:"oauth_proxy_access_token_id"`
		}
		if err := d.Decode(&t); err != nil {
			return nil, err
		}
		trust := oauth.Trust{ID: t.ID, TrustorID: t.TrustorID}
		if mark := strings.Trim(string(t.Mark), `"`); oauth.IsID(mark) {
			trust.DelegationID = mark
		}
		all = append(all, trust)
	}
	_, err := d.Token() // A list that was cut off has no end.
	return all, err
}

// enterList reads up to the first element of an object's member.
func enterList(d *json.Decoder, name string) error {
	_, err := d.Token()
	for err == nil && d.More() {
		var token json.Token
		if token, err = d.Token(); token != name {
			err = errors.Join(err, d.Decode(new(json.RawMessage)))
		} else if token, err = d.Token(); token == json.Delim('[') {
			return nil
		}
	}
	return errors.Join(errors.New("the answer has no list of "+name), err)
}
