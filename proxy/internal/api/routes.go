package api

import (
	"net/http"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// route is one line of the API.
type route struct {
	// name is its label in metrics and logs.
	name string
	// The first method and the path, which is under /v3, are those of Keystone's built-in OAuth1.
	methods []string
	path    string
	handle  func(call) error
}

//nolint:gosec // paths, not credentials
const (
	consumersPath    = "/OS-OAUTH1/consumers"
	accessTokensPath = "/users/:user/OS-OAUTH1/access_tokens"
	cloudTokensPath  = "/OS-OAUTH1/access_tokens"
	// referenceTokensPath is how the API reference spells accessTokensPath.
	referenceTokensPath = "/OS-OAUTH1/users/:user/access_tokens"
)

// routes are those of the API reference. With the native fallback, they may go on to the
// built-in OAuth1. The only other entries to the API are in login.go.
func (a *API) routes() []route {
	get, post := []string{http.MethodGet, http.MethodHead}, []string{http.MethodPost}
	// Some OAuth libraries sign a GET by default. It spends a nonce, which a HEAD must not do.
	postOrGet := []string{http.MethodPost, http.MethodGet}
	return []route{
		{"create_consumer", post, consumersPath, a.asUser(a.createConsumer)},
		{"list_consumers", get, consumersPath, a.asUser(a.listConsumers)},
		{"get_consumer", get, consumersPath + "/:id", a.asUser(a.getConsumer)},
		{"update_consumer", []string{http.MethodPatch}, consumersPath + "/:id", a.asUser(a.updateConsumer)},
		{"delete_consumer", []string{http.MethodDelete}, consumersPath + "/:id", a.asUser(a.deleteConsumer)},
		{"request_token", postOrGet, "/OS-OAUTH1/request_token", a.issueRequestToken},
		{"authorize", []string{http.MethodPut, http.MethodPost}, "/OS-OAUTH1/authorize/:id", a.asUser(a.authorize)},
		{"access_token", postOrGet, "/OS-OAUTH1/access_token", a.exchange},
		{"list_access_tokens", get, accessTokensPath, a.asUser(a.listAccessTokens)},
		{"get_access_token", get, accessTokensPath + "/:id", a.asUser(a.getAccessToken)},
		{"delete_access_token", []string{http.MethodDelete}, accessTokensPath + "/:id", a.asUser(a.deleteAccessToken)},
		{"list_access_token_roles", get, accessTokensPath + "/:id/roles", a.asUser(a.listRoles)},
		{"get_access_token_role", get, accessTokensPath + "/:id/roles/:role", a.asUser(a.getRole)},
	}
}

// controlRoutes are those beyond the reference. The built-in OAuth1 has none of them,
// so they never fall back.
//
// To add a route, add a line here and a handler that decodes, calls one method of the
// service, and encodes. Its path must be under OS-OAUTH1, or it goes to Keystone: see request.Class.
func (a *API) controlRoutes() []route {
	get, post := []string{http.MethodGet, http.MethodHead}, []string{http.MethodPost}
	return []route{
		{"get_consumer_settings", get, consumersPath + "/:id/settings", a.asUser(a.getSettings)},
		{"update_consumer_settings", []string{http.MethodPatch}, consumersPath + "/:id/settings", a.asUser(a.updateSettings)},
		{"rotate_consumer_secret", post, consumersPath + "/:id/secret", a.asUser(a.rotateSecret)},
		{"list_consumer_access_tokens", get, consumersPath + "/:id/access_tokens", a.asUser(a.listConsumerAccessTokens)},
		{"revoke_consumer_grants", post, consumersPath + "/:id/revoke", a.asUser(a.revokeConsumerGrants)},
		{"revoke_user_grants", post, "/users/:user/OS-OAUTH1/revoke", a.asUser(a.revokeUserGrants)},
		{"give_up_access_token", []string{http.MethodDelete}, "/OS-OAUTH1/access_token", a.giveUp},
		{"drop_request_tokens", []string{http.MethodDelete}, consumersPath + "/:id/request_tokens", a.asUser(a.dropRequestTokens)},
		{"get_published", get, "/OS-OAUTH1/login", a.getPublished},
		{"list_cloud_access_tokens", get, cloudTokensPath, a.asUser(a.listCloudAccessTokens)},
		{"get_cloud_access_token", get, cloudTokensPath + "/:id", a.asUser(a.getCloudAccessToken)},
		{"delete_cloud_access_token", []string{http.MethodDelete}, cloudTokensPath + "/:id", a.asUser(a.deleteCloudAccessToken)},
	}
}

// asUser makes a handler for a route that needs a Keystone token.
func (a *API) asUser(handle func(call, oauth.Caller) error) func(call) error {
	return func(c call) error {
		token, err := c.r.Caller()
		if err != nil {
			return err
		}
		caller, err := a.service.Identify(c.r.Context(), token)
		if c.w.UserID = caller.UserID; err != nil {
			return err
		}
		return handle(c, caller)
	}
}
