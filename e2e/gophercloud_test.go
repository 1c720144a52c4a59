//go:build e2e

package e2e

import (
	"net/http"
	"slices"
	"testing"

	"github.com/gophercloud/gophercloud/v2"
	"github.com/gophercloud/gophercloud/v2/openstack"
	"github.com/gophercloud/gophercloud/v2/openstack/identity/v3/oauth1"
	"github.com/gophercloud/gophercloud/v2/openstack/identity/v3/projects"
	"github.com/gophercloud/gophercloud/v2/openstack/identity/v3/tokens"
	"github.com/gophercloud/gophercloud/v2/pagination"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func identityClient(t *testing.T, authURL string, login tokens.AuthOptionsBuilder) *gophercloud.ServiceClient {
	t.Helper()
	provider := harness.Must(openstack.NewClient(authURL + "/v3"))(t)
	harness.Check(t, openstack.AuthenticateV3(t.Context(), provider, login, gophercloud.EndpointOpts{}))
	// With a region, gophercloud takes the endpoint from the catalog.
	return harness.Must(openstack.NewIdentityV3(provider, gophercloud.EndpointOpts{Region: "RegionOne"}))(t)
}

func passwordOf(user sandbox.User) *tokens.AuthOptions {
	return &tokens.AuthOptions{UserID: user.ID, Password: user.Password, Scope: tokens.Scope{ProjectID: user.ProjectID}}
}

func allOf[T any](t *testing.T, pager pagination.Pager, extract func(pagination.Page) ([]T, error)) []T {
	t.Helper()
	return harness.Must(extract(harness.Must(pager.AllPages(t.Context()))(t)))(t)
}

func wantStatus(t *testing.T, what string, err error, status int) {
	t.Helper()
	if !gophercloud.ResponseCodeIs(err, status) {
		t.Errorf("%s: want %d, got %v", what, status, err)
	}
}

func TestGophercloudManagesConsumers(t *testing.T) {
	t.Parallel()
	e, ctx := harness.InCatalog(t), t.Context()
	admin := identityClient(t, e.Client.URL, passwordOf(e.Admin.User))

	created := harness.Must(oauth1.CreateConsumer(ctx, admin, oauth1.CreateConsumerOpts{Description: "first"}).Extract())(t)
	wantShape(t, "secret", created.Secret, idShape)
	harness.Equal(t, "description", created.Description, "first")
	want := &oauth1.Consumer{ID: created.ID, Description: "second"}
	harness.Equal(t, "updated", harness.Must(oauth1.UpdateConsumer(ctx, admin, created.ID, oauth1.UpdateConsumerOpts{Description: "second"}).Extract())(t), want)
	harness.Equal(t, "shown", harness.Must(oauth1.GetConsumer(ctx, admin, created.ID).Extract())(t), want)
	harness.Equal(t, "listed", slices.Contains(allOf(t, oauth1.ListConsumers(admin), oauth1.ExtractConsumers), *want), true)

	harness.Check(t, oauth1.DeleteConsumer(ctx, admin, created.ID).ExtractErr())
	wantStatus(t, "the deleted consumer", oauth1.GetConsumer(ctx, admin, created.ID).Err, http.StatusNotFound)
}

func TestGophercloudDelegatesLogsInAndRevokes(t *testing.T) {
	t.Parallel()
	for _, method := range []oauth1.SignatureMethod{oauth1.HMACSHA1, oauth1.PLAINTEXT} {
		t.Run(string(method), func(t *testing.T) {
			t.Parallel()
			e, ctx := harness.InCatalog(t), t.Context()
			role := e.Role()
			consumer, user := e.Consumer(), e.User("member", role.Name)
			client := identityClient(t, e.Client.URL, passwordOf(user))

			request := harness.Must(oauth1.RequestToken(ctx, client, oauth1.RequestTokenOpts{
				OAuthConsumerKey: consumer.Key, OAuthConsumerSecret: consumer.Secret, OAuthSignatureMethod: method, RequestedProjectID: user.ProjectID,
			}).Extract())(t)
			authorized := harness.Must(oauth1.AuthorizeToken(ctx, client, request.OAuthToken, oauth1.AuthorizeTokenOpts{
				Roles: []oauth1.Role{{Name: role.Name}, {ID: role.ID}},
			}).Extract())(t)
			access := harness.Must(oauth1.CreateAccessToken(ctx, client, oauth1.CreateAccessTokenOpts{
				OAuthConsumerKey: consumer.Key, OAuthConsumerSecret: consumer.Secret, OAuthSignatureMethod: method,
				OAuthToken: request.OAuthToken, OAuthTokenSecret: request.OAuthTokenSecret, OAuthVerifier: authorized.OAuthVerifier,
			}).Extract())(t)

			id := access.OAuthToken
			want := oauth1.AccessToken{ID: id, ConsumerID: consumer.Key, ProjectID: user.ProjectID, AuthorizingUserID: user.ID, ExpiresAt: access.OAuthExpiresAt}
			wantRole := oauth1.AccessTokenRole{ID: role.ID, Name: role.Name}
			harness.Equal(t, "access token", harness.Must(oauth1.GetAccessToken(ctx, client, user.ID, id).Extract())(t), &want)
			harness.Equal(t, "access tokens", allOf(t, oauth1.ListAccessTokens(client, user.ID), oauth1.ExtractAccessTokens), []oauth1.AccessToken{want})
			harness.Equal(t, "role", harness.Must(oauth1.GetAccessTokenRole(ctx, client, user.ID, id, role.ID).Extract())(t), &wantRole)
			harness.Equal(t, "roles", allOf(t, oauth1.ListAccessTokenRoles(client, user.ID, id), oauth1.ExtractAccessTokenRoles), []oauth1.AccessTokenRole{wantRole})

			login := &oauth1.AuthOptions{
				OAuthConsumerKey: consumer.Key, OAuthConsumerSecret: consumer.Secret, OAuthSignatureMethod: method,
				OAuthToken: id, OAuthTokenSecret: access.OAuthTokenSecret,
			}
			delegate := identityClient(t, e.Client.URL, login)
			handedOn := identityClient(t, e.Client.URL, &tokens.AuthOptions{TokenID: delegate.Token()})
			harness.Equal(t, "project", harness.Must(projects.Get(ctx, handedOn, user.ProjectID).Extract())(t).Name, user.Name)
			var issued, validated oauth1.TokenExt
			harness.Check(t, oauth1.Create(ctx, client, login).ExtractInto(&issued))
			harness.Check(t, tokens.Get(ctx, delegate, delegate.Token()).ExtractInto(&validated))
			harness.Equal(t, "OS-OAUTH1", issued.OAuth1, oauth1.OAuth1{AccessTokenID: id, ConsumerID: consumer.Key})
			harness.Equal(t, "OS-OAUTH1 in a validation", validated, issued)

			harness.Check(t, oauth1.RevokeAccessToken(ctx, client, user.ID, id).ExtractErr())
			wantStatus(t, "a call after revocation", projects.Get(ctx, delegate, user.ProjectID).Err, http.StatusUnauthorized)
			wantStatus(t, "a login after revocation", oauth1.Create(ctx, client, login).Err, http.StatusUnauthorized)
		})
	}
}
