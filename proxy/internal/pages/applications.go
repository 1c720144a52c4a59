package pages

import (
	"cmp"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/reply"
)

const grantsPerPage = 200

type applicationsView struct {
	// Applications have the grants of this page that match the search. Ended has those that have ended.
	Applications []application
	Ended        []oauth.Grant
	// Total counts the grants that have not ended, and Matching those that the search finds.
	Total, Matching int
	Searchable      bool
	Search          string
	// Previous and Next are the addresses of the neighbouring pages, if any.
	Previous, Next string
	// MembershipEnd, if set, is when grants of roles from single sign-on will pause.
	MembershipEnd time.Time
	// Partial says that Keystone's built-in OAuth1 may hold more.
	Partial bool
}

type application struct {
	oauth.Consumer
	Rows []grantRow
}

type grantRow struct {
	oauth.Grant
	// JustRevoked is the grant that the person has just revoked. It keeps its place once.
	JustRevoked bool
	// BySSO says that the person has signed in by single sign-on, and CouldSSO that they could.
	BySSO, CouldSSO bool
}

// applicationsPage lists what a person has granted, and revokes it.
func (v *visit) applicationsPage() error {
	// A provider's sign-out returns here, wherever the person signed out.
	if n := v.state.news; n.Page != "" && !v.posted() && time.Now().Before(n.ExpiresAt) {
		next := v.address(n.Page)
		n.Page = ""
		return v.redirectWith(n, next)
	}
	v.setPlace(placeOf(v.r.Query()).with("oauth_token"))
	return v.signedIn(func(p oauth.Person, action string) error {
		switch action {
		case "":
			return v.review(p)
		case "revoke":
			return v.revoke(p)
		case "revoke_all":
			return v.revokeAll(p)
		}
		return errUnknownAction
	})
}

func (v *visit) review(p oauth.Person) error {
	overview, err := v.consent.Overview(v.r.Context(), p)
	if err != nil {
		return err
	}
	view := applicationsView{Search: strings.TrimSpace(v.place.query().Get("search")), MembershipEnd: overview.MembershipEnd, Partial: v.nativeFallback}
	view.Searchable = len(overview.Grants) > fewRows || view.Search != ""
	done := v.takeNews()
	rows := view.sort(overview.Grants, done.Grant)

	number, _ := strconv.Atoi(v.place.query().Get("page"))
	last := max(1, (len(rows)+grantsPerPage-1)/grantsPerPage)
	page := min(max(number, 1), last)
	if page > 1 {
		view.Previous = v.address(v.place.with("page", strconv.Itoa(page-1)))
	}
	if page < last {
		view.Next = v.address(v.place.with("page", strconv.Itoa(page+1)))
	}
	s := screen{status: http.StatusOK, template: "applications", Title: "Applications that can act for you", Wide: true, Done: done.text()}
	for _, row := range rows[(page-1)*grantsPerPage : min(page*grantsPerPage, len(rows))] {
		if row.BySSO, row.CouldSSO = overview.BySSO, len(v.providers) > 0; row.JustRevoked {
			s.Done = "" // the row says it
		}
		view.add(row)
	}
	s.View = view
	return v.show(s)
}

// sort counts the grants, and sets aside those that have ended. It returns the others that
// match the search, by application and then newest first.
func (view *applicationsView) sort(grants []oauth.Grant, justRevokedID string) (rows []grantRow) {
	wanted := searchFor(view.Search)
	for _, g := range grants {
		texts := []string{describe(g.Consumer), g.Label, g.Project.Name, g.Project.DomainName, string(g.State)}
		if g.State == oauth.StateApproved {
			texts = append(texts, "not collected") // as its row says
		}
		for _, role := range g.Roles {
			texts = append(texts, role.Name)
		}
		if !g.HasEnded() {
			view.Total++
		}
		switch {
		case g.HasEnded() && g.ID == justRevokedID: // It stays, even if the search was for its old state.
			rows = append(rows, grantRow{Grant: g, JustRevoked: true})
		case !wanted.matches(texts, g.ID, g.ProjectID, g.ConsumerID):
		case !g.HasEnded():
			view.Matching++
			rows = append(rows, grantRow{Grant: g})
		default:
			view.Ended = append(view.Ended, g)
		}
	}
	slices.SortStableFunc(rows, func(a, b grantRow) int {
		return cmp.Or(strings.Compare(strings.ToLower(describe(a.Consumer)), strings.ToLower(describe(b.Consumer))), strings.Compare(a.ConsumerID, b.ConsumerID))
	})
	slices.SortStableFunc(view.Ended, func(a, b oauth.Grant) int { return b.EndedAt.Compare(a.EndedAt) })
	return rows
}

// add takes the rows of one application one after the other.
func (view *applicationsView) add(row grantRow) {
	if n := len(view.Applications); n == 0 || view.Applications[n-1].ID != row.ConsumerID {
		view.Applications = append(view.Applications, application{Consumer: row.Consumer})
	}
	last := &view.Applications[len(view.Applications)-1]
	last.Rows = append(last.Rows, row)
}

func describe(c oauth.Consumer) string {
	if c.Description == nil {
		return ""
	}
	return *c.Description
}

// revoke leads back to the grant's own row, which then confirms it.
func (v *visit) revoke(p oauth.Person) error {
	v.w.Route = "revoke"
	id := v.form.Get("id")
	d, err := v.consent.Revoke(v.r.Context(), p, id)
	switch {
	case err == nil:
		v.w.AuditDelegation("revoked", d).Send()
	case reply.RefusalOf(err).Kind != oauth.NotFound:
		return err
	default:
		// It may be a double click, or a second try after an outage that hid a success.
		if state, _ := v.consent.GrantState(v.r.Context(), p, id); state != oauth.StateRevoked {
			return v.redirectWith(news{Kind: nothingRevoked}, v.self)
		}
	}
	return v.redirectWith(news{Kind: revokedOne, Grant: id}, v.self+"#grant-"+id)
}

func (v *visit) revokeAll(p oauth.Person) error {
	v.w.Route = "revoke_all"
	count, err := v.consent.RevokeAll(v.r.Context(), p)
	// An outage may come after some have ended.
	if err == nil || count > 0 {
		v.w.Audit("user_grants_revoked").Str("user_id", p.UserID()).Int("count", count).Send()
	}
	switch {
	case err != nil:
		return err
	case count == 0:
		return v.redirectWith(news{Kind: nothingRevoked}, v.address(""))
	}
	return v.redirectWith(news{Kind: revokedAll, Count: count}, v.address(""))
}
