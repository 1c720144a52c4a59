//go:build e2e

package chaos

import (
	"net/http"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

type unsureMint struct {
	request    sandbox.Request
	delegation *delegation
}

// replay mostly takes a recent request, whose credentials are the likeliest to be alive.
func (u *user) replay() {
	n := len(u.accepted)
	if n == 0 {
		return
	}
	back := n
	if u.dice.IntN(4) > 0 {
		back = min(n, 20)
	}
	if resp := u.ask(u.accepted[n-1-u.dice.IntN(back)]); resp != nil {
		u.judge("replay", resp, dead, 201, 401)
	}
}

// resendMint is a client that tries again without signing anew. If that works, it was the one use.
func (u *user) resendMint() {
	n := len(u.unsure)
	if n == 0 {
		return
	}
	m := u.unsure[n-1]
	if resp := u.ask(m.request); resp != nil {
		u.unsure = u.unsure[:n-1]
		u.judge("send an unanswered mint again", resp, max(doubtful, m.delegation.state()), 201, 401)
	}
}

func (u *user) mintAtBothReplicas() {
	d := pickLive(u, u.delegations, (*delegation).state)
	if d == nil || d.state() != live {
		return
	}
	r := d.mint()
	a, b := u.askBoth(r, r)
	if b != nil && b.Status == http.StatusCreated {
		a, b = b, a
	}
	if a != nil && a.Status == http.StatusCreated {
		u.accepted = append(u.accepted, r)
	}
	if a != nil && b != nil {
		u.minted(d, a)
		u.judge("replay at the same moment", b, dead, 201, 401)
	}
}
