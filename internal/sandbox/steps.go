package sandbox

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"strings"
)

// ConsumersPath is the collection of consumers.
const ConsumersPath = "/v3/OS-OAUTH1/consumers"

// AccessTokensPath is the collection of a user's access tokens.
func AccessTokensPath(userID string) string {
	return "/v3/users/" + userID + "/OS-OAUTH1/access_tokens"
}

// CreateConsumer is step 1.
func CreateConsumer(adminToken, description string) Request {
	return Request{
		Method: http.MethodPost, Path: ConsumersPath, Token: adminToken,
		Body: `{"consumer":{"description":` + Quote(description) + `}}`,
	}
}

// RequestToken is step 2, with the callback "oob".
func RequestToken(consumer Credentials, projectID string) Request {
	r := Request{Method: http.MethodPost, Path: "/v3/OS-OAUTH1/request_token", OAuth: Sign(consumer, Credentials{})}
	return r.With("oauth_callback", "oob").WithHeader("Requested-Project-Id", projectID)
}

// Authorize is step 3, with roles by name.
func Authorize(userToken, requestTokenKey string, roles ...string) Request {
	named := make([]string, len(roles))
	for i, role := range roles {
		named[i] = `{"name":` + Quote(role) + `}`
	}
	return Request{
		Method: http.MethodPut, Path: "/v3/OS-OAUTH1/authorize/" + requestTokenKey, Token: userToken,
		Body: `{"roles":[` + strings.Join(named, ",") + `]}`,
	}
}

// Exchange is step 4.
func Exchange(consumer, requestToken Credentials, verifier string) Request {
	r := Request{Method: http.MethodPost, Path: "/v3/OS-OAUTH1/access_token", OAuth: Sign(consumer, requestToken)}
	return r.With("oauth_verifier", verifier)
}

// Mint is step 5.
func Mint(consumer, accessToken Credentials) Request {
	return Request{
		Method: http.MethodPost, Path: TokensPath, OAuth: Sign(consumer, accessToken),
		Body: `{"auth":{"identity":{"methods":["oauth1"],"oauth1":{}}}}`,
	}
}

// RevokeAccessToken ends a delegation.
func RevokeAccessToken(token, userID, accessTokenKey string) Request {
	return Request{Method: http.MethodDelete, Path: AccessTokensPath(userID) + "/" + accessTokenKey, Token: token}
}

// DeleteConsumer ends a consumer and all its delegations.
func DeleteConsumer(adminToken, consumerKey string) Request {
	return Request{Method: http.MethodDelete, Path: ConsumersPath + "/" + consumerKey, Token: adminToken}
}

// Consumer sends step 1 and returns the consumer.
func (c *Client) Consumer(ctx context.Context, r Request) (Credentials, error) {
	return member[Credentials](ctx, c, r, http.StatusCreated, "consumer")
}

// OAuthToken sends step 2 or 4 and returns the request token or access token.
func (c *Client) OAuthToken(ctx context.Context, r Request) (Credentials, error) {
	resp, err := c.Expect(ctx, r, http.StatusCreated)
	if err != nil {
		return Credentials{}, err
	}
	return resp.OAuthToken()
}

// OAuthToken reads the form that answers step 2 or 4.
func (r *Response) OAuthToken() (Credentials, error) {
	form, err := url.ParseQuery(string(r.Body))
	token := Credentials{Key: form.Get("oauth_token"), Secret: form.Get("oauth_token_secret")}
	if err != nil || token.Key == "" || token.Secret == "" {
		return Credentials{}, fmt.Errorf("no OAuth token in %s", r)
	}
	return token, nil
}

// Verifier sends step 3 and returns the verifier.
func (c *Client) Verifier(ctx context.Context, r Request) (string, error) {
	token, err := member[struct {
		Verifier string `json:"oauth_verifier"`
	}](ctx, c, r, http.StatusOK, "token")
	return token.Verifier, err
}

// Delegate takes steps 2 to 4 for the user's project, and returns the access token.
func (c *Client) Delegate(ctx context.Context, consumer Credentials, user User, roles ...string) (Credentials, error) {
	request, err := c.OAuthToken(ctx, RequestToken(consumer, user.ProjectID))
	if err != nil {
		return Credentials{}, err
	}
	verifier, err := c.Verifier(ctx, Authorize(user.Token, request.Key, roles...))
	if err != nil {
		return Credentials{}, err
	}
	return c.OAuthToken(ctx, Exchange(consumer, request, verifier))
}
