package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// applicationCredentials compares a grant that is used as one with Keystone's own.
func (b *bench) applicationCredentials(ctx context.Context) error {
	const fresh, reused = "a login with an application credential", "the same, with `token_reuse`"
	if !b.wants(fresh, reused) {
		return nil
	}
	own, err := b.keystoneCredential(ctx)
	if err != nil {
		return err
	}
	proxy, err := b.startProxy(ctx)
	if err != nil {
		return err
	}
	reusing, err := b.startProxy(ctx, withReuse)
	if err != nil {
		return err
	}
	grant, grantErr := b.grantAsCredential(ctx, proxy)
	reusedGrant, reusedErr := b.grantAsCredential(ctx, reusing)
	if err := errors.Join(grantErr, reusedErr); err != nil {
		return err
	}
	keystone := b.direct().slow(http.StatusCreated, always(own))
	keystone.connections = fewConnections / 2 // A turn has two requests for each, and one takes a quarter of a second.
	records, err := b.alternate(ctx, 2*b.row,
		proxy.slow(http.StatusCreated, always(grant)), reusing.fast(http.StatusCreated, always(reusedGrant)), keystone)
	if err != nil {
		return err
	}
	printRateHeading("Keystone's own")
	printRates(fresh, records[0], records[2], target{5, 10})
	printRates(reused, records[1], records[2], target{500, 1000})
	return nil
}

func credentialLogin(id, secret string) sandbox.Request {
	return sandbox.Request{Method: http.MethodPost, Path: sandbox.TokensPath, Body: `{"auth":{"identity":{"methods":["application_credential"],` +
		`"application_credential":{"id":` + sandbox.Quote(id) + `,"secret":` + sandbox.Quote(secret) + `}}}}`}
}

// keystoneCredential returns a login with one of Keystone's own. The sandbox lowers the
// rounds of bcrypt, so a Keystone with the default makes it. A hash keeps its rounds.
func (b *bench) keystoneCredential(ctx context.Context) (sandbox.Request, error) {
	maker, err := b.box.StartSibling(ctx, b.keystone, sandbox.KeystoneOptions{Workers: 1, BuiltinOAuth: true, Conf: "[identity]\npassword_hash_rounds = 12"})
	if err != nil {
		return sandbox.Request{}, err
	}
	defer maker.Kill()
	resp, err := sandbox.NewClient(maker.URL).Expect(ctx, sandbox.Request{
		Method: http.MethodPost, Path: "/v3/users/" + b.user.ID + "/application_credentials", Token: b.user.Token,
		Body: `{"application_credential":{"name":"bench"}}`,
	}, http.StatusCreated)
	if err != nil {
		return sandbox.Request{}, err
	}
	var made struct {
		Credential struct{ ID, Secret string } `json:"application_credential"`
	}
	err = resp.Decode(&made)
	return credentialLogin(made.Credential.ID, made.Credential.Secret), err
}

// grantAsCredential returns a login with a new grant.
func (b *bench) grantAsCredential(ctx context.Context, s side) (sandbox.Request, error) {
	if _, err := s.Expect(ctx, sandbox.ChangeSettings(b.keystone.Admin.Token, s.consumer.Key, `"application_credentials":true`), http.StatusOK); err != nil {
		return sandbox.Request{}, err
	}
	exchanges, err := b.authorize(ctx, s, 1)
	if err != nil {
		return sandbox.Request{}, err
	}
	resp, err := s.Expect(ctx, exchanges[0], http.StatusCreated)
	if err != nil {
		return sandbox.Request{}, err
	}
	form, err := url.ParseQuery(string(resp.Body))
	if err != nil {
		return sandbox.Request{}, fmt.Errorf("the answer to an exchange: %w", err)
	}
	return credentialLogin(form.Get("application_credential_id"), form.Get("application_credential_secret")), nil
}
