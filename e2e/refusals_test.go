//go:build e2e

package e2e

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// forSignedSteps runs a test on steps 2, 4 and 5. Each call of sign gives a
// newly signed request that would succeed, at least once.
func forSignedSteps(t *testing.T, e *harness.Env, test func(t *testing.T, e *harness.Env, sign func() sandbox.Request)) {
	t.Helper()
	d := e.Delegation()
	request := e.RequestToken(d.Consumer, d.User.ProjectID)
	verifier := e.Authorize(d.User, request)
	for name, sign := range map[string]func() sandbox.Request{
		"request token": func() sandbox.Request { return sandbox.RequestToken(d.Consumer, d.User.ProjectID) },
		"exchange":      func() sandbox.Request { return sandbox.Exchange(d.Consumer, request, verifier) },
		"login":         d.Mint,
	} {
		t.Run(name, func(t *testing.T) { test(t, e.For(t), sign) })
	}
}

func TestAReplayIsRefusedByEveryReplica(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	replica := e.Replica()
	forSignedSteps(t, e, func(_ *testing.T, e *harness.Env, sign func() sandbox.Request) {
		r := sign()
		e.Expect(r, http.StatusCreated)
		e.Refused(r, http.StatusUnauthorized)
		e.At(replica.Client.URL).Refused(r, http.StatusUnauthorized) // Signed for that replica, with the same nonce.
		e.Refused(r.With("oauth_signature_method", "HMAC-SHA256"), http.StatusUnauthorized)
		r.OAuth.Placement = sandbox.InQuery
		e.Refused(r, http.StatusUnauthorized)
	})
}

func TestATimestampMustBeWithinTheClockSkew(t *testing.T) {
	t.Parallel()
	forSignedSteps(t, harness.Shared(t), func(t *testing.T, e *harness.Env, sign func() sandbox.Request) {
		for _, off := range []time.Duration{-11 * time.Minute, 11 * time.Minute, -24 * time.Hour} {
			wantMention(t, e.Refused(sign().At(time.Now().Add(off)), http.StatusUnauthorized), "timestamp")
		}
		e.Expect(sign().At(time.Now().Add(-9*time.Minute)), http.StatusCreated)
	})
}

func TestANonceIsKeptWhileItsTimestampCouldPass(t *testing.T) {
	t.Parallel()
	const skew = 3 * time.Second
	e := harness.New(t)
	consumer := e.Consumer()
	harness.Check(t, e.Proxy.Reconfigure(t.Context(), func(c *config.Config) { c.OAuth.ClockSkew = skew }))
	// A timestamp at the far edge of the window passes for twice the skew.
	var r sandbox.Request
	var first *sandbox.Response
	harness.Eventually(t, "a request arrives before its timestamp is stale", func() bool {
		edge := time.Now().Add(skew)
		r = sandbox.RequestToken(consumer, e.Admin.ProjectID).At(edge)
		first = e.Do(r)
		return time.Now().Before(edge)
	})
	if first.Status != http.StatusCreated {
		t.Fatalf("want 201, got %s", first)
	}
	harness.Eventually(t, "the timestamp is stale", func() bool {
		return strings.Contains(e.Refused(r, http.StatusUnauthorized), "timestamp")
	})
}

