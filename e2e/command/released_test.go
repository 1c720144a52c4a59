//go:build e2e

package command

import (
	"net/http"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// The released replica is 0.2.0, which publishes no consumer and knows no labels, states or shorter grants.
func TestAgainstAnOlderProxyTheCommandDoesWhatItCan(t *testing.T) {
	t.Parallel()
	p := newPerson(t)
	p.e = p.e.ReleasedReplica()
	operator := newShell(t, "OS_AUTH_URL="+p.e.Proxy.URL, "OS_TOKEN="+p.e.Admin.SystemToken, "USER_NAME="+p.user.Name)
	operator.run("os-oauth consumer publish", 1, "0.3.0")
	var left struct{ Consumers []grant }
	harness.Check(t, p.e.Expect(sandbox.Get(p.e.Admin.Token, "/v3/OS-OAUTH1/consumers"), http.StatusOK).Decode(&left))
	harness.Equal(t, "the consumers", left.Consumers, []grant{{p.consumer.Key}})
	p.run("os-oauth login "+p.e.Proxy.URL, 1, "--consumer-key")

	p.logIn(p.firstLogin(p.e.Proxy.URL) + " --project " + p.user.ProjectID)
	tooLong := p.start("os-oauth login --ttl 1h")
	address, _ := tooLong.address()
	signIn(t, address, p.user).approve()
	tooLong.ends(1, "longer than 1h", "The new grant is revoked.")

	short := p.status(0)[0].GrantID[:8]
	operator.run("os-oauth grant list --user $USER_NAME", 0, short)
	operator.run("os-oauth grant list --all", 1, "0.3.0")
	operator.run("os-oauth grant revoke --user $USER_NAME "+short, 0, "Revoked")
	harness.Equal(t, "the state", p.status(1)[0].State, "refused")
	p.run("os-oauth logout --os-cloud work", 0, "no longer worked")
}
