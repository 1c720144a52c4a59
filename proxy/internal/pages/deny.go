package pages

import (
	"errors"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// deny also ends the person's own approval, if the application has not collected it.
func (v *visit) deny(p oauth.Person) error {
	v.w.Route = "deny"
	t, err := v.consent.Deny(v.r.Context(), p, v.requestTokenID)
	if errors.Is(err, oauth.ErrAuthorized) {
		var d oauth.Delegation
		if d, err = v.consent.Withdraw(v.r.Context(), p, v.requestTokenID); err == nil {
			v.w.AuditDelegation("revoked", d).Send()
		}
	}
	switch {
	case err == nil:
		v.w.ConsumerID = t.ConsumerID
		v.w.Audit("denied").Str("project_id", t.ProjectID).Send()
	// The browser drops the answer to the first click of a double click.
	case errors.Is(err, oauth.ErrLinkUsed) && (v.consent.JustDenied(v.r.Context(), p, v.requestTokenID) || v.approvalWasRevoked()):
	default:
		return v.askAgain(p, err)
	}
	v.rememberAnswer("")
	if t.ID == "" {
		t = v.postedRequest()
	}
	if callback, ok := v.consent.Callback(v.r.Context(), t); ok {
		return v.redirect(callback.Denied(t.ID))
	}
	return v.redirect(v.address(approvalPlace(v.requestTokenID)))
}

// approvalWasRevoked reports whether this browser approved the request, and that grant has been revoked.
func (v *visit) approvalWasRevoked() bool {
	earlier, _ := v.state.answerTo(v.requestTokenID)
	return earlier.Grant != "" && v.stateOf(earlier.Grant) == oauth.StateRevoked
}

// postedRequest is what the form for Deny says of a request token that is gone by now. Only
// this person's own page can have sent it, and its callback is checked like any other.
func (v *visit) postedRequest() oauth.RequestToken {
	return oauth.RequestToken{ID: v.requestTokenID, ConsumerID: v.form.Get("consumer"), Callback: v.form.Get("callback")}
}