func TestAWrongSecretLooksLikeAnUnknownKeyAndSpendsNoNonce(t *testing.T) {
	t.Parallel()
	other := strings.Repeat("0", 32)
	forSignedSteps(t, harness.Shared(t), func(t *testing.T, e *harness.Env, sign func() sandbox.Request) {
		good := sign()
		want := e.Refused(good.With("oauth_consumer_key", other), http.StatusUnauthorized)
		for _, method := range []string{"HMAC-SHA1", "HMAC-SHA256", "PLAINTEXT"} {
			r := good.With("oauth_signature_method", method)
			wrong := map[string]sandbox.Request{"signature": r.With("oauth_signature", "AAAA")}
			changed := func(what string, change func(*sandbox.Signing)) {
				bad := r
				change(&bad.OAuth)
				wrong[what] = bad
			}
			changed("consumer secret", func(s *sandbox.Signing) { s.ConsumerSecret = other })
			changed("empty secrets", func(s *sandbox.Signing) { s.ConsumerSecret, s.TokenSecret = "", "" })
			changed("token secret", func(s *sandbox.Signing) { s.TokenSecret = other })
			if r.OAuth.Params.Has("oauth_token") {
				wrong["token"] = r.With("oauth_token", other)
			}
			if method != "PLAINTEXT" {
				changed("host", func(s *sandbox.Signing) { s.URL = "http://elsewhere.example" + r.Path })
				changed("query", func(s *sandbox.Signing) { s.URL = e.Client.URL + r.Path + "?dropped=1" })
			}
			for what, bad := range wrong {
				harness.Equal(t, method+" with the wrong "+what, e.Refused(bad, http.StatusUnauthorized), want)
			}
		}
		e.Expect(good, http.StatusCreated)
	})
}

func TestPlaintextNeedsHTTPSOrLoopback(t *testing.T) {
	t.Parallel()
	e := harness.New(t, func(c *config.Config) {
		c.PublicURLs = []string{"http://open.example", "https://sealed.example/identity"}
	})
	ask := sandbox.RequestToken(e.Consumer(), e.Admin.ProjectID).With("oauth_signature_method", "PLAINTEXT")
	wantMention(t, e.Refused(ask.WithHeader("Host", "open.example"), http.StatusBadRequest), "PLAINTEXT")
	e.Expect(ask.WithHeader("Host", "sealed.example"), http.StatusCreated)
}

func TestATokenWorksOnlyForItsConsumerAndItsStep(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	d, other := e.Delegation(), e.Consumer()
	request := e.RequestToken(d.Consumer, d.User.ProjectID)
	verifier := e.Authorize(d.User, request)

	e.Refused(sandbox.Exchange(other, request, verifier), http.StatusUnauthorized)
	e.Refused(sandbox.Mint(other, d.Access), http.StatusUnauthorized)
	e.Refused(sandbox.Mint(d.Consumer, request), http.StatusUnauthorized)
	e.Refused(sandbox.Exchange(d.Consumer, d.Access, verifier), http.StatusUnauthorized)
	e.Refused(sandbox.Authorize(d.User.Token, d.Access.Key, "member"), http.StatusNotFound)

	e.Exchange(d.Consumer, request, verifier)
	e.Token(d.Mint())
}

func TestOnlyItsOwnVerifierExchangesARequestTokenAndOnlyOnce(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	consumer, user := e.Consumer(), e.User()
	request, another := e.RequestToken(consumer, user.ProjectID), e.RequestToken(consumer, user.ProjectID)
	anothers := e.Authorize(user, another)
	wantMention(t, e.Refused(sandbox.Exchange(consumer, request, anothers), http.StatusUnauthorized), "authorized")

	verifier := e.Authorize(user, request)
	e.Refused(sandbox.Authorize(user.Token, request.Key, "reader"), http.StatusConflict)
	for _, wrong := range []string{anothers, verifier[:7], verifier + "x"} {
		wantMention(t, e.Refused(sandbox.Exchange(consumer, request, wrong), http.StatusUnauthorized), "verifier")
	}
	access := e.Exchange(consumer, request, verifier)

	e.Refused(sandbox.Exchange(consumer, request, verifier), http.StatusUnauthorized)
	e.Refused(sandbox.Authorize(user.Token, request.Key, "member"), http.StatusNotFound)
	harness.Equal(t, "roles", sandbox.Names(e.Token(sandbox.Mint(consumer, access)).Roles), []string{"member", "reader"})
	harness.Equal(t, "trusts", len(e.Trusts(user.ID)), 2)
}

