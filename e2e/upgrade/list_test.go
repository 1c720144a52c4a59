//go:build e2e

package upgrade

import (
	"net/http"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

type grant struct {
	ID        string    `json:"id"`
	Label     string    `json:"label"`
	State     string    `json:"state"`
	ExpiresAt time.Time `json:"expires_at"`
}

// grants reads a whole list as the admin.
func grants(e *harness.Env, path string) (all []grant) {
	e.T.Helper()
	for next := e.Proxy.URL + path; next != ""; {
		var page struct {
			Grants []grant `json:"access_tokens"`
			Links  struct {
				Next string `json:"next"`
			} `json:"links"`
		}
		harness.Check(e.T, e.At(next).Expect(sandbox.Get(e.Admin.Token, ""), http.StatusOK).Decode(&page))
		all, next = append(all, page.Grants...), page.Links.Next
	}
	return all
}
