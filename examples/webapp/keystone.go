package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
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

// readAccount gets a Keystone token with a signed request, then reads the
// project with it. Any OpenStack service takes the token in the same way.
func (a *app) readAccount(ctx context.Context, access *oauth1.Token) (*account, error) {
	const body = `{"auth":{"identity":{"methods":["oauth1"],"oauth1":{}}}}`
	login, err := http.NewRequestWithContext(ctx, http.MethodPost, a.v3+"/auth/tokens", strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	login.Header.Set("Content-Type", "application/json")
	var issued struct {
		Token account `json:"token"`
	}
	header, err := call(a.oauth.Client(ctx, access), login, &issued)
	if err != nil {
		return nil, err
	}

	read, err := http.NewRequestWithContext(ctx, http.MethodGet, a.v3+"/projects/"+url.PathEscape(issued.Token.Project.ID), nil)
	if err != nil {
		return nil, err
	}
	read.Header.Set("X-Auth-Token", header.Get("X-Subject-Token"))
	result := &account{User: issued.Token.User, Roles: issued.Token.Roles}
	_, err = call(a.oauth.HTTPClient, read, result)
	return result, err
}

func call(client *http.Client, req *http.Request, answer any) (http.Header, error) {
	resp, err := client.Do(req)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	switch {
	case resp.StatusCode == http.StatusUnauthorized:
		return nil, errors.New("the access was revoked or has expired")
	case resp.StatusCode >= http.StatusMultipleChoices:
		return nil, fmt.Errorf("the cloud answered %s", resp.Status)
	}
	return resp.Header, json.NewDecoder(resp.Body).Decode(answer)
}
