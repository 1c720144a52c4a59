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
	delegated, err := proxy.Token(ctx, proxy.mint())
	if err != nil {
		return err
	}
	direct, admin := b.direct(), b.keystone.Admin.Token
	login, err := b.trustLogin(ctx, proxy.cloud.Service)
	if err != nil {
		return err
	}

	printRateHeading("Keystone")
	err = b.compareRates(ctx, 2*b.row, "a fresh token, beside a login with its trust",
		proxy.slow(http.StatusCreated, each(proxy.mint)), direct.slow(http.StatusCreated, always(login)), target{0.92, 0.98})
	if err != nil {
		return err
	}
	validation := sandbox.Validate(admin, b.user.Token)
	for _, work := range []struct {
		name    string
		request sandbox.Request
	}{
		{"validating a delegated token", sandbox.Validate(admin, delegated.ID)},
		{"validating an ordinary token", validation},
		{"reading a project", sandbox.Get(b.user.Token, "/v3/projects/"+b.user.ProjectID)},
	} {
		same := always(work.request)
		err := b.compareRates(ctx, 2*b.row, work.name, proxy.slow(http.StatusOK, same), direct.slow(http.StatusOK, same), target{0.93, 0.98})
		if err != nil {
			return err
		}
	}

	if !b.wants("one at a time") {
		return nil
	}
	ours, theirs := proxy.slow(http.StatusOK, always(validation)), direct.slow(http.StatusOK, always(validation))
	ours.connections, theirs.connections = 1, 1
	records, err := b.alternate(ctx, b.row, ours, theirs)
	if err != nil {
		return err
	}
	fmt.Printf("\nOne at a time, an ordinary validation takes %s at Keystone, and the proxy adds %s.\n",
		records[1].medians.mean().format(2, " ms"), records[0].medians.minus(records[1].medians).format(2, " ms"))
	return printPeakMemory("at Keystone's pace", proxy.cloud.Proxy.Process)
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
