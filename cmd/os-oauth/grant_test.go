package main

import (
	"strings"
	"testing"
)

const (
	aliceID = "aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa"
	wholeID = "12345600ffffffffffffffffffffffff"
	aGrant  = `{"id": "` + wholeID + `", "consumer_id": "c", "authorizing_user_id": "` + aliceID + `", "project_id": "p",
		"state": "active", "roles": ["member"], "label": "\"\u001b[2J  Backups"}`
	oneGrant = `200 {"access_tokens": [` + aGrant + `]}`
)

// helpdesk is a cloud in which alice, of the domain Uni, has one grant.
func helpdesk(t *testing.T) *rig {
	t.Helper()
	r := operator(t)
	const alice = `{"id": "` + aliceID + `", "name": "alice", "domain_id": "d"}`
	for route, answer := range map[string]string{
		"GET /users/" + aliceID:                              `200 {"user": ` + alice + `}`,
		"GET /users/" + strings.ToUpper(aliceID):             `200 {"user": ` + alice + `}`,
		"GET /users?name=alice":                              `200 {"users": [` + alice + `, {"id": "b", "name": "alice", "domain_id": "e"}]}`,
		"GET /users?domain_id=d&name=alice":                  `200 {"users": [` + alice + `]}`,
		"GET /domains?name=Uni":                              `200 {"domains": [{"id": "d", "name": "Uni"}]}`,
		"GET /domains/d":                                     `200 {"domain": {"id": "d", "name": "Uni"}}`,
		"GET /projects?name=lab":                             `200 {"projects": [{"id": "p", "name": "lab"}]}`,
		"GET /projects/p":                                    `200 {"project": {"id": "p", "name": "lab", "domain_id": "d"}}`,
		"GET /OS-OAUTH1/access_tokens":                       oneGrant,
		"GET /OS-OAUTH1/access_tokens/" + wholeID:            `200 {"access_token": ` + aGrant + `}`,
		"GET /users/" + aliceID + "/OS-OAUTH1/access_tokens": oneGrant,
		"POST /users/" + aliceID + "/OS-OAUTH1/revoke":       "204;X-Revoked-Count:3 ",

		"DELETE /users/" + aliceID + "/OS-OAUTH1/access_tokens/" + wholeID: "204 ",
	} {
		r.answer(route, answer)
	}
	return r
}

func TestTheCloudsGrantsAreListedWithNames(t *testing.T) {
	r := helpdesk(t)
	same(t, r.run("grant list --all --project lab --state Paused,active", 0), ""+
		"ID        STATE   USER       PROJECT  ROLES   LAST USED  ENDS   APPLICATION     LABEL\n"+
		`12345600  active  alice@Uni  lab@Uni  member  -          never  x\x1b[2J\u202e  "\"\x1b[2J  Backups"`+"\n")
	r.called("GET /OS-OAUTH1/access_tokens?limit=500&project_id=p&state=paused%2Cactive", true)
	r.run("grant list --all -f json", 0, `"authorizing_user_id": "`+aliceID, `"user_name": "alice"`, `"label": "\"\u001b[2J  Backups"`)
	r.run("grant list --project lab", 0, "only your own")

	r.answer("GET /OS-OAUTH1/access_tokens", "404 {}")
	r.run("grant list --all", exitFailure, "0.3.0")
	r.run("grant list --state expired", exitFailure, "0.3.0")
}

func TestAShortIDFindsItsGrant(t *testing.T) {
	r := helpdesk(t)
	for _, id := range []string{"12345600", strings.ToUpper(wholeID), "oauth1-" + wholeID} {
		r.run("grant show "+id, 0, wholeID, "alice@Uni ("+aliceID+")")
	}
	r.run("grant show 12345600", 0)
	r.called("marker=123455ffffffffffffffffffffffffff&state=all", true)
	r.run("grant show 00000000", exitFailure, "no grant has the id")
	r.called("marker", false)
	r.run("grant revoke --user "+aliceID+" 12345600", 0, "Revoked "+wholeID)
	r.run("grant revoke --consumer c g", exitFailure, "has no grant g")

	twins := `200 {"access_tokens": [{"id": "12345600000000000000000000000000"}, ` + aGrant + `]}`
	r.answer("GET /users/"+aliceID+"/OS-OAUTH1/access_tokens", twins)
	r.run("grant revoke --user "+aliceID+" 12345600", exitFailure, "more than one", wholeID)
	r.called("DELETE", false)

	r.answer("GET /OS-OAUTH1/access_tokens", "403 {}")
	r.run("grant show 12345600", exitFailure, "you have no grant")
	r.answer("GET /users/me/OS-OAUTH1/access_tokens", oneGrant)
	r.run("grant show 12345600", 0, wholeID)
}

func TestRevokingAUsersGrantsUsesKeystonesOwnID(t *testing.T) {
	r := helpdesk(t)
	for _, user := range []string{aliceID, strings.ToUpper(aliceID), aliceID + "␣", "alice --user-domain Uni"} {
		r.run("grant revoke --yes --user "+user, 0, aliceID, ": 3 ended.")
	}
	r.run("grant revoke --yes --user alice", exitFailure, "add --user-domain with one of d, e")
	r.run("grant revoke --yes --user alice --user-domain Nowhere", exitFailure, `the domain "Nowhere": not found`)
	r.called("/revoke", false)

	// Neither a deleted user nor an LDAP outage stops a revocation.
	for _, answer := range []string{"404 {}", "500 {}"} {
		r.answer("GET /users/"+strings.ToUpper(aliceID), answer)
		r.answer("GET /users", answer)
		r.run("grant revoke --yes --user "+strings.ToUpper(aliceID), 0, "3 ended")
	}
}

func TestAnOutageIsNotTakenForAUserWithoutGrants(t *testing.T) {
	r := helpdesk(t)
	r.answer("GET /users/"+aliceID, "404 {}")
	r.answer("GET /users", `200 {"users": []}`)
	for answer, want := range map[string]string{"500 {}": "cannot be searched", "403 {}": "no grant names it", `200 {"access_tokens": []}`: "no grant names it"} {
		r.answer("GET /users/"+aliceID+"/OS-OAUTH1/access_tokens", answer)
		r.run("grant revoke --yes --user "+aliceID, exitFailure, want, "nothing was changed")
	}
	r.called("/revoke", false)
}

func TestADeletedUsersGrantIsShownAsSuch(t *testing.T) {
	r := helpdesk(t)
	r.run("grant list --all", 0)
	r.called(wholeID, false)
	r.answer("GET /users/"+aliceID, "404 {}")
	r.run("grant list --all", 0, "active", "deleted or not found")
	r.answer("GET /OS-OAUTH1/access_tokens/"+wholeID, `200 {"access_token": `+strings.Replace(aGrant, "active", "revoked", 1)+`}`)
	r.run("grant list --all -f json", 0, `"state": "revoked"`, `"user_missing": true`)
	r.answer("GET /users/"+aliceID, "403 {}")
	r.run("grant list --all", 0, aliceID)
	r.silentOn("deleted")
}