func TestAUserDelegatesOnlyRolesThatTheyHaveOnThatProject(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	consumer, user, elsewhere := e.Consumer(), e.User(), e.Role()
	other := harness.Must(e.Admin.CreateProject(t.Context(), sandbox.UniqueName("other")))(t)
	harness.Check(t, e.Admin.Grant(t.Context(), user.ID, other.ID, elsewhere.Name))
	request := e.RequestToken(consumer, user.ProjectID)

	for _, roles := range [][]string{{"admin"}, {"member", "admin"}, {elsewhere.Name}} {
		wantMention(t, e.Refused(sandbox.Authorize(user.Token, request.Key, roles...), http.StatusUnauthorized), "role")
	}
	e.Refused(sandbox.Authorize(user.Token, request.Key).WithBody(`{"roles":[{"id":"`+elsewhere.ID+`"}]}`), http.StatusUnauthorized)
	e.Refused(sandbox.Authorize(e.Admin.Token, request.Key, "member"), http.StatusUnauthorized)
	harness.Equal(t, "trusts", len(e.Trusts(user.ID)), 0)

	access := e.Exchange(consumer, request, e.Authorize(user, request, "reader"))
	harness.Equal(t, "roles, when an implied one is delegated", sandbox.Names(e.Token(sandbox.Mint(consumer, access)).Roles), []string{"reader"})
}

// inTime repeats an attempt with ever longer lifetimes, until the machine has been quick enough for one.
func inTime(e *harness.Env, set func(*config.OAuth, time.Duration), attempt func() error) (end time.Time) {
	e.T.Helper()
	for ttl := 2 * time.Second; ; ttl *= 2 {
		harness.Check(e.T, e.Proxy.Reconfigure(e.T.Context(), func(c *config.Config) { set(&c.OAuth, ttl) }))
		start := time.Now()
		err := attempt()
		if err == nil {
			return time.Now().Add(ttl)
		}
		if time.Since(start) < ttl-time.Second || ttl > harness.Patience {
			e.T.Fatal(err)
		}
	}
}

func TestAnExpiredRequestTokenIsRefusedAndItsTrustDeleted(t *testing.T) {
	t.Parallel()
	e := harness.New(t)
	consumer, user := e.Consumer(), e.User()
	var pending, approved sandbox.Credentials
	var verifier string
	end := inTime(e, func(c *config.OAuth, ttl time.Duration) { c.RequestTokenTTL = ttl }, func() (err error) {
		pending, approved = e.RequestToken(consumer, user.ProjectID), e.RequestToken(consumer, user.ProjectID)
		verifier, err = e.Client.Verifier(t.Context(), sandbox.Authorize(user.Token, approved.Key, "member"))
		return err
	})
	time.Sleep(time.Until(end))

	e.Refused(sandbox.Authorize(user.Token, pending.Key, "member"), http.StatusUnauthorized)
	e.Refused(sandbox.Exchange(consumer, approved, verifier), http.StatusUnauthorized)
	harness.Eventually(t, "the trust is deleted", func() bool { return len(e.Trusts(user.ID)) == 0 })
}

func TestAnExpiredAccessTokenIsRefusedAndTakesItsTokensAlong(t *testing.T) {
	t.Parallel()
	e := harness.New(t)
	consumer, user := e.Consumer(), e.User()
	var d harness.Delegation
	var token sandbox.Token
	end := inTime(e, func(c *config.OAuth, ttl time.Duration) { c.AccessTokenTTL = ttl }, func() (err error) {
		d = e.Delegate(consumer, user)
		token, err = e.Client.Token(t.Context(), d.Mint())
		return err
	})
	if token.ExpiresAt.After(end) {
		t.Errorf("the token expires at %s, and its access token by %s", token.ExpiresAt, end)
	}
	time.Sleep(time.Until(end))

	e.Refused(d.Mint(), http.StatusUnauthorized)
	listed := e.Expect(sandbox.Get(user.Token, sandbox.AccessTokensPath(user.ID)), http.StatusOK)
	harness.Equal(t, "listed", listedIDs(t, listed, "access_tokens"), nil)
	wantDead(e, token.ID)
}
