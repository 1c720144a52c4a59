package pages

import (
	"errors"
	"html/template"
	"net/http"

	"github.com/oauthproxy/oauth-proxy/oauth"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/reply"
)

// notice is a page that says what happened and what to do next.
type notice struct {
	Title, Text string
	// Detail is an id or a command to copy, and Label says which.
	Label, Detail string
	Link          template.URL
	LinkText      string
	// Deniable offers to deny the request token.
	Deniable bool
}

const startOver = "Go back to the application and start again."

var (
	deniedNotice    = notice{Title: "You denied this request", Text: "The application got no access, and its link no longer works. You can close this page."}
	collectedNotice = notice{Title: "You approved this request", Text: "Nothing more is needed here. Go back to the application."}
)

// showProblem is the one place where an error becomes a page.
func (v *visit) showProblem(err error) error {
	if errors.Is(err, oauth.ErrLinkUsed) {
		switch v.requestTokenID {
		case v.state.denied:
			return v.showNotice(http.StatusOK, deniedNotice)
		case v.state.approved:
			return v.showNotice(http.StatusOK, v.linkedToApplications(collectedNotice))
		}
	}
	if v.w.Abandoned(err) {
		return nil
	}
	return v.showNotice(v.w.Refuse(err), v.explain(err))
}

func (v *visit) explain(err error) notice {
	switch refusal := reply.RefusalOf(err); {
	case refusal.Kind == oauth.Unavailable:
		return notice{
			Title: "The cloud cannot be reached",
			Text:  "This is not your doing. Try again in a minute. If it goes on, give this id to an administrator.",
			Label: "Request id", Detail: v.w.RequestID(), Link: link(v.self), LinkText: "Try again",
		}
	case errors.Is(err, errBrokenLink):
		return notice{Title: "This link is incomplete", Text: "If you copied it, copy all of it. Otherwise go back to the application and start again."}
	case errors.Is(err, oauth.ErrLinkExpired):
		return notice{Title: "This link has expired", Text: startOver}
	case errors.Is(err, oauth.ErrLinkUsed):
		return v.usedLinkNotice()
	case errors.Is(err, oauth.ErrAuthorized):
		return notice{Title: "Someone else has approved this request", Text: "It gives the application no access in your name. " + startOver}
	case errors.Is(err, errNoCookie):
		return notice{
			Title: "This page needs a cookie", Text: "Nothing was changed. Allow cookies for this site, then open the page again.",
			Link: link(v.self), LinkText: "Open the page again",
		}
	case errors.Is(err, errCrossSite):
		return notice{Title: "Another site sent this form", Text: "It was refused, and nothing was changed. If you did not expect this, close the page."}
	case errors.Is(err, oauth.ErrUnexpectedSSO):
		return notice{
			Title: "This sign-in was not accepted", Text: "It took too long, was already used, or was not begun in this browser. Nobody was signed in by it.",
			Link: link(v.self), LinkText: "Start again",
		}
	case errors.Is(err, errStaleForm):
		return notice{
			Title: "This form is out of date", Text: "You have signed in or out since it was shown, so it was ignored.",
			Link: link(v.self), LinkText: "Continue",
		}
	case errors.Is(err, oauth.ErrNoProject):
		return notice{Title: "You have no project to grant", Text: "Ask an administrator for a role on a project, or sign out and use another account.", Deniable: true}
	case errors.Is(err, oauth.ErrConsumerDisabled):
		return notice{Title: "This application is disabled", Text: "An administrator has disabled it, so it cannot be approved now.", Deniable: true}
	case errors.Is(err, oauth.ErrCallbackNotAllowed):
		return notice{Title: "This link is no longer valid", Text: "It would send you to an address that is not registered for the application. " + startOver, Deniable: true}
	case refusal.Kind == oauth.Forbidden && v.requestTokenID != "" && v.person != nil:
		return notice{
			Title: "You may not approve applications", Deniable: true,
			Text: "On this project you have none of the roles that this cloud requires for it. Ask an administrator.",
		}
	default:
		return notice{Title: "That did not work", Text: refusal.Message, Link: link(v.self), LinkText: "Open the page again"}
	}
}

func (v *visit) usedLinkNotice() notice {
	n := notice{Title: "This link has expired or was already used", Text: "If you have just answered it, your answer stands. Otherwise go back to the application and start again."}
	if v.nativeFallback {
		n.Label = "If a new link fails too, the application is registered with Keystone itself, and this page cannot approve it. Run this with the role to grant, and give the application the verifier that it prints."
		n.Detail = "openstack request token authorize --request-key " + v.requestTokenID + " --role member"
	}
	return v.linkedToApplications(n)
}

func (v *visit) linkedToApplications(n notice) notice {
	n.Link, n.LinkText = link(v.local(applicationsPagePath)), "See your applications"
	return n
}

func noAccessNotice(err error, projectID string) notice {
	n := notice{
		Title: "You have no role on this project",
		Text:  "The application asks for a project that you cannot use, or that is disabled or gone. Ask the project's administrator for a role, or sign out and use another account.",
		Label: "Project id", Detail: projectID, Deniable: true,
	}
	if errors.Is(err, oauth.ErrScopeFixed) {
		n.Title = "Your token is not for this project"
		n.Text = "This cloud does not move the token that you pasted to another project. Sign out, then paste an unscoped token, or one for this project."
	}
	return n
}

func (v *visit) showNotice(status int, n notice) error {
	return v.show(screen{status: status, template: "notice", Title: n.Title, View: n})
}
