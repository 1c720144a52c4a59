package main

import (
	"strings"
	"testing"
)

func operator(t *testing.T) *rig {
	t.Helper()
	r := newRig(t)
	r.env = map[string]string{"OS_AUTH_URL": r.url, "OS_USERNAME": "admin", "OS_PASSWORD": "p"}
	settings := `200 {"settings": {"enabled": true, "callbacks": ["oob", "https://a/\u009b"], "roles": [], "access_token_ttl": 90000}}`
	grants := `200 {"access_tokens": [{"id": "g1", "consumer_id": "c", "authorizing_user_id": "u", "project_id": "p", "created_at": "2031-01-02T03:04:05.678000Z"}]}`
	for route, answer := range map[string]string{
		"GET /OS-OAUTH1/consumers/c":                 `200 {"consumer": {"id": "c", "description": "x\u001b[2J\u202e"}}`,
		"GET /OS-OAUTH1/consumers/c/settings":        settings,
		"PATCH /OS-OAUTH1/consumers/c/settings":      settings,
		"POST /OS-OAUTH1/consumers/c/secret":         `201 {"consumer": {"id": "c", "secret": "new", "previous_secret_expires_at": "2031-01-02T03:04:05.000000Z"}}`,
		"GET /OS-OAUTH1/consumers/c/access_tokens":   grants,
		"GET /users/me/OS-OAUTH1/access_tokens":      grants,
		"GET /users/alice/OS-OAUTH1/access_tokens":   `200 {"access_tokens": []}`,
		"POST /users/alice/OS-OAUTH1/revoke":         "204 ",
		"POST /OS-OAUTH1/consumers/c/revoke":         "204 ",
		"DELETE /users/u/OS-OAUTH1/access_tokens/g1": "204 ",
	} {
		r.answer(route, answer)
	}
	return r
}

func TestTablesShowUsersTextHarmlessly(t *testing.T) {
	r := operator(t)
	for line, want := range map[string]string{
		"consumer show c": `ID                c
Description       x\x1b[2J\u202e
Enabled           yes
Callbacks         oob
                  https://a/\u009b
Roles             (any)
Access token TTL  1d1h
App credentials   no
Published         no
`,
		"consumer rotate-secret c --overlap 1d": "ID               c\nSecret           new\nOld secret ends  2031-01-02T03:04:05Z\n",
		"token":                                 "the-token\n",
	} {
		if got := r.run(line, 0); got != want {
			t.Errorf("%s printed:\n%s", line, got)
		}
	}
	r.run("consumer show c -f json", 0, `"x\u001b[2J\u202e"`, `"https://a/\u009b"`, `"access_token_ttl": 90000`)
	r.answer("GET /OS-OAUTH1/consumers/c", `403 {"error": {"message": "No.\n\u001b[1A"}}`)
	r.run("consumer show c", exitFailure, `Error: No.\n\x1b[1A (HTTP 403)`)
}

func TestSetSendsOnlyTheNamedSettings(t *testing.T) {
	r := operator(t)
	for flags, want := range map[string]string{
		"--disable": `{"enabled":false}`,
		"--enable":  `{"enabled":true}`,
		"--application-credentials --publish --yes": `{"application_credentials":true,"published":true}`,
		"--no-application-credentials --unpublish":  `{"application_credentials":false,"published":false}`,
		"--callback oob --callback https://a/?b,c":  `{"callbacks":["oob","https://a/?b,c"]}`,
		"--role a,b --role c":                       `{"roles":["a","b","c"]}`,
		"--any-callback --any-role":                 `{"callbacks":[],"roles":[]}`,
		"--access-token-ttl 1d1h30m":                `{"access_token_ttl":91800}`,
		"--access-token-ttl 60":                     `{"access_token_ttl":60}`,
		"--access-token-ttl never":                  `{"access_token_ttl":0}`,
		"--access-token-ttl default":                `{"access_token_ttl":null}`,
	} {
		r.run("consumer set c "+flags, 0)
		r.called(`PATCH /OS-OAUTH1/consumers/c/settings? {"settings":`+want+"}", true)
	}
}

func TestAConsumersOwnAttributesCannotMisleadOrStopTheOperator(t *testing.T) {
	r := operator(t)
	const consumer = `{"consumer": {"id": "c", "secret": "new", "ID": 1, "settings": 2, "Description": [], "SECRET": "planted"}}`
	r.answer("GET /OS-OAUTH1/consumers/c", "200 "+consumer)
	r.answer("POST /OS-OAUTH1/consumers/c/secret", "201 "+consumer)
	r.run("consumer set c --disable", 0)
	r.run("consumer rotate-secret c --overlap 0 -f json", 0, `"secret": "new"`)
}

func TestRevokingAllNeedsAYes(t *testing.T) {
	r := operator(t)
	r.in = strings.NewReader("y\n")
	r.run("grant revoke --consumer c", exitFailure, "--yes")
	r.called("/revoke", false)
	// Otherwise a script would work until its list of grants is empty, and then revoke all.
	r.run("grant revoke --consumer c --yes some-grant", exitUsage, "--yes")

	r.interactive, r.in = true, strings.NewReader("\ny\n")
	r.run("grant revoke --consumer c", exitFailure, "all grants of consumer c (1 now)?", "nothing was revoked")
	r.called("/revoke", false)
	r.run("grant revoke --consumer c", 0, "Revoked all")
	r.called("POST /OS-OAUTH1/consumers/c/revoke", true)
}

func TestAUsersNameIsNotTakenForAUserWithoutGrants(t *testing.T) {
	r := operator(t)
	r.run("grant revoke --user alice --yes", exitFailure, `no user has the id or name "alice"`)
	r.called("/revoke", false)
}

func TestOneUnknownGrantDoesNotSaveTheOthers(t *testing.T) {
	r := operator(t)
	r.run("grant revoke --consumer c g0 g1 g1", exitFailure, "consumer c has no grant g0", "Revoked g1.", "1 of 2")
}

func TestAMissingPasswordIsAskedFor(t *testing.T) {
	r := operator(t)
	delete(r.env, "OS_PASSWORD")
	r.run("token", exitFailure, "OS_PASSWORD")
	r.interactive, r.in = true, strings.NewReader("typed\n")
	r.run("token", 0, "Password of admin: ")
	r.called(`"password":"typed"`, true)
}
