package pages

import (
	"errors"
	"html/template"
	"net/url"

	"github.com/oauthproxy/oauth-proxy/oauth"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/reply"
)

// notice is a page that says what happened and what to do next.
type notice struct {
	Title, Text string
	// Detail is an id or a command to copy, and Label says which.
	Label, Detail string
	// Retry is a form that the person may send again as it was.
	Retry url.Values
	Links []noticeLink
	// Deniable offers a person who is signed in to deny the request token.
	Deniable bool
}

type noticeLink struct {
	Address template.URL
	Text    string
}

func (n notice) linked(address, text string) notice {
	n.Links = append(n.Links, noticeLink{link(address), text})
	return n
}

const startOver = "Go back to the application and start again."

func isOutage(err error) bool { return err != nil && reply.RefusalOf(err).Kind == oauth.Unavailable }

// showProblem is the one place where an error becomes a page.
func (v *visit) showProblem(err error) error {
	switch {
	case v.w.Abandoned(err):
		return nil
	case errors.Is(err, oauth.ErrLinkUsed), errors.Is(err, oauth.ErrLinkExpired):
		return v.showDeadLink(err)
	}
	return v.showNotice(v.w.Refuse(err), v.explain(err))
}

func (v *visit) explain(err error) notice {
	switch refusal := reply.RefusalOf(err); {
	case refusal.Kind == oauth.Unavailable:
		return v.outageNotice()
	case errors.Is(err, errBrokenLink):
		return notice{Title: "This link is incomplete", Text: "If you copied it, copy all of it. Otherwise go back to the application and start again."}
	case errors.Is(err, oauth.ErrAuthorized):
		return notice{Title: "Someone else has approved this request", Text: "It gives the application no access in your name. " + startOver}
	case errors.Is(err, errNoCookie):
		return notice{Title: "This page needs a cookie", Text: "Nothing was changed. Allow cookies for this site, then open the page again."}.
			linked(v.self, "Open the page again")
	case errors.Is(err, errCrossSite):
		return notice{Title: "Another site sent this form", Text: "It was refused, and nothing was changed. If you did not expect this, close the page."}
	case errors.Is(err, oauth.ErrUnexpectedSSO):
		return notice{Title: "This sign-in was not accepted", Text: "It took too long, was already used, was not begun in this browser, or was ended by Keystone. Nobody was signed in here by it."}.
			linked(v.self, "Start again")
	case errors.Is(err, errStaleForm):
		return notice{Title: "This form is out of date", Text: "It was ignored, so nothing was changed, and nobody was signed in or out."}.
			linked(v.self, "Open the page again")
	case errors.Is(err, errOtherSession):
		return notice{
			Title: "This page was for another sign-in",
			Text:  "Someone has signed in since it was shown, perhaps in another tab, so nothing was changed. Check the name above before you go on.",
		}.linked(v.self, "Continue")
	case errors.Is(err, oauth.ErrUserDisabled):
		return notice{Title: "Your account is disabled", Text: refusal.Message, Deniable: true}
	case errors.Is(err, oauth.ErrNoProject):
		return notice{Title: "You have no project to grant", Text: "Ask an administrator for a role on a project, or sign out and use another account.", Deniable: true}
	case errors.Is(err, oauth.ErrConsumerDisabled):
		return notice{Title: "This application is disabled", Text: "It cannot be approved now, and nothing was granted. Ask an administrator to enable it.", Deniable: true}
	case errors.Is(err, oauth.ErrCallbackNotAllowed):
		return notice{Title: "This link is no longer valid", Text: "It would send you to an address that is not registered for the application. " + startOver, Deniable: true}
	case v.link.Request.ID != "" && v.person != nil && refusal.Kind == oauth.Forbidden:
		return v.projectNotice(err)
	default:
		return notice{Title: "That did not work", Text: refusal.Message}.linked(v.self, "Open the page again")
	}
}

// projectNotice says why the person cannot grant one project, and offers the others.
func (v *visit) projectNotice(err error) notice {
	n := notice{Title: "You cannot grant this project", Text: reply.RefusalOf(err).Message}
	switch {
	case errors.Is(err, oauth.ErrNoRole):
		n.Title = "You have no role on this project"
		n.Text = "You cannot use this project, or it is disabled or gone. Ask the project's administrator for a role, or sign out and use another account."
	case errors.Is(err, oauth.ErrScopeFixed):
		n.Title = "Your token is not for this project"
		n.Text = "This cloud does not move the token that you pasted to another project. Sign out, then paste an unscoped token, or one for this project."
	case reply.RefusalOf(err).Reason == "not_allowed":
		n.Title = "You may not approve applications"
		n.Text = "On this project you have none of the roles that this cloud requires for it. Ask an administrator."
	}
	// A project id in the address may be anyone's text, so only the signed one is shown.
	n.Label, n.Detail, n.Deniable = "The application asks for the project with this id", v.link.Request.ProjectID, true
	if others := v.rechoose(); others != "" {
		return n.linked(others, "Choose another project")
	}
	return n
}

// outageNotice says what became of the form, and offers to send it again. An outage can
// also come just after a change, so no text is sure that nothing happened.
func (v *visit) outageNotice() notice {
	const advice = "Try again in a minute. If it goes on, give this id to an administrator."
	n := notice{Title: "The cloud cannot be reached", Text: advice, Label: "Request id", Detail: v.w.RequestID()}
	switch action := v.form.Get("action"); {
	case isApproval(action):
		n.Text = "Your approval was not confirmed. Sending it again grants nothing twice. " + advice
	case action == "deny":
		n.Text = "Your denial was not confirmed, so the request may still be open. " + advice
	case action == "revoke":
		n.Text = "The revocation was not confirmed, so the grant may still work. " + advice
	case action == "revoke_all":
		n.Text = "The revocation was not confirmed, so some or all of your grants may still work. " + advice
	case action == "new_password":
		n.Text = "The change of your password was not confirmed. If the old one no longer works, use the new one. " + advice
		return n.linked(v.self, "Try again")
	default:
		return n.linked(v.self, "Try again")
	}
	n.Retry = url.Values{}
	for _, name := range []string{"action", "id", "project", "role", "shown_life", "consumer", "callback"} {
		n.Retry[name] = v.form[name]
	}
	return n.linked(v.self, "Back")
}

func (v *visit) showNotice(status int, n notice) error {
	// A form that is sent again may end at the callback, which an outage keeps from being read.
	return v.show(screen{status: status, template: "notice", Title: n.Title, View: n, leadsAway: n.Retry != nil})
}
