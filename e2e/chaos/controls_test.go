//go:build e2e

package chaos

import (
	"fmt"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// insist repeats a request until it is answered, as an operator would. The model
// then needs no state for a change of settings that may or may not have been made.
func (u *user) insist(what string, r sandbox.Request, status int) *sandbox.Response {
	for !u.T.Failed() {
		if resp := u.ask(r); resp != nil && u.judge(what, resp, live, status) {
			return resp
		}
	}
	return nil
}

// refused checks the answer to a request that must not succeed, if there is an answer.
func (u *user) refused(what string, r sandbox.Request, status int) {
	if resp := u.ask(r); resp != nil {
		u.judge(what, resp, dead, 0, status)
	}
}

// liveToken returns nil if the dice find none.
func (u *user) liveToken() *token {
	if t := pickLive(u, u.tokens, (*token).state); t != nil && t.state() == live {
		return t
	}
	return nil
}

// disableForAWhile leaves the model as it was, so later steps show that nothing was lost.
func (u *user) disableForAWhile() {
	t := u.liveToken()
	if t == nil {
		return
	}
	c := t.delegation.consumer
	u.insist("disable a consumer", sandbox.ChangeSettings(u.Admin.Token, c.Key, `"enabled":false`), 200)
	u.refused("mint while disabled", t.delegation.mint(), 401)
	if c.givesCredentials {
		u.refused("log in with an application credential while disabled", t.delegation.credentialLogin(), 401)
	}
	u.refused("validate while disabled", sandbox.Validate(u.Admin.Token, t.id), 404)
	u.refused("get a request token while disabled", sandbox.RequestToken(c.Credentials, u.ProjectID), 401)
	u.insist("enable a consumer", sandbox.ChangeSettings(u.Admin.Token, c.Key, `"enabled":true`), 200)
}

func (u *user) rotateSecret() {
	t := u.liveToken()
	if t == nil {
		return
	}
	c, withOldSecret := t.delegation.consumer, t.delegation.mint()
	if resp := u.insist("rotate a secret", sandbox.RotateSecret(u.Admin.Token, c.Key, 0), 201); resp != nil {
		var body struct{ Consumer sandbox.Credentials }
		u.check(resp.Decode(&body))
		c.Secret = body.Consumer.Secret
		u.refused("mint with the old secret", withOldSecret, 401)
	}
}

// endConsumerGrants spares the first consumer, as deleteConsumer does.
func (u *user) endConsumerGrants() {
	c := pick(u, u.consumers)
	if c == nil || c == u.consumers[0] || c.life != live {
		return
	}
	u.insist("end a consumer's grants", sandbox.RevokeConsumerGrants(u.Admin.Token, c.Key), 204)
	for _, t := range u.requests {
		if t.consumer == c {
			t.life = dead
		}
	}
	for _, d := range u.delegations {
		if d.consumer == c {
			d.life = dead
		}
	}
}

func (u *user) endOwnGrants() {
	if !u.endsAllGrants {
		return
	}
	u.insist("end a user's grants", sandbox.RevokeUserGrants(u.Token, u.ID), 204)
	for _, t := range u.requests {
		if t.verifier != "" {
			t.life = dead
		} else if t.mayBeAuthorized {
			t.life.doubt()
		}
	}
	for _, d := range u.delegations {
		d.life = dead
	}
}

func (u *user) giveUp() {
	d := pick(u, u.delegations)
	if d == nil {
		return
	}
	before := d.state()
	resp := u.ask(sandbox.GiveUp(d.consumer.Credentials, d.Credentials))
	if resp == nil {
		d.life.doubt()
		return
	}
	u.judge("give up an access token", resp, before, 204, 401)
	d.life = dead
}

// shortenLife makes a new consumer's access tokens expire within the run.
func (u *user) shortenLife(c *consumer) {
	setting := fmt.Sprintf(`"access_token_ttl":%.0f`, shortLife.Seconds())
	u.insist("shorten a consumer's lifetime", sandbox.ChangeSettings(u.Admin.Token, c.Key, setting), 200)
	c.shortLived = true
}

// noteExpiries comes between steps. Within one, a request may be sent before an expiry and answered after it.
func (u *user) noteExpiries() {
	for _, d := range u.delegations {
		if d.consumer.shortLived && time.Since(d.exchanged) > shortLife {
			d.life = dead
		}
	}
}
