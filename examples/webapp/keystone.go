package main

import (
	"context"
	"encoding/json"
	"net/http"
	"net/url"
	"strings"

	"github.com/dghubble/oauth1"
)

type named struct {
	ID   string `json:"id"`
	Name string `json:"name"`
}

// account is what the application has learnt from Keystone.
type account struct {
	User    named   `json:"user"`
	Project named   `json:"project"`
	Roles   []named `json:"roles"`
}

// readAccount gets a Keystone token with a signed request, then reads the project
// with it. Any OpenStack service takes the token in the same way. A real
// application keeps the token until it expires.
func (a *app) readAccount(ctx context.Context, grant *oauth1.Token) (*account, error) {
	const body = `{"auth":{"identity":{"methods":["oauth1"],"oauth1":{}}}}`
	login, err := http.NewRequestWithContext(ctx, http.MethodPost, a.v3+"/auth/tokens", strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	login.Header.Set("Content-Type", "application/json")
	issued, header, err := fetch[struct{ Token account }](a.signedWith(ctx, grant), login)
	if err != nil {
		return nil, err
	}

	read, err := http.NewRequestWithContext(ctx, http.MethodGet, a.v3+"/projects/"+url.PathEscape(issued.Token.Project.ID), nil)
	if err != nil {
		return nil, err
	}
	read.Header.Set("X-Auth-Token", header.Get("X-Subject-Token"))
	found, _, err := fetch[struct{ Project named }](a.oauth.HTTPClient, read)
	return &account{User: issued.Token.User, Project: found.Project, Roles: issued.Token.Roles}, err
}

// giveUp ends a grant.
func (a *app) giveUp(ctx context.Context, grant *oauth1.Token) error {
	req, err := http.NewRequestWithContext(ctx, http.MethodDelete, a.v3+"/OS-OAUTH1/access_token", nil)
	if err != nil {
		return err
	}
	resp, err := a.signedWith(ctx, grant).Do(req)
	if err != nil {
		return err
	}
	return resp.Body.Close()
}

func (a *app) signedWith(ctx context.Context, grant *oauth1.Token) *http.Client {
	client := a.oauth.Client(context.WithValue(ctx, oauth1.HTTPClient, a.oauth.HTTPClient), grant)
	client.Timeout = a.oauth.HTTPClient.Timeout // The library takes only the transport.
	return client
}

func fetch[T any](client *http.Client, req *http.Request) (answer T, _ http.Header, _ error) {
	resp, err := client.Do(req)
	if err != nil {
		return answer, nil, err
	}
	defer resp.Body.Close()
	err = json.NewDecoder(resp.Body).Decode(&answer)
	return answer, resp.Header, err
}
