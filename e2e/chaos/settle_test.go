//go:build e2e

package chaos

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"net/http"
	"slices"
	"strings"
	"time"

	gocmp "github.com/google/go-cmp/cmp"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// settle checks the end state, with no fault under way: every delegation is as
// the model has it, Keystone holds one trust for each that lives and no other,
// and Keystone itself refuses the tokens of the dead.
func (r *run) settle(all []*user) {
	start, states := time.Now(), map[life]int{}
	time.Sleep(shortLife)
	for _, u := range all {
		u.noteExpiries()
		newest := u.newestTokens()
		for _, d := range u.delegations {
			harness.Eventually(r.T, "a mint is answered", func() bool { return u.minted(d, u.ask(d.mint())) })
			if t := newest[d]; t != nil {
				harness.Eventually(r.T, "a validation is answered", func() bool { return u.validate(t, u.Admin.Token) })
			}
			states[d.state()]++
		}
	}
	if states[live] == 0 || states[dead] == 0 {
		r.T.Errorf("the run shows nothing: it ends with the delegations %v", states)
	}

	var accessTokens []string
	for _, u := range all {
		harness.Eventually(r.T, "a list is answered", func() bool {
			ids, answered := u.list()
			accessTokens = append(accessTokens, ids...)
			return answered
		})
	}
	slices.Sort(accessTokens)
	var difference string
	defer func() {
		if difference != "" {
			r.T.Logf("trusts (-lost +stray):\n%s", difference)
		}
		if r.T.Failed() {
			r.showDebts()
		}
	}()
	harness.Within(r.T, harness.SearchPatience, "the trusts are those of the access tokens", func() bool {
		difference = gocmp.Diff(accessTokens, r.trustOwners())
		return difference == ""
	})
	harness.Within(r.T, harness.SearchPatience, "no deletion is owed", func() bool {
		metrics := r.At(r.Proxy.AdminURL).Expect(sandbox.Request{Method: http.MethodGet, Path: "/metrics"}, 200)
		return strings.Contains(string(metrics.Body), "\noauth_proxy_owed_deletions 0\n")
	})
	refused := r.askKeystoneAboutTheDead(all)
	logs := r.replicas[0].Log() + r.replicas[1].Log()
	r.T.Logf("after %s more: delegations %v; %d trusts for as many access tokens; %d unrecorded trusts were found and deleted; "+
		"Keystone itself refuses %d tokens of dead delegations",
		time.Since(start).Round(time.Second), states, len(accessTokens), strings.Count(logs, "lost trust found"), refused)
}

// askKeystoneAboutTheDead goes past the proxy with the newest token of each dead delegation.
func (r *run) askKeystoneAboutTheDead(all []*user) (refused int) {
	for _, u := range all {
		for d, t := range u.newestTokens() {
			if d.state() != dead {
				continue
			}
			if resp := r.Direct().Do(sandbox.Validate(r.Admin.Token, t.id)); resp.Status == http.StatusNotFound {
				refused++
			} else {
				r.T.Errorf("Keystone answers %d on a token of the dead access token %s", resp.Status, d.Key)
			}
		}
	}
	return refused
}

func (u *user) newestTokens() map[*delegation]*token {
	newest := map[*delegation]*token{}
	for _, t := range u.tokens {
		newest[t.delegation] = t
	}
	return newest
}

func (r *run) showDebts() {
	for key, value := range r.RedisContents() {
		if strings.HasSuffix(key, ":owed") || strings.HasSuffix(key, ":agenda") || strings.HasSuffix(key, ":retries") || strings.Contains(key, ":search") {
			r.T.Log(key, value)
		}
	}
}

// trustOwners returns, for each of the service user's trusts, the access token that
// the store's pointers give it to. A trust without one stands for itself.
func (r *run) trustOwners() (ids []string) {
	var body struct{ Trusts []sandbox.Trust }
	list := sandbox.Request{Method: http.MethodGet, Path: "/v3/OS-TRUST/trusts?trustee_user_id=" + r.Service.ID, Token: r.Admin.SystemToken}
	harness.Check(r.T, r.Direct().Expect(list, 200).Decode(&body))
	store := r.RedisClient()
	for _, trust := range body.Trusts {
		sum := sha256.Sum256([]byte(trust.ID))
		digest := hex.EncodeToString(sum[:16])
		owner := store.HGet(r.T.Context(), config.Default().Redis.KeyPrefix+":t:"+digest[:4], digest[4:]).Val()
		ids = append(ids, cmp.Or(owner, "trust "+trust.ID))
	}
	slices.Sort(ids)
	return ids
}
