package pages

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"html/template"
	"net/http"
	"slices"

	"github.com/oauthproxy/oauth-proxy/oauth"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/reply"
)

const mediaHTML = "text/html; charset=utf-8"

var (
	//go:embed templates/*.html
	pageFiles embed.FS
	//go:embed templates/style.css
	pageStyle string

	pageTemplates = template.Must(template.New("").Funcs(template.FuncMap{
		"style":    func() template.CSS { return template.CSS(pageStyle) }, //nolint:gosec // our own file
		"plain":    plainText,
		"duration": spellDuration,
		"short":    shortID,
		"grants":   countGrants,
	}).ParseFS(pageFiles, "templates/*.html"))

	contentPolicy = func() string {
		sum := sha256.Sum256([]byte(pageStyle))
		return "default-src 'none'; style-src 'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'; base-uri 'none'; frame-ancestors 'none'"
	}()
)

// screen is one answer of a page. Its exported fields are the template's.
type screen struct {
	status   int
	template string
	// leadsAway says that a form on it ends at another site: the application's callback, or an identity provider.
	leadsAway bool

	Title string
	// Alert says why the last form failed.
	Alert string
	// Done confirms what the last form did.
	Done string
	// Wide is for a page with a long list.
	Wide bool
	// View is what the named template needs beyond this.
	View any

	// show fills in the rest.
	Cloud, Host, Self, Applications string
	Browser, CSRF                   string
	UserName, UserDomain            string
	HelpURL                         string
	// Request is the one that the approval page is about, if it could be read.
	Request  oauth.RequestToken
	Reminder *providerReminder
}

func (v *visit) show(s screen) error {
	s.Host, s.Self, s.Applications = v.r.Endpoint().ShortHost(), v.self, v.local(applicationsPagePath)
	s.Cloud, s.HelpURL, s.Request = v.title, v.helpURL, v.link.Request
	s.Browser, s.CSRF = v.state.browser.Reveal(), v.state.csrf.Reveal()
	if v.person != nil {
		s.UserName, s.UserDomain = v.person.Name()
		// Approve and Deny lead to the callback. Sign out may lead to any provider, since
		// another tab can sign in with one while this page is open.
		_, hasCallback := v.link.Request.CallbackFor(v.link.Consumer)
		s.leadsAway = s.leadsAway || hasCallback || slices.ContainsFunc(v.providers, func(p Provider) bool { return p.LogoutURL != "" })
	}
	done := v.takeNews()
	s.Done = cmp.Or(s.Done, done.text())
	if v.reminder != nil && done.Kind != signedOutHere { // that news says the same
		s.Reminder, s.leadsAway = v.reminder, s.leadsAway || v.reminder.LogoutURL != ""
	}
	var body bytes.Buffer
	if err := pageTemplates.ExecuteTemplate(&body, s.template+".html", s); err != nil {
		return reply.Internal(err)
	}
	v.protect(s.leadsAway)
	return v.w.Send(s.status, mediaHTML, body.Bytes())
}

// link marks an address as safe for a page. It takes the pages' own addresses, and
// those of an oauth.Callback, whose scheme may be an app's.
func link(address string) template.URL {
	return template.URL(address) //nolint:gosec // oauth.Callback has checked the scheme
}

func (v *visit) redirect(address string) error {
	v.protect(false)
	v.w.Header().Set("Location", address)
	return v.w.Send(http.StatusSeeOther, mediaHTML, nil)
}

func (v *visit) protect(leadsAway bool) {
	policy := contentPolicy
	// Chromium holds every redirect after a form to form-action, and a callback
	// may send the person on to anywhere.
	if !leadsAway {
		policy += "; form-action 'self'"
	}
	h := v.w.Header()
	h.Set("Content-Security-Policy", policy)
	// With no-referrer, browsers would blank the Origin of our own forms.
	h.Set("Referrer-Policy", "same-origin")
	h.Set("X-Frame-Options", "DENY")
	h.Set("X-Content-Type-Options", "nosniff")
}
