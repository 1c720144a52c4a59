//go:build matrix

package swift

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// tokenLife cannot be much shorter: rclone and restic refuse a token with under a minute to live.
const tokenLife = 90 * time.Second

// person has run "os-oauth login" once, on a cloud with Swift.
type person struct {
	*harness.Laptop
	// command is the path of os-oauth.
	command string
	user    sandbox.User
	cloud   *harness.Env
	account *harness.Env
}

// startCloud puts the proxy in front of a Keystone with short tokens. The test's
// own tokens must last, so they come from a second Keystone on the same database.
func startCloud(t *testing.T) (*harness.Env, *sandbox.Swift) {
	t.Helper()
	ctx, box := t.Context(), harness.Sandbox(t)
	usual := harness.Must(box.StartKeystone(ctx, sandbox.KeystoneOptions{Workers: 1}))(t)
	brief := harness.Must(box.StartSibling(ctx, usual, sandbox.KeystoneOptions{Conf: fmt.Sprintf("[token]\nexpiration = %.0f", tokenLife.Seconds())}))(t)
	brief.Admin = usual.Admin
	e := harness.NewOn(t, brief, func(c *config.Config) { c.OAuth.ConsentPage = true })
	harness.Check(t, e.Admin.PointCatalog(ctx, e.Proxy.URL))
	swift := harness.Must(box.StartSwift(ctx, e.Admin, e.Proxy.URL))(t)
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("Swift's log ends:\n%s", swift.LogTail())
		}
	})
	return e, swift
}

func logIn(t *testing.T) *person {
	t.Helper()
	e, swift := startCloud(t)
	p := &person{Laptop: harness.NewLaptop(t), command: harness.Must(sandbox.CommandBinary(t.Context(), "os-oauth"))(t), user: e.User(), cloud: e}
	p.account = e.At(swift.AccountURL(p.user.ProjectID))

	operator := harness.NewLaptop(t)
	operator.Env = append(operator.Env, "OS_AUTH_URL="+e.Proxy.URL, "OS_TOKEN="+e.Admin.Token)
	operator.Run(p.command, "consumer", "publish")
	p.LogIn(e, p.user, p.command, e.Proxy.URL, "--os-cloud", "work")

	harness.Equal(t, "a token ends in time", time.Until(p.newTokenEnd()) <= tokenLife, true)
	return p
}

func (p *person) revoke() {
	p.T.Helper()
	p.cloud.Expect(sandbox.RevokeUserGrants(p.user.Token, p.user.ID), http.StatusNoContent)
}

// ensureContainer makes the container, unless its tool has.
func (p *person) ensureContainer(name string) {
	p.T.Helper()
	answer := p.account.Do(sandbox.Get(p.user.Token, "/"+name).WithMethod(http.MethodPut))
	if answer.Status != http.StatusCreated && answer.Status != http.StatusAccepted {
		p.T.Fatalf("the container %s was not made: %s", name, answer)
	}
}

// storedSince tells whether Swift has admitted an upload to the container after that time.
func (p *person) storedSince(container string, since time.Time) bool {
	p.T.Helper()
	type object struct {
		Admitted string `json:"last_modified"`
	}
	var objects []object
	harness.Check(p.T, p.account.Expect(sandbox.Get(p.user.Token, "/"+container+"?format=json"), http.StatusOK).Decode(&objects))
	return slices.ContainsFunc(objects, func(o object) bool {
		return harness.Must(time.Parse("2006-01-02T15:04:05", o.Admitted))(p.T).After(since)
	})
}

// newTokenEnd is when a token that the login gets now would end. No earlier token ends later.
func (p *person) newTokenEnd() time.Time {
	p.T.Helper()
	var token struct {
		Expires time.Time `json:"expires"`
	}
	harness.Check(p.T, json.Unmarshal(p.Run(p.command, "token", "--os-cloud", "work", "--format", "json"), &token))
	return token.Expires
}
