package pages

import (
	"net/url"
	"strings"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// maxPlace bounds what a link can put into forms and into the cookie.
const maxPlace = 400

// place is where a tab is, as the query of its address. With an oauth_token that is the
// approval page, and otherwise the list of applications. It also holds what the person
// has chosen there, which so survives a sign-in or an outage.
type place string

func approvalPlace(requestTokenID string) place {
	return placeOf(url.Values{"oauth_token": {requestTokenID}})
}

// placeOf keeps the parameters that the pages know, in this order, as far as they fit.
func placeOf(query url.Values) place {
	var kept []string
	for _, name := range []string{"oauth_token", "project", "life", "role", "search", "page"} {
		for _, value := range query[name] {
			if pair := name + "=" + url.QueryEscape(value); value != "" && len(strings.Join(kept, "&")+pair) < maxPlace {
				kept = append(kept, pair)
			}
		}
	}
	return place(strings.Join(kept, "&"))
}

func (p place) query() url.Values {
	query, _ := url.ParseQuery(string(p)) // placeOf wrote it
	return query
}

// with replaces a parameter. Without values it drops it.
func (p place) with(name string, values ...string) place {
	query := p.query()
	query[name] = values
	return placeOf(query)
}

func (p place) requestTokenID() string {
	if id := p.query().Get("oauth_token"); oauth.IsID(id) {
		return id
	}
	return ""
}

// address is that of a place.
func (v *visit) address(p place) string {
	path := applicationsPagePath
	if p.requestTokenID() != "" {
		path = authorizePagePath
	}
	return strings.TrimSuffix(v.local(path)+"?"+string(p), "?")
}

// local is the address of a path under /v3, without scheme and host, so that a
// browser stays where its cookie is.
func (v *visit) local(path string) string {
	return "/" + strings.TrimLeft(v.r.Endpoint().Prefix+"/v3"+path, `/\`)
}

// setPlace sets the page that the person is on.
func (v *visit) setPlace(p place) {
	v.place, v.requestTokenID, v.self = p, p.requestTokenID(), v.address(p)
}
