package main

import (
	"strings"
	"testing"
)

const settingsRoute = "PATCH /OS-OAUTH1/consumers/c/settings"

func TestPublishMakesOneLimitedConsumer(t *testing.T) {
	r := operator(t)
	r.answer("POST /OS-OAUTH1/consumers", `201 {"consumer": {"id": "c"}}`)
	r.answer("DELETE /OS-OAUTH1/consumers/c", "204 ")
	r.answer("GET /OS-OAUTH1/consumers/c/settings", `200 {"settings": {"enabled": true}}`)
	r.answer(settingsRoute, `200 {"settings": {"enabled": true, "published": true, "application_credentials": true}}`)
	same(t, r.run("consumer publish", 0, "open to anyone", "can be replayed", "oauth.consent_page"), "os-oauth login "+r.url+"\n")
	r.called(`{"callbacks":["http://127.0.0.1/callback","oob"],"roles":["member","reader"],"access_token_ttl":2592000,"application_credentials":true,"published":true}`, true)
	r.called("DELETE", false)

	r.answer(settingsRoute, `400 {"error": {"message": "Unknown setting."}}`)
	r.run("consumer publish", exitFailure, "0.3.0", "Unknown setting.")
	r.called("DELETE /OS-OAUTH1/consumers/c", true)

	r.publish("c", "s")
	r.run("consumer publish", 0, "published already", "os-oauth login")
	r.called("POST /OS-OAUTH1/consumers", false)
}

func TestPublishingAConsumerWithGrantsNeedsAYesAndKeepsItsLimits(t *testing.T) {
	r := operator(t)
	r.answer("GET /OS-OAUTH1/consumers/c/settings", `200 {"settings": {"callbacks": ["https://app"], "roles": ["reader"], "access_token_ttl": 60}}`)
	for _, line := range []string{"consumer publish c", "consumer set c --publish"} {
		r.interactive = false
		r.run(line, exitFailure, "has grants (1 now)", "--yes")
		r.interactive, r.in = true, strings.NewReader("\ny\n")
		r.run(line, exitFailure, "nothing was changed")
		r.called("PATCH", false)
		r.run(line, 0)
		r.called("PATCH", true)
	}
	r.run("consumer publish c --yes", 0, "no longer send people back to https://app")
	r.called(`{"callbacks":["http://127.0.0.1/callback","oob"],"application_credentials":true,"published":true}`, true)
}

func TestRequestsAreDroppedAndARotationSaysWhatOutlivesIt(t *testing.T) {
	r := operator(t)
	r.run("consumer drop-requests c", exitFailure, "0.3.0")
	r.answer("DELETE /OS-OAUTH1/consumers/c/request_tokens", "204;X-Revoked-Count:7 ")
	r.run("consumer drop-requests c", 0, ": 7. No grant has ended.")
	r.run("consumer rotate-secret c --overlap 0", 0, "outlive this rotation", "grant revoke --consumer c")
}
