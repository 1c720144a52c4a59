package main

import (
	"io"
	"strings"
	"testing"
)

const (
	projectID  = "0123456789abcdef0123456789abcdef"
	firstLogin = "login --os-cloud work --os-auth-url $URL --consumer-key k --consumer-secret s"
	giveUpCall = "DELETE /OS-OAUTH1/access_token? oauth_token="
)

func (r *rig) hasFiles(want string) {
	r.t.Helper()
	if got := r.files(); got != want {
		r.t.Errorf("the files are:\n%s\nwant:\n%s", got, want)
	}
}

func TestALaterLoginAsksTheSameAndRevokesTheEarlierGrant(t *testing.T) {
	r := newRig(t)
	r.run(firstLogin+" --project lab --role member,reader", 0, `choose "lab"`,
		"Logged in as alice, with the roles member, reader on the project Lab ("+projectID+"), until 2031-06-1")
	r.called("&requested_roles=member%2Creader oauth_callback=http://127.0.0.1:", true)
	r.called("DELETE", false)

	r.run("login --os-cloud work", 0, "The earlier grant is revoked.")
	r.called("&requested_project_id="+projectID+"&requested_roles=member%2Creader ", true)
	r.called(giveUpCall+"grant1", true)

	r.run("login --os-cloud work --project '' --role ''", 0)
	r.called("requested_project_id", false)
	r.called("requested_roles", false)
	r.run("token --os-cloud work", 0, "the-token")
	r.called("oauth_token=grant3", true)
	r.run("grant list --os-cloud work", exitFailure, "/v3/OS-OAUTH1/applications")
}

func TestALoginThatEndsEarlyChangesNoFile(t *testing.T) {
	for name, c := range map[string]struct {
		arrange        func(*rig)
		flags, message string
		status         int
		revokes        bool
	}{
		"a denial at the callback": {message: "was denied", arrange: func(r *rig) {
			r.browse = func(callback string) { r.visit(callback + "?oauth_token=request&oauth_problem=user_refused") }
		}},
		"a denial on the page": {message: "was denied", arrange: func(r *rig) {
			r.browse = func(string) { r.answer("GET /OS-OAUTH1/authorize", "404 gone") }
		}},
		"a time-out": {flags: "--timeout 10ms", message: "timed out", arrange: func(r *rig) { r.browse = func(string) {} }},
		"a time-out at the prompt": {flags: "--no-browser --timeout 10ms", message: "timed out", arrange: func(r *rig) {
			silent, writer := io.Pipe()
			r.t.Cleanup(func() { writer.Close() })
			r.in = silent
		}},
		"Ctrl-C": {status: exitInterrupted, message: "interrupted", arrange: func(r *rig) {
			r.browse = func(string) { r.interrupt(errInterrupted) }
		}},
		"no code":         {flags: "--no-browser", message: "no code", arrange: func(*rig) {}},
		"no consent page": {message: "oauth.consent_page", arrange: func(r *rig) { r.answer("GET /OS-OAUTH1/authorize", "404 {}") }},
		"a wrong secret":  {message: "refuses the consumer", arrange: func(r *rig) { r.answer("POST /OS-OAUTH1/request_token", "401 {}") }},
		"another project": {flags: "--project Office", message: `"Lab", not "Office"`, revokes: true, arrange: func(*rig) {}},
		"another user": {message: "approved by mallory", revokes: true, arrange: func(r *rig) {
			r.answer("POST /auth/tokens", `201 {"token": {"user": {"id": "other", "name": "mallory"}}}`)
		}},
		"a useless grant": {message: "does not work", revokes: true, arrange: func(r *rig) { r.answer("POST /auth/tokens", "401 {}") }},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t)
			r.run(firstLogin, 0)
			before := r.files()
			c.arrange(r)
			r.run("login --os-cloud work "+c.flags, max(c.status, exitFailure), c.message, "no file was changed")
			r.hasFiles(before)
			r.called(giveUpCall+"grant1", false)
			r.called(giveUpCall+"grant2", c.revokes)
		})
	}
}

func TestTheFilesAreCheckedBeforeTheCloudIsCalled(t *testing.T) {
	for content, cause := range map[string]string{"clouds: [": "cannot read", "clouds: {work: {auth: {password: p}}}": "--force"} {
		r := newRig(t)
		r.write("clouds.yaml", content)
		r.run(firstLogin, exitFailure, cause)
		r.called("/", false)
		r.hasFiles("clouds.yaml:\n" + content)
	}
}

func TestAGrantThatCannotBeSavedIsRevoked(t *testing.T) {
	r := newRig(t)
	approve := r.browse
	r.browse = func(callback string) {
		r.write("clouds.yaml", "clouds: [")
		approve(callback)
	}
	r.run(firstLogin, exitFailure, "cannot read", "The new grant is revoked.")
	r.called(giveUpCall+"grant1", true)
	r.hasFiles("clouds.yaml:\nclouds: [")
}

func TestACodeMayBeTypedAgain(t *testing.T) {
	r := newRig(t)
	r.answer("POST /OS-OAUTH1/access_token", `401 {"error": {"message": "The verifier is wrong."}}`)
	r.interactive, r.in = true, strings.NewReader("\n \r\none\n aB cD\r\n\nthree\nfour\n")
	r.run(firstLogin+" --no-browser", exitFailure, "/v3/OS-OAUTH1/authorize?oauth_token=request", "Try again: The verifier is wrong.")
	r.called("oauth_callback=oob", true)
	r.called("oauth_verifier=ABCD", true)
	r.called("oauth_verifier=THREE", true)
	r.called("oauth_verifier=FOUR", false)
}

func TestLogoutKeepsTheEntryWhileTheGrantMayLive(t *testing.T) {
	const removed = "clouds.yaml:\nclouds: {}\nsecure.yaml:\nclouds: {}\n"
	r := newRig(t)
	for answer, message := range map[string]string{"204 ": "The grant is revoked", "401 {}": "no longer worked"} {
		r.run(firstLogin, 0)
		r.answer("DELETE /OS-OAUTH1/access_token", answer)
		r.run("logout --os-cloud work", 0, message)
		r.hasFiles(removed)
	}
	r.run(firstLogin, 0)
	before := r.files()
	r.answer("DELETE /OS-OAUTH1/access_token", "502 <html>")
	r.run("logout --os-cloud work", exitFailure, "the entry stays", "Bad Gateway")
	r.hasFiles(before)
	r.run("logout --os-cloud work --force", 0, "was not revoked", "/v3/OS-OAUTH1/applications")
	r.hasFiles(removed)
}

func TestLogoutKeepsAnEntryWhoseSecretsItCannotFind(t *testing.T) {
	r := newRig(t)
	r.run(firstLogin, 0)
	r.write("secure.yaml", "clouds: {}\n")
	before := r.files()
	r.run("logout --os-cloud work", exitFailure, "secure.yaml", "--force")
	r.hasFiles(before)
	r.run("logout --os-cloud work --force", 0, "is removed")
}
