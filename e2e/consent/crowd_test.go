//go:build e2e

package consent

import (
	"flag"
	"net/http"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

var people = flag.Int("people", 4, "this many people log in from one address, such as 300. The limit on failed sign-ins is 60")

func TestACrowdBehindOneAddressLogsIn(t *testing.T) {
	t.Parallel()
	e := harness.New(t, withPages)
	replicas, consumer := []*harness.Env{e, e.Replica()}, e.Consumer()
	e.Expect(sandbox.ChangeSettings(e.Admin.Token, consumer.Key, `"published":true,"callbacks":["oob"]`), http.StatusOK)
	users := make([]sandbox.User, *people)
	for i := range users {
		users[i] = e.User()
	}

	var crowd sync.WaitGroup
	start := time.Now()
	for i, user := range users {
		// They come far faster than Keystone serves them, but within the consumer's rate limit.
		time.Sleep(20 * time.Millisecond)
		crowd.Go(func() {
			t.Run(strconv.Itoa(i), func(t *testing.T) {
				e := replicas[i%2].For(t)
				token := e.RequestToken(consumer, user.ProjectID)
				b := newBrowser(e).open("/v3/OS-OAUTH1/authorize?oauth_token="+token.Key).signIn(user).shows(http.StatusOK, "Approve").approve()
				harness.Equal(t, "the token's user", e.Token(sandbox.Mint(consumer, e.Exchange(consumer, token, b.page.verifier))).User.ID, user.ID)
			})
		})
	}
	crowd.Wait()
	t.Logf("%d logins took %s", len(users), time.Since(start).Round(time.Second))
}
