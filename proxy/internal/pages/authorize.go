package pages

import (
	"errors"
	"html/template"
	"strconv"
	"strings"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

var (
	errBrokenLink  = oauth.Refusal(oauth.Malformed, "bad_link", "The link needs one oauth_token.")
	errNoRoleGiven = oauth.Refusal(oauth.Malformed, "bad_form", "Tick at least one role, or deny the request.")
)

// approveFor begins the action of an approval that the person has shortened. The seconds
// follow. They are part of the action because 0.2.0 would ignore another field, and grant
// the full time.
const approveFor = "approve_for:"

// authorizePage puts a request token to a person (RFC 5849, 2.2).
func (v *visit) authorizePage() error {
	ids := v.r.Query()["oauth_token"]
	if len(ids) != 1 || !oauth.IsID(ids[0]) {
		return errBrokenLink
	}
	v.setPlace(placeOf(v.r.Query()))
	// Nobody should type a password for a link that is dead.
	if !v.posted() {
		if err := v.openLink(); err != nil {
			if v.link.Request.ID != "" {
				_ = v.resume() // whoever is signed in may still deny it
			}
			return err
		}
	}
	return v.signedIn(func(p oauth.Person, action string) error {
		switch {
		case action == "":
			return v.ask(p, nil)
		case isApproval(action):
			return v.approve(p)
		case action == "deny":
			return v.deny(p)
		}
		return errUnknownAction
	})
}

func isApproval(action string) bool {
	return action == "approve" || strings.HasPrefix(action, approveFor)
}

func (v *visit) openLink() (err error) {
	v.link, err = v.consent.OpenLink(v.r.Context(), v.requestTokenID)
	return err
}

// keepChoices puts the choices of a posted approval into the page's address, so that the
// question shows them again after whatever goes wrong.
func (v *visit) keepChoices() {
	if action := v.form.Get("action"); isApproval(action) && v.requestTokenID != "" {
		chosen := v.place.with("role", v.form["role"]...).with("life")
		if seconds, shortened := strings.CutPrefix(action, approveFor); shortened {
			chosen = chosen.with("life", seconds)
		}
		if v.form.Has("project") {
			chosen = chosen.with("project", v.form.Get("project"))
		}
		v.setPlace(chosen)
	}
}

// postedLifetime is the life that the person chose, or else the one that the page showed.
func (v *visit) postedLifetime() (time.Duration, error) {
	text, shortened := strings.CutPrefix(v.form.Get("action"), approveFor)
	if !shortened {
		if text = v.form.Get("shown_life"); text == "" {
			return 0, nil
		}
	}
	seconds, err := strconv.ParseUint(text, 10, 33) // any more would overflow a Duration
	if err != nil || seconds == 0 {
		return 0, errUnknownAction
	}
	return time.Duration(seconds) * time.Second, nil
}

func (v *visit) approve(p oauth.Person) error {
	v.w.Route = "approve"
	lifetime, err := v.postedLifetime()
	if err != nil {
		return err
	}
	if len(v.form["role"]) == 0 {
		return v.askAgain(p, errNoRoleGiven)
	}
	choice := oauth.Choice{ProjectID: v.form.Get("project"), RoleIDs: v.form["role"], Lifetime: lifetime}
	answer, err := v.consent.ApproveWith(v.r.Context(), p, v.requestTokenID, choice)
	if err != nil {
		return v.askAgain(p, err)
	}
	if !answer.Repeated {
		v.w.AuditApproval(answer.Approval)
	}
	v.rememberAnswer(answer.Approval.ID)
	if callback, ok := v.consent.Callback(v.r.Context(), answer.Request); ok {
		return v.redirect(callback.Approved(answer.Request.ID, answer.Approval.Verifier))
	}
	return v.redirect(v.address(approvalPlace(v.requestTokenID)))
}

// askAgain shows how things stand after an answer was refused.
func (v *visit) askAgain(p oauth.Person, failure error) error {
	if isOutage(failure) || errors.Is(failure, oauth.ErrBadCaller) {
		return failure
	}
	if err := v.openLink(); err != nil {
		return err
	}
	return v.ask(p, failure)
}

type approvedView struct {
	oauth.Question
	// Either Verifier is set, or Destination and Link are.
	Verifier, Destination string
	Link                  template.URL
	// Unfollowed says that the application gave a callback which is not safe.
	Unfollowed bool
}

func (v *visit) showApproved(s screen, q oauth.Question) error {
	view, t := approvedView{Question: q}, q.Request
	if callback, ok := t.CallbackFor(q.Consumer); ok {
		view.Destination, view.Link = destination(callback), link(callback.Approved(t.ID, q.Approval.Verifier))
	} else {
		view.Verifier, view.Unfollowed = q.Approval.Verifier.Reveal(), t.Callback != "" && t.Callback != "oob"
	}
	s.template, s.Title, s.View = "approved", "You approved this request", view
	return v.show(s)
}

// destination names a callback for a person.
func destination(callback oauth.Callback) string {
	if callback.IsApp() {
		return "the app " + strings.TrimSuffix(callback.Origin(), ":")
	}
	return callback.Origin()
}
