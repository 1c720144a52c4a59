//go:build e2e

package chaos

import (
	"math/rand/v2"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// user takes one step at a time with consumers of its own, so it alone can tell
// what each answer must be. Each request goes to a random replica.
type user struct {
	*run
	sandbox.User
	dice *rand.Rand
	// endsAllGrants is false for most, so that some delegations live through the whole run.
	endsAllGrants bool

	consumers   []*consumer
	requests    []*requestToken
	delegations []*delegation
	tokens      []*token
	// accepted are the signed requests that have had their one use.
	accepted []sandbox.Request
	// unsure are the signed mints that went unanswered, and have at most one use left.
	unsure []unsureMint
	// lostExchanges went unanswered, and each may have made an access token.
	lostExchanges int
}

func (u *user) step() {
	u.noteExpiries()
	steps := []struct {
		weight int
		take   func()
	}{
		{24, u.advance}, {16, u.mintSome}, {8, u.logInWithCredential}, {16, u.validateSome}, {8, u.replay}, {4, u.mintAtBothReplicas},
		{4, u.revoke}, {2, u.revokeDuringMint}, {2, u.revokeToken}, {1, u.deleteConsumer},
		{2, u.resendMint}, {2, u.exchangeAgain}, {3, func() { u.list() }}, {3, u.logIn},
		{2, u.disableForAWhile}, {2, u.rotateSecret}, {1, u.endConsumerGrants}, {1, u.endOwnGrants}, {1, u.giveUp},
	}
	total := 0
	for _, s := range steps {
		total += s.weight
	}
	roll := u.dice.IntN(total)
	for _, s := range steps {
		if roll -= s.weight; roll < 0 {
			s.take()
			return
		}
	}
}

// pick favours the newest, which are the likeliest to be alive. It returns nil from an empty list.
func pick[T any](u *user, things []*T) *T {
	if len(things) == 0 {
		return nil
	}
	if u.dice.IntN(4) > 0 {
		things = things[max(0, len(things)-3):]
	}
	return things[u.dice.IntN(len(things))]
}

// pickLive mostly takes any live thing, old or new: the dead and the doubtful pile up, and cannot show a loss.
func pickLive[T any](u *user, things []*T, state func(*T) life) *T {
	alive := slices.DeleteFunc(slices.Clone(things), func(t *T) bool { return state(t) != live })
	if len(alive) == 0 || u.dice.IntN(3) == 0 {
		return pick(u, things)
	}
	return alive[u.dice.IntN(len(alive))]
}

func (u *user) ask(r sandbox.Request) *sandbox.Response {
	resp := u.send(u.dice.IntN(2), r)
	if resp != nil && resp.Status == http.StatusCreated && len(r.OAuth.Params) > 0 {
		u.accepted = append(u.accepted, r)
	}
	return resp
}

// askBoth sends one request to each replica at the same moment.
func (u *user) askBoth(a, b sandbox.Request) (respA, respB *sandbox.Response) {
	first := u.dice.IntN(2)
	var both sync.WaitGroup
	both.Go(func() { respA = u.send(first, a) })
	respB = u.send(1-first, b)
	both.Wait()
	return respA, respB
}

func (u *user) check(err error) {
	if err != nil {
		u.T.Error(err)
	}
}

// advance takes the next of the first four steps. Now and then it abandons a request token.
func (u *user) advance() {
	var t *requestToken
	if n := len(u.requests); n > 0 && u.requests[n-1].life != dead && u.dice.IntN(12) > 0 {
		t = u.requests[n-1]
	}
	switch {
	case len(u.consumers) == 0, u.consumers[len(u.consumers)-1].life != live, u.dice.IntN(40) == 0:
		u.createConsumer()
	case t == nil:
		u.requestToken(pickLive(u, u.consumers, (*consumer).state))
	case t.verifier == "":
		u.authorize(t)
	default:
		u.exchange(t)
	}
}

func (u *user) createConsumer() {
	resp := u.ask(sandbox.CreateConsumer(u.Admin.Token, u.Name))
	if resp != nil && u.judge("create a consumer", resp, live, 201) {
		var body struct{ Consumer sandbox.Credentials }
		u.check(resp.Decode(&body))
		c := &consumer{Credentials: body.Consumer}
		if len(u.consumers)%4 == 2 {
			u.shortenLife(c)
		}
		if len(u.consumers)%4 != 3 {
			u.allowCredentials(c)
		}
		u.consumers = append(u.consumers, c)
	}
}

func (u *user) requestToken(c *consumer) {
	goodUntil := time.Now().Add(requestTokenTTL - time.Second)
	resp := u.ask(sandbox.RequestToken(c.Credentials, u.ProjectID))
	switch {
	case resp == nil:
	case u.judge("get a request token", resp, c.life, 201, 401):
		credentials, err := resp.OAuthToken()
		u.check(err)
		u.requests = append(u.requests, &requestToken{Credentials: credentials, consumer: c, goodUntil: goodUntil})
	default:
		c.life = dead
	}
}

func (u *user) authorize(t *requestToken) {
	resp := u.ask(sandbox.Authorize(u.Token, t.Key, "member"))
	switch {
	case resp == nil:
		t.mayBeAuthorized = true
	case resp.Status == http.StatusConflict && t.mayBeAuthorized:
		u.count("authorize, done by an unanswered request: 409")
		t.life = dead // Its verifier is lost.
	case u.judge("authorize", resp, t.state(), 200, 401, 404):
		var body struct {
			Token struct {
				Verifier string `json:"oauth_verifier"`
			}
		}
		u.check(resp.Decode(&body))
		t.verifier = body.Token.Verifier
	default:
		t.life = dead
	}
}

func (u *user) exchange(t *requestToken) {
	resp := u.ask(sandbox.Exchange(t.consumer.Credentials, t.Credentials, t.verifier))
	if resp == nil {
		t.life.doubt()
		u.lostExchanges++
		return
	}
	if u.judge("exchange", resp, t.state(), 201, 401) {
		credentials, err := resp.OAuthToken()
		u.check(err)
		d := &delegation{Credentials: credentials, consumer: t.consumer, exchanged: time.Now()}
		u.readCredential(d, resp)
		if d.consumer.shortLived {
			d.life.doubt()
		}
		u.delegations = append(u.delegations, d)
	}
	t.life = dead
}

func (u *user) exchangeAgain() {
	if t := pick(u, u.requests); t != nil && t.verifier != "" {
		u.exchange(t)
	}
}

func (d *delegation) mint() sandbox.Request {
	return sandbox.Mint(d.consumer.Credentials, d.Credentials)
}

func (u *user) mintSome() {
	if d := pickLive(u, u.delegations, (*delegation).state); d != nil {
		if r := d.mint(); !u.minted(d, u.ask(r)) {
			u.unsure = append(u.unsure, unsureMint{r, d})
		}
	}
}

// minted takes the answer to a mint, and reports whether there was one.
func (u *user) minted(d *delegation, resp *sandbox.Response) bool { return u.loggedIn("mint", d, resp) }

func (u *user) loggedIn(what string, d *delegation, resp *sandbox.Response) bool {
	switch {
	case resp == nil:
		return false
	case u.judge(what, resp, d.state(), 201, 401):
		u.tokensMinted.Add(1)
		u.tokens = append(u.tokens, &token{id: u.readToken(d, resp).ID, delegation: d})
	default:
		d.life = dead
	}
	return true
}

func (u *user) readToken(d *delegation, resp *sandbox.Response) sandbox.Token {
	t, err := resp.Token()
	u.check(err)
	if t.User.ID != u.ID || t.Project.ID != u.ProjectID || t.OAuth.AccessTokenID != d.Key || t.OAuth.ConsumerID != d.consumer.Key {
		u.T.Errorf("the access token %s of user %s gave %s", d.Key, u.ID, resp)
	}
	return t
}

func (u *user) validateSome() {
	if t := pickLive(u, u.tokens, (*token).state); t != nil {
		u.validate(t, []string{u.Admin.Token, u.Token, t.id}[u.dice.IntN(3)])
	}
}

// validate reports whether it got an answer.
func (u *user) validate(t *token, caller string) bool {
	resp := u.ask(sandbox.Validate(caller, t.id))
	no := []int{404}
	if caller == t.id {
		no = append(no, 401)
	}
	switch {
	case resp == nil:
		return false
	case u.judge("validate", resp, t.state(), 200, no...):
		u.readToken(t.delegation, resp)
	default:
		t.life = dead
	}
	return true
}

// ended takes the answer to a request that ends a thing.
func (u *user) ended(what string, resp *sandbox.Response, state life, own *life) {
	if resp == nil {
		own.doubt()
		return
	}
	u.judge(what, resp, state, 204, 404)
	*own = dead
}

func (u *user) revoke() {
	if d := pick(u, u.delegations); d != nil {
		u.ended("revoke", u.ask(sandbox.RevokeAccessToken(u.Token, u.ID, d.Key)), d.state(), &d.life)
	}
}

func (u *user) revokeDuringMint() {
	d := pick(u, u.delegations)
	if d == nil {
		return
	}
	before := d.state()
	revocation, mint := u.askBoth(sandbox.RevokeAccessToken(u.Token, u.ID, d.Key), d.mint())
	d.life.doubt()
	u.minted(d, mint)
	u.ended("revoke", revocation, before, &d.life)
}

func (u *user) revokeToken() {
	if t := pick(u, u.tokens); t != nil && t.state() == live {
		r := sandbox.Validate(u.Token, t.id)
		r.Method = http.MethodDelete
		u.ended("revoke a Keystone token", u.ask(r), live, &t.life)
	}
}

// deleteConsumer spares the first, so that some delegations live through the whole run.
func (u *user) deleteConsumer() {
	if c := pick(u, u.consumers); c != nil && c != u.consumers[0] {
		u.ended("delete a consumer", u.ask(sandbox.DeleteConsumer(u.Admin.Token, c.Key)), c.life, &c.life)
	}
}

// list returns the ids of the user's access tokens, or false without an answer.
func (u *user) list() ([]string, bool) {
	resp := u.ask(sandbox.Request{Method: http.MethodGet, Path: sandbox.AccessTokensPath(u.ID), Token: u.Token})
	if resp == nil || !u.judge("list", resp, live, 200) {
		return nil, resp != nil
	}
	var body struct {
		AccessTokens []sandbox.Named `json:"access_tokens"`
	}
	u.check(resp.Decode(&body))
	var ids []string
	for _, t := range body.AccessTokens {
		ids = append(ids, t.ID)
	}
	unknown := len(ids)
	for _, d := range u.delegations {
		listed := slices.Contains(ids, d.Key)
		if listed && d.state() == dead || !listed && d.state() == live {
			u.T.Errorf("the access token %s is %s in the model, and listed: %t", d.Key, d.state(), listed)
		}
		if listed {
			unknown--
		}
	}
	if unknown > u.lostExchanges {
		u.T.Errorf("%d unknown access tokens are listed, after %d unanswered exchanges", unknown, u.lostExchanges)
	}
	return ids, true
}

func (u *user) logIn() {
	if resp := u.ask(sandbox.Login(u.User, sandbox.ProjectScope(u.ProjectID))); resp != nil {
		u.judge("log in with a password", resp, live, 201)
	}
}
