//go:build e2e

package guards

import (
	"errors"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

const racers = 16

// atOnce sends the requests together, to the proxies in turn, and returns the answers by status.
func atOnce(proxies []*harness.Env, request func(i int) sandbox.Request) map[int][]*sandbox.Response {
	t := proxies[0].T
	t.Helper()
	answers, errs := make([]*sandbox.Response, racers), make([]error, racers)
	start := make(chan struct{})
	var all sync.WaitGroup
	for i := range racers {
		// All name one host, so that one signature is good at every proxy.
		client, r := proxies[i%len(proxies)].Client, request(i).WithHeader("Host", "keystone.example")
		r.OAuth.URL = "http://keystone.example" + r.Path
		all.Go(func() {
			<-start
			answers[i], errs[i] = client.Do(t.Context(), r)
		})
	}
	close(start)
	all.Wait()
	harness.Check(t, errors.Join(errs...))
	byStatus := map[int][]*sandbox.Response{}
	for _, answer := range answers {
		byStatus[answer.Status] = append(byStatus[answer.Status], answer)
	}
	return byStatus
}

// soleWinner ends the test unless one answer has the first status and all others the second.
func soleWinner(t *testing.T, answers map[int][]*sandbox.Response, won, lost int) *sandbox.Response {
	t.Helper()
	if len(answers[won]) != 1 || len(answers[lost]) != racers-1 {
		t.Fatalf("want one %d and otherwise %d, got %v", won, lost, answers)
	}
	return answers[won][0]
}

func TestOfSixteenAtOnceOneWinsEachStep(t *testing.T) {
	t.Parallel()
	e := harness.New(t)
	proxies := []*harness.Env{e, e.Replica()}
	user, consumer := e.User(), e.Consumer()

	oneNonce := sandbox.RequestToken(consumer, user.ProjectID)
	won := soleWinner(t, atOnce(proxies, func(int) sandbox.Request { return oneNonce }), http.StatusCreated, http.StatusUnauthorized)
	request := harness.Must(won.OAuthToken())(t)

	won = soleWinner(t, atOnce(proxies, func(int) sandbox.Request { return sandbox.Authorize(user.Token, request.Key, "member") }),
		http.StatusOK, http.StatusConflict)
	verifier := gjson.GetBytes(won.Body, "token.oauth_verifier").Str
	awaitTrusts(e, user, 1)

	won = soleWinner(t, atOnce(proxies, func(int) sandbox.Request { return sandbox.Exchange(consumer, request, verifier) }),
		http.StatusCreated, http.StatusUnauthorized)

	oneNonce = sandbox.Mint(consumer, harness.Must(won.OAuthToken())(t))
	won = soleWinner(t, atOnce(proxies, func(int) sandbox.Request { return oneNonce }), http.StatusCreated, http.StatusUnauthorized)
	e.Expect(use(won.Header.Get("X-Subject-Token")), http.StatusOK)
	harness.Equal(t, "trusts", len(trustIDs(e, user)), 1)
}

func TestManyGrantsByOneUserAtOnceAllSucceed(t *testing.T) {
	t.Parallel()
	for _, ttl := range []time.Duration{24 * time.Hour, 0} {
		t.Run("access_token_ttl "+ttl.String(), func(t *testing.T) {
			t.Parallel()
			e := harness.New(t, func(c *config.Config) { c.OAuth.AccessTokenTTL = ttl })
			proxies, user, consumer := []*harness.Env{e}, e.User(), e.Consumer()
			requests := atOnce(proxies, func(int) sandbox.Request { return sandbox.RequestToken(consumer, user.ProjectID) })[http.StatusCreated]
			harness.Equal(t, "request tokens", len(requests), racers)
			answers := atOnce(proxies, func(i int) sandbox.Request {
				return sandbox.Authorize(user.Token, harness.Must(requests[i].OAuthToken())(t).Key, "member")
			})
			if len(answers[http.StatusOK]) != racers {
				t.Fatalf("not all succeeded: %v", answers)
			}
			d := e.Delegate(consumer, user)
			e.Expect(use(e.Token(d.Mint()).ID), http.StatusOK)
			trusts := e.Trusts(user.ID)
			harness.Equal(t, "trusts", len(trusts), racers+1)
			for _, trust := range trusts {
				harness.Equal(t, "the trust expires centuries from now", trust.ExpiresAt.Year() >= 2900, ttl == 0)
			}
		})
	}
}

func TestARevocationThatOvertakesAStepLeavesNoLiveToken(t *testing.T) {
	t.Parallel()
	e, keystone := behindRelay(t, harness.Keystone(t))
	user := e.User()
	for _, at := range []moment{beforeKeystone, afterKeystone} {
		t.Run("an authorization, "+string(at), func(t *testing.T) {
			e := e.For(t)
			consumer := e.Consumer()
			authorize := sandbox.Authorize(user.Token, e.RequestToken(consumer, user.ProjectID).Key, "member")
			resp := keystone.overtake(e, authorize, call.createsTrust, at, func() {
				e.Expect(sandbox.DeleteConsumer(e.Admin.Token, consumer.Key), http.StatusNoContent)
			})
			harness.Refusal(t, resp, http.StatusNotFound)
			awaitTrusts(e, user, 0)
		})
		t.Run("a mint, "+string(at), func(t *testing.T) {
			e := e.For(t)
			d := e.Delegate(e.Consumer(), user)
			resp := keystone.overtake(e, d.Mint(), func(c call) bool { return c.mintedTrust() != "" }, at, func() {
				e.Expect(d.Revoke(), http.StatusNoContent)
				awaitTrusts(e, user, 0)
			})
			if at == beforeKeystone {
				harness.Refusal(t, resp, http.StatusUnauthorized)
				return
			}
			token := harness.Must(resp.Token())(t).ID
			mustBeRefused(e, user, token)
			harness.Equal(t, "the token in Keystone", statusInKeystone(e, token), http.StatusNotFound)
		})
	}
}

func TestAMintThatARevocationOvertakesIsNotShared(t *testing.T) {
	t.Parallel()
	e, keystone := behindRelay(t, harness.Keystone(t), func(c *config.Config) { c.OAuth.TokenReuse = 10 * time.Minute })
	d := e.Delegation()
	resp := keystone.overtake(e, d.Mint(), func(c call) bool { return c.mintedTrust() != "" }, afterKeystone, func() {
		e.Expect(d.Revoke(), http.StatusNoContent)
		awaitTrusts(e, d.User, 0)
	})
	mustBeRefused(e, d.User, harness.Must(resp.Token())(t).ID)
	e.Refused(d.Mint(), http.StatusUnauthorized)
	harness.Equal(t, "shared tokens", len(harness.Must(e.RedisClient().Keys(t.Context(), "*:k:*").Result())(t)), 0)
}

func TestStepsThatRaceFreelyWithAConsumersDeletionLeaveNothing(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	d := e.Delegation()
	ctx, minted := t.Context(), make(chan string, 1000)
	var all sync.WaitGroup
	for range 4 {
		// Each goes through steps 2 to 5 until one is refused.
		all.Go(func() {
			for range cap(minted) / 4 {
				access, err := e.Client.Delegate(ctx, d.Consumer, d.User, "member")
				var token sandbox.Token
				if err == nil {
					token, err = e.Client.Token(ctx, sandbox.Mint(d.Consumer, access))
				}
				if err != nil {
					if refusal, ok := errors.AsType[*sandbox.StatusError](err); !ok || refusal.Response.Status >= http.StatusInternalServerError {
						t.Error(err)
					}
					return
				}
				minted <- token.ID
			}
		})
	}
	defer all.Wait()
	harness.Eventually(t, "the steps are under way", func() bool { return len(minted) >= 2 })
	e.Expect(sandbox.DeleteConsumer(e.Admin.Token, d.Consumer.Key), http.StatusNoContent)
	all.Wait()
	close(minted)

	awaitTrusts(e, d.User, 0)
	for token := range minted {
		harness.Equal(t, "a token in Keystone", statusInKeystone(e, token), http.StatusNotFound)
	}
}

func TestAnExchangeThatRacesWithAConsumersDeletionLeavesNothing(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	user, consumer := e.User(), e.Consumer()
	var exchanges []sandbox.Request
	for range 5 {
		request := e.RequestToken(consumer, user.ProjectID)
		exchanges = append(exchanges, sandbox.Exchange(consumer, request, e.Authorize(user, request)))
	}
	answers := atOnce([]*harness.Env{e}, func(i int) sandbox.Request {
		if i == 0 {
			return sandbox.DeleteConsumer(e.Admin.Token, consumer.Key)
		}
		return exchanges[i%(len(exchanges)-1)]
	})
	harness.Equal(t, "deletions", len(answers[http.StatusNoContent]), 1)
	e.Refused(exchanges[len(exchanges)-1], http.StatusUnauthorized)
	for _, won := range answers[http.StatusCreated] {
		e.Refused(sandbox.Mint(consumer, harness.Must(won.OAuthToken())(t)), http.StatusUnauthorized)
	}
	awaitTrusts(e, user, 0)
}

func TestFiveWrongVerifiersEndTheRequestToken(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	user, consumer := e.User(), e.Consumer()
	for wrong, want := range map[int]int{4: http.StatusCreated, 5: http.StatusUnauthorized} {
		request := e.RequestToken(consumer, user.ProjectID)
		verifier := e.Authorize(user, request)
		for range wrong {
			refusedByProxy(e, e.Do(sandbox.Exchange(consumer, request, "WRONG")), http.StatusUnauthorized, "wrong_verifier")
		}
		e.Expect(sandbox.Exchange(consumer, request, verifier), want)
	}

	// Guesses that are sent together count all the same.
	request := e.RequestToken(consumer, user.ProjectID)
	e.Authorize(user, request)
	judged := 0
	for _, answer := range atOnce([]*harness.Env{e}, func(int) sandbox.Request { return sandbox.Exchange(consumer, request, "WRONG") })[http.StatusUnauthorized] {
		if strings.Contains(answer.String(), "The verifier is wrong") {
			judged++
		}
	}
	harness.Equal(t, "guesses that were judged", judged, 5)
	awaitTrusts(e, user, 1)
}
