package pages

import (
	"net/http"
	"strconv"

	"github.com/oauthproxy/oauth-proxy/oauth"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/reply"
)

const grantsPerPage = 50

type applicationsView struct {
	Grants []oauth.Grant
	Total  int
	// Newer and Older are the addresses of the neighbouring pages, if any.
	Newer, Older string
	// Done confirms what the person has just revoked.
	Done string
	// Partial says that Keystone's built-in OAuth1 may hold more.
	Partial bool
}

// applicationsPage lists what a person has granted, and revokes it.
func (v *visit) applicationsPage() error {
	v.standOn("")
	return v.signedIn(func(p oauth.Person, action string) error {
		switch action {
		case "":
			return v.review(p, "")
		case "revoke":
			return v.revoke(p)
		case "revoke_all":
			return v.revokeAll(p)
		}
		return errUnknownAction
	})
}

func (v *visit) review(p oauth.Person, done string) error {
	number, err := strconv.ParseUint(v.r.Query().Get("page"), 10, 16)
	if err != nil {
		number = 1
	}
	page := max(int(number), 1)
	grants, total, err := v.consent.Review(v.r.Context(), p, (page-1)*grantsPerPage, grantsPerPage)
	if err != nil {
		return err
	}
	if len(grants) == 0 && page > 1 {
		return v.redirect(v.self)
	}
	view := applicationsView{Grants: grants, Total: total, Done: done, Partial: v.nativeFallback}
	if page > 1 {
		view.Newer = v.self + "?page=" + strconv.Itoa(page-1)
	}
	if page*grantsPerPage < total {
		view.Older = v.self + "?page=" + strconv.Itoa(page+1)
	}
	return v.show(screen{status: http.StatusOK, template: "applications", Title: "Applications that can act for you", View: view})
}

// revoke answers with the list, and not with a redirect: if the address carried the
// confirmation, any link could fake one. An access token that is gone already counts as revoked.
func (v *visit) revoke(p oauth.Person) error {
	v.w.Route = "revoke"
	d, err := v.consent.Revoke(v.r.Context(), p, v.form.Get("id"))
	if err == nil {
		v.w.AuditDelegation("revoked", d).Send()
	} else if reply.RefusalOf(err).Kind != oauth.NotFound {
		return err
	}
	return v.review(p, "Revoked. That access has ended, and its tokens with it.")
}

func (v *visit) revokeAll(p oauth.Person) error {
	v.w.Route = "revoke_all"
	count, err := v.consent.RevokeAll(v.r.Context(), p)
	// An outage may come after some have ended.
	if err == nil || count > 0 {
		v.w.Audit("user_grants_revoked").Str("user_id", p.UserID()).Int("count", count).Send()
	}
	if err != nil {
		return err
	}
	if v.nativeFallback {
		return v.review(p, "Revoked. The grants that this page knows of have ended, and their tokens with them.")
	}
	return v.review(p, "Revoked. All your grants have ended, and their tokens with them.")
}
