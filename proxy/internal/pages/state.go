package pages

import (
	"crypto/rand"
	"slices"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// How much the cookie remembers of a browser's other tabs.
const (
	maxTrips   = 6
	maxAnswers = 4
)

// browserState is all that the pages remember of a browser. All its tabs share it.
// It exists before any sign-in, so that the sign-in form has a CSRF token too.
type browserState struct {
	// browser is the CSRF token of the forms that sign in and out. It never changes, so
	// they work in an old tab. csrf is that of all other forms. It changes with the
	// account, so a tab acts only for the person whom it shows.
	browser, csrf oauth.Secret
	session       oauth.Session
	// provider is the key of the identity provider that has signed this browser in, if any.
	// It outlives a sign-out, because the browser may never arrive at the provider's own.
	provider string
	// sentToLogout says that the browser has since been sent to the provider's sign-out.
	sentToLogout bool
	// earlierProviders have signed this browser in too, and their sign-out is still due.
	earlierProviders []string
	// trips and answers have the newest last.
	trips   []trip
	answers []answer
	news    news
}

// trip is a single sign-on that one tab has begun.
type trip struct {
	ID        string    `json:"id"`
	ExpiresAt time.Time `json:"end"`
	Provider  string    `json:"idp,omitempty"`
	// Page is where it began.
	Page place `json:"page,omitempty"`
	// Over says that it signs nobody in any more. It is kept to lead its tab back.
	Over bool `json:"over,omitempty"`
}

// answer explains a link that no longer works.
type answer struct {
	Request string `json:"request"`
	// Grant is the id of the approved grant, or empty for a denial.
	Grant string `json:"grant,omitempty"`
}

// with returns the state for another session. Unless the same person has signed in
// again, it has a CSRF token that no earlier state had.
func (s browserState) with(session oauth.Session) browserState {
	if s.browser == "" {
		s.browser = oauth.Secret(rand.Text())
	}
	if s.session.Token == "" || session.Token == "" || s.session.UserID != session.UserID {
		s.csrf, s.answers = oauth.Secret(rand.Text()), nil
	}
	s.session, s.news = session, news{}
	return s
}

// knownTo returns the state after a provider has signed this browser in.
func (s browserState) knownTo(provider string) browserState {
	earlier := slices.Clone(s.earlierProviders)
	if s.provider != "" && !s.sentToLogout {
		earlier = append(earlier, s.provider)
	}
	s.earlierProviders = slices.DeleteFunc(earlier, func(key string) bool { return key == provider })
	s.provider, s.sentToLogout = provider, false
	return s
}

// leavingForLogout returns the state for a browser that is sent to its provider's
// sign-out. An earlier provider is then the next to be offered.
func (s browserState) leavingForLogout() browserState {
	last := len(s.earlierProviders) - 1
	if s.sentToLogout = last < 0; !s.sentToLogout {
		s.provider, s.earlierProviders = s.earlierProviders[last], s.earlierProviders[:last]
	}
	return s
}

func (s browserState) answerTo(requestTokenID string) (answer, bool) {
	for _, a := range slices.Backward(s.answers) {
		if a.Request == requestTokenID {
			return a, true
		}
	}
	return answer{}, false
}

// forgetOldest makes the state smaller, if it can.
func (s *browserState) forgetOldest() bool {
	switch {
	case len(s.answers) > 0:
		s.answers = s.answers[1:]
	case len(s.trips) > 1:
		s.trips = s.trips[1:]
	default:
		return false
	}
	return true
}

// appendAtMost returns a new list, without the oldest items if it would grow too long.
func appendAtMost[T any](list []T, item T, most int) []T {
	return append(slices.Clone(list[max(0, len(list)+1-most):]), item)
}

// rememberAnswer lets a used link say how it was answered. It ignores a failure,
// because the answer itself has been stored.
func (v *visit) rememberAnswer(grantID string) {
	state := v.state
	state.answers = appendAtMost(state.answers, answer{Request: v.requestTokenID, Grant: grantID}, maxAnswers)
	_ = v.remember(state)
}
