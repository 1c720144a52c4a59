package main

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func demo(ctx context.Context) error {
	fmt.Println(starting)
	err := withSandbox(ctx, func(box *sandbox.Sandbox) error {
		cloud, user, err := startCloud(ctx, box, sandbox.KeystoneOptions{})
		if err != nil {
			return err
		}
		fmt.Printf("\n  proxy     %s\n  Keystone  %s  (its own OAuth1 is off)\n  Redis     %s\n", cloud.Proxy.URL, cloud.Keystone.URL, cloud.Redis.URL())
		t := &tour{proxy: sandbox.NewClient(cloud.Proxy.URL), admin: cloud.Keystone.Admin, user: user}
		for _, scene := range []func(context.Context) error{t.register, t.ask, t.authorize, t.exchange, t.mint, t.use, t.replay, t.revoke} {
			if err := scene(ctx); err != nil {
				return fmt.Errorf("%w\nThe proxy's log ends:\n%s", err, cloud.Proxy.LogTail())
			}
		}
		return nil
	})
	if err == nil {
		fmt.Println("\nEverything is stopped. `make up` leaves such a cloud running.")
	}
	return err
}

// tour holds what each scene of the demo hands to the next.
type tour struct {
	proxy *sandbox.Client
	admin *sandbox.Admin
	user  sandbox.User

	consumer, request, access sandbox.Credentials
	verifier                  string
	login                     sandbox.Request
	token                     sandbox.Token
}

func heading(text string)      { fmt.Printf("\n%s\n", text) }
func fact(label, value string) { fmt.Printf("     %-14s %s\n", label, value) }

// call sends a request, shows it with its answer, and fails on any other status than want.
func (t *tour) call(ctx context.Context, client *sandbox.Client, r sandbox.Request, want int) (*sandbox.Response, error) {
	resp, err := client.Expect(ctx, r, want)
	if err != nil {
		return nil, err
	}
	where := ""
	if client != t.proxy {
		where = ", at Keystone itself"
	}
	fmt.Printf("   %s %s%s -> %d %s\n", r.Method, r.Path, where, resp.Status, http.StatusText(resp.Status))
	var refusal struct{ Error struct{ Message string } }
	if resp.Decode(&refusal) == nil && refusal.Error.Message != "" {
		fact("message", refusal.Error.Message)
	}
	return resp, nil
}

func (t *tour) register(ctx context.Context) error {
	heading("1. The admin registers an application, the consumer.")
	resp, err := t.call(ctx, t.proxy, sandbox.CreateConsumer(t.admin.Token, "Nightly backups"), http.StatusCreated)
	if err != nil {
		return err
	}
	var body struct{ Consumer sandbox.Credentials }
	err = resp.Decode(&body)
	t.consumer = body.Consumer
	fact("consumer", t.consumer.Key)
	return err
}

func (t *tour) ask(ctx context.Context) error {
	heading("2. The consumer signs a request for the project \"demo\".")
	resp, err := t.call(ctx, t.proxy, sandbox.RequestToken(t.consumer, t.user.ProjectID), http.StatusCreated)
	if err != nil {
		return err
	}
	t.request, err = resp.OAuthToken()
	fact("request token", t.request.Key)
	return err
}

func (t *tour) authorize(ctx context.Context) error {
	heading("3. The user \"demo\" authorizes it with the role \"member\".")
	resp, err := t.call(ctx, t.proxy, sandbox.Authorize(t.user.Token, t.request.Key, "member"), http.StatusOK)
	if err != nil {
		return err
	}
	var body struct {
		Token struct {
			Verifier string `json:"oauth_verifier"`
		}
	}
	err = resp.Decode(&body)
	t.verifier = body.Token.Verifier
	fact("verifier", t.verifier)
	return err
}

func (t *tour) exchange(ctx context.Context) error {
	heading("4. The consumer trades request token and verifier for an access token.")
	resp, err := t.call(ctx, t.proxy, sandbox.Exchange(t.consumer, t.request, t.verifier), http.StatusCreated)
	if err != nil {
		return err
	}
	t.access, err = resp.OAuthToken()
	fact("access token", t.access.Key)
	return err
}

func (t *tour) mint(ctx context.Context) error {
	heading("5. The consumer signs with the access token, and gets a Keystone token.")
	t.login = sandbox.Mint(t.consumer, t.access)
	resp, err := t.call(ctx, t.proxy, t.login, http.StatusCreated)
	if err != nil {
		return err
	}
	if t.token, err = resp.Token(); err != nil {
		return err
	}
	block, err := json.MarshalIndent(t.token.OAuth, "     ", "  ")
	fact("token", fmt.Sprintf("%.32s...", t.token.ID))
	fact("user", t.token.User.Name)
	fact("project", t.token.Project.Name)
	fact("roles", strings.Join(sandbox.Names(t.token.Roles), ", "))
	fmt.Printf("     \"OS-OAUTH1\": %s\n", block)
	return err
}

func (t *tour) validate(ctx context.Context, want int) error {
	_, err := t.call(ctx, t.admin.Client, sandbox.Validate(t.admin.Token, t.token.ID), want)
	return err
}

func (t *tour) use(ctx context.Context) error {
	heading("The token is real: Keystone accepts it without the proxy.")
	return t.validate(ctx, http.StatusOK)
}

func (t *tour) replay(ctx context.Context) error {
	heading("Someone who captured the request of step 5 sends it again.")
	_, err := t.call(ctx, t.proxy, t.login, http.StatusUnauthorized)
	return err
}

func (t *tour) revoke(ctx context.Context) error {
	heading("The user revokes the access token.")
	if _, err := t.call(ctx, t.proxy, sandbox.RevokeAccessToken(t.user.Token, t.user.ID, t.access.Key), http.StatusNoContent); err != nil {
		return err
	}
	heading("The consumer gets no more tokens, and the one it has is dead.")
	if _, err := t.call(ctx, t.proxy, sandbox.Mint(t.consumer, t.access), http.StatusUnauthorized); err != nil {
		return err
	}
	return t.validate(ctx, http.StatusNotFound)
}
