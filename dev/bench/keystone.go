package main

import (
	"context"
	"fmt"
	"net/http"
	"slices"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func (b *bench) besideKeystone(ctx context.Context) error {
	proxy, err := b.startProxy(ctx)
	if err != nil {
		return err
	}
	defer proxy.stop()
	delegated, err := proxy.Token(ctx, proxy.mint())
	if err != nil {
		return err
	}
	direct, admin := side{Client: sandbox.NewClient(b.keystone.URL)}, b.keystone.Admin.Token
	login, err := b.trustLogin(ctx, proxy.cloud.Service)
	if err != nil {
		return err
	}

	rateHeading("## Beside Keystone without the proxy", "Keystone")
	err = b.compareRates(ctx, "a fresh token, beside its trust's",
		proxy.slow(http.StatusCreated, each(proxy.mint)), direct.slow(http.StatusCreated, each(func() sandbox.Request { return login })))
	if err != nil {
		return err
	}
	for _, work := range []struct {
		name    string
		request sandbox.Request
	}{
		{"validating a delegated token", sandbox.Validate(admin, delegated.ID)},
		{"validating an ordinary token", sandbox.Validate(admin, b.user.Token)},
		{"reading a project", sandbox.Request{Method: http.MethodGet, Path: "/v3/projects/" + b.user.ProjectID, Token: b.user.Token}},
	} {
		same := each(func() sandbox.Request { return work.request })
		if err := b.compareRates(ctx, work.name, proxy.slow(http.StatusOK, same), direct.slow(http.StatusOK, same)); err != nil {
			return err
		}
	}
	return nil
}

// trustLogin is the call that the proxy makes to Keystone for a fresh token.
func (b *bench) trustLogin(ctx context.Context, service sandbox.User) (sandbox.Request, error) {
	trusts, err := b.keystone.Admin.Trusts(ctx, b.user.ID)
	if err != nil {
		return sandbox.Request{}, err
	}
	i := slices.IndexFunc(trusts, func(t sandbox.Trust) bool { return t.TrusteeID == service.ID })
	if i < 0 {
		return sandbox.Request{}, fmt.Errorf("%s has no trust", service.Name)
	}
	token, err := sandbox.NewClient(b.keystone.URL).Token(ctx, sandbox.Login(service, `"unscoped"`))
	return sandbox.Request{Method: http.MethodPost, Path: sandbox.TokensPath, Body: `{"auth":{"identity":{"methods":["token"],` +
		`"token":{"id":` + sandbox.Quote(token.ID) + `}},"scope":` + sandbox.TrustScope(trusts[i].ID) + `}}`}, err
}
