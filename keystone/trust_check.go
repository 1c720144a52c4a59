package keystone

import (
	"context"

	"github.com/gophercloud/gophercloud/v2/openstack/identity/v3/trusts"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// CheckTrust implements oauth.CompleteKeystone. Any refusal that does not name the trust as
// gone counts as an outage: its user may only be missing from LDAP for now.
func (c *Client) CheckTrust(ctx context.Context, trustID string) error {
	err := c.asService(ctx, unauthorized, func(service oauth.Secret) error {
		return trusts.Get(ctx, c.as(service), trustID).Err
	})
	switch {
	case err == nil:
		return nil
	case refusalOf(err).trustGone(trustID):
		return oauth.ErrTrustGone
	}
	return outage(err)
}
