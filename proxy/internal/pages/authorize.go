package pages

import (
	"cmp"
	"errors"
	"html/template"
	"net/http"
	"slices"
	"strings"

	"github.com/oauthproxy/oauth-proxy/oauth"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/reply"
)

var (
	errBrokenLink  = oauth.Refusal(oauth.Malformed, "bad_link", "The link needs one oauth_token.")
	errNoRoleGiven = oauth.Refusal(oauth.Malformed, "bad_form", "Tick at least one role, or deny the request.")
)

type questionView struct {
	oauth.Question
	// Destination is empty if the person must carry the verifier over.
	Destination string
	// Rechoose is the address of the choice of projects, if the person came from there.
	Rechoose string
}

type approvedView struct {
	Roles []oauth.Role
	// Either Verifier is set, or Destination and Link are.
	Verifier, Destination string
	Link                  template.URL
	// Unfollowed says that the application gave a callback which is not safe.
	Unfollowed bool
}

// authorizePage puts a request token to a person (RFC 5849, 2.2).
func (v *visit) authorizePage() error {
	ids := v.r.Query()["oauth_token"]
	if len(ids) != 1 || !oauth.IsID(ids[0]) {
		return errBrokenLink
	}
	v.standOn(ids[0])
	// Nobody should type a password for a link that is dead.
	if !v.posted() {
		if err := v.consent.CheckLink(v.r.Context(), v.requestTokenID); err != nil {
			return err
		}
	}
	return v.signedIn(func(p oauth.Person, action string) error {
		switch action {
		case "":
			return v.ask(p, nil)
		case "approve":
			return v.approve(p)
		case "deny":
			return v.deny(p)
		}
		return errUnknownAction
	})
}

// ask shows the question, and why the last answer to it failed.
func (v *visit) ask(p oauth.Person, failure error) error {
	chosen := cmp.Or(v.form.Get("project"), v.r.Query().Get("project"))
	q, err := v.consent.AskOn(v.r.Context(), p, v.requestTokenID, chosen)
	if errors.Is(err, oauth.ErrNoRole) || errors.Is(err, oauth.ErrScopeFixed) {
		n := noAccessNotice(err, q.Project.ID)
		if chosen == q.Project.ID {
			// Whoever made the link may have written the id, so the page does not repeat it.
			n.Detail, n.Link, n.LinkText = "", link(v.self), "Choose another project"
		}
		return v.showNotice(v.w.Refuse(err), n)
	}
	if err != nil {
		return err
	}
	s := screen{status: http.StatusOK}
	if failure != nil {
		s.status, s.Alert = v.w.Refuse(failure), reply.RefusalOf(failure).Message
	}
	if q.Approval != nil {
		if failure != nil {
			s.Alert = "You had already approved this request, with the roles below. That answer stands."
		}
		return v.showApproved(s, q.Request, *q.Approval)
	}
	if q.Choices != nil {
		return v.showProjects(s, q)
	}
	view := questionView{Question: q}
	if q.Request.ProjectID == "" && chosen != "" {
		view.Rechoose = v.self
	}
	if callback, ok := q.Request.CallbackFor(q.Consumer); ok {
		view.Destination, s.leadsAway = destination(callback), true
	}
	if failure != nil {
		for i, offer := range q.Offers {
			view.Offers[i].Suggested = !offer.Admin && slices.Contains(v.form["role"], offer.ID)
		}
	}
	s.template, s.Title, s.View = "question", "Allow this application to act for you?", view
	return v.show(s)
}

func (v *visit) approve(p oauth.Person) error {
	v.w.Route = "approve"
	if len(v.form["role"]) == 0 {
		return v.ask(p, errNoRoleGiven)
	}
	answer, err := v.consent.ApproveOn(v.r.Context(), p, v.requestTokenID, v.form.Get("project"), v.form["role"])
	if err != nil {
		return v.askAgain(p, err)
	}
	if !answer.Repeated {
		v.w.AuditApproval(answer.Approval)
	}
	v.rememberAnswer(v.requestTokenID, "")
	if callback, ok := v.consent.Callback(v.r.Context(), answer.Request); ok {
		return v.redirect(callback.Approved(answer.Request.ID, answer.Approval.Verifier))
	}
	return v.showApproved(screen{status: http.StatusOK}, answer.Request, answer.Approval)
}

// askAgain shows how things stand after an answer was refused.
func (v *visit) askAgain(p oauth.Person, failure error) error {
	if reply.RefusalOf(failure).Kind == oauth.Unavailable || errors.Is(failure, oauth.ErrBadCaller) {
		return failure
	}
	return v.ask(p, failure)
}

func (v *visit) showApproved(s screen, t oauth.RequestToken, a oauth.Approval) error {
	view := approvedView{Roles: a.Roles}
	if callback, ok := v.consent.Callback(v.r.Context(), t); ok {
		view.Destination, view.Link = destination(callback), link(callback.Approved(t.ID, a.Verifier))
	} else {
		view.Verifier, view.Unfollowed = a.Verifier.Reveal(), t.Callback != "" && t.Callback != "oob"
	}
	s.template, s.Title, s.View = "approved", "You approved this request", view
	return v.show(s)
}

func (v *visit) deny(p oauth.Person) error {
	v.w.Route = "deny"
	t, err := v.consent.Deny(v.r.Context(), p, v.requestTokenID)
	if err != nil {
		return v.askAgain(p, err)
	}
	v.w.ConsumerID = t.ConsumerID
	v.w.Audit("denied").Str("project_id", t.ProjectID).Send()
	v.rememberAnswer("", t.ID)
	n := deniedNotice
	if callback, ok := v.consent.Callback(v.r.Context(), t); ok {
		n.Link, n.LinkText = link(callback.Denied(t.ID)), "Return to "+destination(callback)
	}
	return v.showNotice(http.StatusOK, n)
}

// destination names a callback for a person.
func destination(callback oauth.Callback) string {
	if callback.IsApp() {
		return "the app " + strings.TrimSuffix(callback.Origin(), ":")
	}
	return callback.Origin()
}
