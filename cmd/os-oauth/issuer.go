package main

import (
	"cmp"
	"fmt"

	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/api"
	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/clouds"
)

// atIssuer points a login at the cloud that issued its grant, whatever address its entry has now.
// An entry that does not record that cloud keeps its address.
func atIssuer(login clouds.Login) clouds.Login {
	login.IssuerURL = cmp.Or(login.IssuerURL, login.AuthURL)
	if !api.SameAddress(login.IssuerURL, login.AuthURL) {
		// The entry turns verification off for its own address only.
		login.AuthURL, login.Insecure = login.IssuerURL, false
	}
	return login
}

// awayFromIssuer reports whether the login's address is known not to be the one that issued its grant.
func awayFromIssuer(login clouds.Login) bool {
	return login.GrantID() != "" && login.IssuerURL != "" && !api.SameAddress(login.IssuerURL, login.AuthURL)
}

// checkIssuer refuses to use a saved grant at an address that did not issue it, unless the command line names that address.
func (a *app) checkIssuer(login clouds.Login) error {
	switch {
	case !awayFromIssuer(login):
		return nil
	case a.endpoint.AuthURL != "":
		a.Warn("the grant was issued by %s, and goes to %s because of --os-auth-url.", login.IssuerURL, login.AuthURL)
		return nil
	}
	return fmt.Errorf("the grant was issued by %s, so it was not sent to the entry's address, %q. Check OS_REGION_NAME and the entry's auth_url. "+
		"If the cloud has moved, log in again, or name its new address with --os-auth-url", login.IssuerURL, login.AuthURL)
}
