package pages

import (
	"errors"
	"net/http"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// showDeadLink explains a request token that can no longer be answered. It says how this
// browser answered it before, if it did, and that an answer posted now has changed nothing.
func (v *visit) showDeadLink(err error) error {
	action := v.form.Get("action")
	earlier, answered := v.state.answerTo(v.requestTokenID)
	var n notice
	// settled says that things are as the person wants them.
	var settled bool
	switch {
	case answered && earlier.Grant == "":
		n = notice{Title: "You denied this request", Text: "The application got no access, and its link no longer works."}
		settled = !isApproval(action)
	case answered:
		state := v.stateOf(earlier.Grant)
		n = approvedBeforeNotice(shortID(earlier.Grant), state, action)
		settled = !v.posted() || isApproval(action) && isCollected(state)
	case errors.Is(err, oauth.ErrLinkExpired):
		n = notice{Title: "This link has expired", Text: startOver}
	default:
		n = v.usedLinkNotice()
	}
	if settled {
		return v.showNotice(http.StatusOK, n.linked(v.address(""), "See your applications"))
	}
	if v.posted() {
		n.Text = "The answer that you have just given changed nothing. " + n.Text
	}
	return v.showNotice(v.w.Refuse(err), n.linked(v.address(""), "See your applications"))
}

// stateOf is "" if the state cannot be learned, as after the session has ended.
func (v *visit) stateOf(grantID string) oauth.State {
	if v.person == nil && v.resume() != nil {
		return ""
	}
	state, _ := v.consent.GrantState(v.r.Context(), *v.person, grantID)
	return state
}

func isCollected(state oauth.State) bool {
	return state == oauth.StateActive || state == oauth.StatePaused
}

func approvedBeforeNotice(grant string, state oauth.State, action string) notice {
	switch {
	case state == "":
		return notice{Title: "This link no longer works", Text: "You approved this request earlier. Your applications show what became of the grant " + grant + "."}
	case !isCollected(state):
		return notice{Title: "This approval has ended", Text: "You approved this request, and the grant " + grant + " has since expired or been revoked. " + startOver}
	case action == "deny":
		return notice{Title: "It is too late to deny this request", Text: "You had approved it, and the application has collected the grant " + grant + ". To end that, revoke it under your applications."}
	}
	return notice{Title: "You approved this request", Text: "The application has collected the grant " + grant + ". Nothing more is needed here."}
}

func (v *visit) usedLinkNotice() notice {
	n := notice{
		Title: "This link has expired or was already used",
		Text:  "Its application may also have been deleted. Your applications show whether it led to a grant. If not, go back to the application and start again.",
	}
	if v.nativeFallback {
		n.Label = "If a new link fails too, the application is registered with Keystone itself, and this page cannot approve it. Run this with the role to grant, and give the application the verifier that it prints."
		n.Detail = "openstack request token authorize --request-key " + v.requestTokenID + " --role member"
	}
	return n
}
