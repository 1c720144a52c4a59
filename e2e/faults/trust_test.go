//go:build e2e

package faults

import (
	"flag"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

var grants = flag.Int("grants", 8, "how many grants one user makes on one project")

func TestManyGrantsByOneUserOnOneProjectAllSucceed(t *testing.T) {
	t.Parallel()
	for _, ttl := range []time.Duration{24 * time.Hour, 0} {
		t.Run(ttl.String(), func(t *testing.T) {
			t.Parallel()
			e := harness.New(t, func(c *config.Config) { c.OAuth.AccessTokenTTL = ttl })
			user, consumer := e.User(), e.Consumer()
			var group errgroup.Group
			group.SetLimit(4)
			for range *grants {
				group.Go(func() error {
					_, err := e.Client.Delegate(t.Context(), consumer, user, "member")
					return err
				})
			}
			harness.Check(t, group.Wait())
			harness.Equal(t, "trusts", len(e.Trusts(user.ID)), *grants)
		})
	}
}

func TestATrustWhoseAnswerIsLostOrAnErrorIsFoundAmongItsUsersTrusts(t *testing.T) {
	t.Parallel()
	e := harness.New(t)
	d := e.Delegation()
	kept, request := e.Trusts(d.User.ID), e.RequestToken(d.Consumer, d.User.ProjectID)
	r := startRelay(e)
	reconfigure(e, r.insert)
	var fullListings atomic.Int32
	// The proxy waits only 4 s for the user's list, so the relay has Keystone's answer ready.
	usersList := trustsPath + "?trustor_user_id=" + d.User.ID
	var listed atomic.Pointer[httptest.ResponseRecorder]
	for _, status := range []int{http.StatusBadRequest, http.StatusServiceUnavailable} {
		r.follow(func(c *call) {
			if c.listsTrusts() && c.URL.Query().Has("trustee_user_id") {
				fullListings.Add(1)
			}
			if c.listsTrusts() && c.RequestURI == usersList && c.Header.Get("X-Auth-Token") == d.User.Token {
				c.answer = listed.Swap(nil)
			}
			if !c.createsTrust() {
				return
			}
			c.fetch(e.Keystone)
			harness.Equal(t, "Keystone's own answer", c.answer.Code, http.StatusCreated)
			list := &call{Request: httptest.NewRequestWithContext(t.Context(), http.MethodGet, r.url+usersList, nil)}
			list.Header.Set("X-Auth-Token", d.User.Token)
			list.fetch(e.Keystone)
			listed.Store(list.answer)
			if status == http.StatusServiceUnavailable {
				c.hangUp()
			}
			c.answer = httptest.NewRecorder()
			http.Error(c.answer, `{"error":{"message":"Invalid input."}}`, status)
		})
		e.Refused(sandbox.Authorize(d.User.Token, request.Key, "member"), status)
		harness.Eventually(t, "only the first trust is left", func() bool { return len(e.Trusts(d.User.ID)) == 1 })
		harness.Equal(t, "trusts", e.Trusts(d.User.ID), kept)
	}
	harness.Equal(t, "listings of all trusts", fullListings.Load(), 0)
}

func TestASystemTokenMakesATrustOrIsToldWhichTokenToUse(t *testing.T) {
	t.Parallel()
	e := harness.New(t)
	user := e.User()
	harness.Check(t, e.Admin.GrantSystem(t.Context(), user.ID, "reader"))
	token := e.Token(sandbox.Login(user, sandbox.SystemScope)).ID
	authorize := sandbox.Authorize(token, e.RequestToken(e.Consumer(), user.ProjectID).Key, "member")
	if e.Keystone.Backend.Version != sandbox.Keystone27 {
		e.Expect(authorize, http.StatusOK)
		return
	}
	if message := e.Refused(authorize, http.StatusForbidden); !strings.Contains(message, "Use an unscoped token, or one scoped to a project") {
		t.Errorf("the message is %q", message)
	}
	harness.Equal(t, "trusts", len(e.Trusts(user.ID)), 0)
}

func TestOnAFullRedisGrantsCanBeRevokedAndAConsumerDeleted(t *testing.T) {
	t.Parallel()
	e := harness.New(t)
	revoked := e.Delegation()
	user := revoked.User
	e.Delegate(revoked.Consumer, user)
	redisFaults["full"].begin(e)

	e.Refused(revoked.Mint(), http.StatusServiceUnavailable)
	e.Expect(sandbox.Get(user.Token, sandbox.AccessTokensPath(user.ID)), http.StatusOK)
	e.Expect(revoked.Revoke(), http.StatusNoContent)
	e.Expect(sandbox.Get(e.Admin.Token, sandbox.ConsumersPath), http.StatusOK)
	e.Expect(sandbox.DeleteConsumer(e.Admin.Token, revoked.Consumer.Key), http.StatusNoContent)
	harness.Eventually(t, "the trusts are deleted", func() bool { return len(e.Trusts(user.ID)) == 0 })
}
