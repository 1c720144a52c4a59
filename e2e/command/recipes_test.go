//go:build e2e

package command

import (
	"net/http"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

type shownLogin struct {
	Name, State, Label string
	GrantID            string `json:"grant_id"`
	ProjectID          string `json:"project_id"`
}

type namedGrant struct {
	ID, State, Label string
	UserName         string `json:"user_name"`
	UserMissing      bool   `json:"user_missing"`
}

func recipe(t *testing.T, heading string) []string {
	t.Helper()
	return commandsUnder(t, "os-oauth.md", heading)
}

// campus is a cloud whose operator has published the consumer for logins.
type campus struct {
	e *harness.Env
	// login is the line that the operator has given out.
	login string
}

// newcomer is a person who has logged in once, and an operator who knows their name.
func (c campus) newcomer(t *testing.T) (p *person, operator *shell) {
	t.Helper()
	t.Parallel()
	e := c.e.For(t)
	p = &person{shell: newShell(t, "BROWSER=true"), e: e, user: e.User()}
	p.logIn(c.login+" --os-cloud work --label laptop --project "+p.user.ProjectID, `labelled "laptop"`)
	// The user's project has the user's name.
	return p, shellOf(t, e.Proxy.URL, e.Admin.User).with("USER_NAME="+p.user.Name, "PROJECT_NAME="+p.user.Name)
}

func (s *shell) status(exit int, phrases ...string) []shownLogin {
	s.t.Helper()
	return decode[[]shownLogin](s.t, s.run("os-oauth status -f json", exit, phrases...))
}

func TestThePublishedLogin(t *testing.T) {
	t.Parallel()
	e := harness.New(t, withPages)
	c := campus{e, shellOf(t, e.Proxy.URL, e.Admin.User).run(recipe(t, "Publish the application for `login`")[0], 0, "member, reader, for up to 30d")}
	t.Run("in a shell full of old variables", c.worksAmongOldVariables)
	t.Run("a CI job", c.ciJob)
	t.Run("several projects", c.severalProjects)
	t.Run("a ticket", c.ticket)
	t.Run("who has granted what, and a person who leaves", c.leaver)
}

func (c campus) worksAmongOldVariables(t *testing.T) {
	p, _ := c.newcomer(t)
	const whoAmI = "openstack token issue -f value -c user_id"
	harness.Equal(t, "the user of the entry", p.with("OS_CLOUD=work").run(whoAmI, 0), p.user.ID)

	p.shell = p.with("OS_CLOUD=work", "OS_TOKEN=old", "OS_USERNAME=admin", "OS_PASSWORD=old", "OS_USER_DOMAIN_NAME=Default", "OS_PROJECT_NAME=admin", "OS_AUTH_TYPE=password")
	p.logIn("os-oauth login --ttl 8h", "Asking as before", "The earlier grant is revoked.", "OS_AUTH_TYPE OS_PASSWORD OS_PROJECT_NAME OS_TOKEN OS_USERNAME OS_USER_DOMAIN_NAME")
	harness.Equal(t, "the user under exec", p.run("os-oauth exec -- "+whoAmI, 0), p.user.ID)
	p.run(`eval "$(os-oauth env)"; test -z "${OS_TOKEN-}"; os-oauth status`, 0, "from the OS_* variables", "active")

	p.run("os-oauth exec -- sh -c 'exit 42'", 42)
	waiting := p.start(`exec os-oauth exec -- sh -c 'trap "exit 7" TERM; echo ready >&2; while sleep 0.1; do :; done'`)
	harness.Eventually(t, "the program runs", func() bool { return strings.Contains(waiting.stderr(), "ready") })
	harness.Check(t, waiting.cmd.Process.Signal(syscall.SIGTERM))
	waiting.ends(7)

	p.run("os-oauth logout", 0, "The grant is revoked")
	harness.Equal(t, "the grants", len(p.grants()), 0)
}

func (c campus) ciJob(t *testing.T) {
	p, _ := c.newcomer(t)
	blocks := recipe(t, "A CI job")
	before := p.files()
	p.logIn(blocks[0], "It is not saved")
	harness.Equal(t, "the files", p.files(), before)
	job := newShell(t, strings.Fields(p.run("cat ci.env", 0))...)

	p.logIn("os-oauth login", "The earlier grant is revoked.")
	job.run(blocks[1], 0, "active", p.user.ProjectID)
	p.e.Expect(sandbox.RevokeAccessToken(p.user.Token, p.user.ID, job.status(0)[0].GrantID), http.StatusNoContent)
	job.run(blocks[1], 1, "revoked", "os-oauth login --print")
}

func (c campus) severalProjects(t *testing.T) {
	p, _ := c.newcomer(t)
	teaching := harness.Must(p.e.Admin.CreateProject(t.Context(), sandbox.UniqueName("teaching")))(t)
	harness.Check(t, p.e.Admin.Grant(t.Context(), p.user.ID, teaching.ID, "member"))
	p.shell = p.with("CLOUD_URL="+p.e.Proxy.URL, "LAB_ID="+p.user.ProjectID, "TEACHING_ID="+teaching.ID)
	lines := strings.Split(recipe(t, "Several projects")[0], "\n")
	p.logIn(lines[0])
	p.logIn(lines[1])
	p.run(lines[2], 0, teaching.Name)
	projects := map[string]string{}
	for _, login := range p.status(0) {
		projects[login.Name] = login.ProjectID
	}
	harness.Equal(t, "the projects", projects, map[string]string{"lab": p.user.ProjectID, "teaching": teaching.ID, "work": p.user.ProjectID})
}

func (c campus) ticket(t *testing.T) {
	p, operator := c.newcomer(t)
	harness.Check(t, p.e.Admin.Revoke(t.Context(), p.user.ID, p.user.ProjectID, "member"))
	stopped := p.status(1, "/v3/OS-OAUTH1/applications", "10 minutes")[0]
	harness.Equal(t, "the state", stopped.State, "paused")

	operator = operator.with("GRANT=" + stopped.GrantID[:8])
	steps := recipe(t, `A ticket says "my login stopped"`)[0]
	operator.run(steps, 0, stopped.GrantID, "State        paused", stopped.GrantID[:8]+"  paused  "+p.user.Name+"@Default", `"laptop"`)
	operator.run(`os-oauth grant revoke --user "$USER_NAME" "$GRANT"`, 0, "Revoked "+stopped.GrantID)
	operator.run(steps, 0, "State        revoked")
	p.run("os-oauth token", 1, "revoked", "os-oauth login --os-cloud work")
}

func (c campus) leaver(t *testing.T) {
	p, operator := c.newcomer(t)
	id := p.status(0)[0].GrantID
	operator.run(recipe(t, "Who has granted what")[0], 0, id[:8]+"  active  "+p.user.Name+"@Default")
	all := decode[[]namedGrant](t, operator.run("cat grants.json", 0))
	harness.Equal(t, "the grant is in the record", slices.Contains(all, namedGrant{ID: id, State: "active", Label: "laptop", UserName: p.user.Name}), true)

	operator.run(recipe(t, "A person leaves")[0], 0, "("+p.user.ID+"): 1 ended.")
	harness.Equal(t, "the state", p.status(1)[0].State, "revoked")
}

func TestADeletedUsersGrantEnds(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	d := e.Delegation()
	operator := newShell(t, "OS_AUTH_URL="+e.Proxy.URL, "OS_TOKEN="+e.Admin.SystemToken)
	harness.Check(t, e.Admin.Call(t.Context(), http.MethodDelete, "/v3/users/"+d.User.ID, "", http.StatusNoContent))
	listed := decode[[]namedGrant](t, operator.run("os-oauth grant list -f json --consumer "+d.Consumer.Key, 0))
	harness.Equal(t, "the list", listed, []namedGrant{{ID: d.Access.Key, State: "revoked", UserMissing: true}})
	operator.run("os-oauth grant revoke --yes --user "+strings.ToUpper(d.User.ID), 0, "0 ended")
}

func TestALoginOutlivesARotationAndCanLeaveADisabledConsumer(t *testing.T) {
	t.Parallel()
	p := newPerson(t)
	operator := newShell(t, "OS_AUTH_URL="+p.e.Proxy.URL, "OS_TOKEN="+p.e.Admin.SystemToken, "ID="+p.consumer.Key)
	login := operator.run("os-oauth consumer publish $ID", 0) + " --project " + p.user.ProjectID
	p.logIn(login, `gets the name "127.0.0.1"`)
	operator.run("os-oauth consumer rotate-secret $ID --overlap 0", 0, "outlive this rotation")
	p.status(0)

	waiting := p.start(login)
	waiting.address()
	operator.run("os-oauth consumer drop-requests $ID", 0, ": 1. No grant has ended.")
	waiting.ends(1, "no file was changed")

	operator.run("os-oauth consumer set $ID --no-application-credentials", 0)
	p.status(1, "turned application credentials off")
	operator.run("os-oauth consumer set $ID --application-credentials --disable", 0)
	p.status(1, "disabled the application")
	p.run(login, 1, "operator has disabled")
	p.run("os-oauth logout --os-cloud 127.0.0.1", 0, "The grant is revoked")
	harness.Equal(t, "the grants", len(p.grants()), 0)
}
