package pages

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/oauthproxy/oauth-proxy/oauth"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/reply"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/request"
)

// Forwarder passes a request on to Keystone, and the answer back unless refuse returns an error for it.
type Forwarder interface {
	ForwardUnless(w http.ResponseWriter, r *request.Request, refuse func(status int, header http.Header) error) error
}

func webSSOPath(providerKey string) string {
	return "/auth/OS-FEDERATION/identity_providers/" + providerKey + "/websso"
}

// HasWebSSO reports whether r is a browser that the pages have sent to Keystone's WebSSO, or to a
// provider's sign-out. Horizon's sign-ins are not, and nor is a request with a token, which the guards must see.
func (p *Pages) HasWebSSO(r *request.Request) bool {
	if r.Method() != http.MethodGet {
		return false
	}
	_, signsIn := p.webSSOProvider(r)
	_, signsOut := p.logoutProvider(r)
	if ours := signsOut || signsIn && r.Query().Has(tripParam); !ours {
		return false
	}
	caller, err := r.Caller()
	return err == nil && caller == "" && r.Path().Class == request.Ordinary
}

func (p *Pages) webSSOProvider(r *request.Request) (Provider, bool) {
	if path := r.Path().API; strings.HasSuffix(path, "/websso") {
		for _, provider := range p.providers {
			if path == webSSOPath(provider.IdentityProvider+"/protocols/"+provider.Protocol) {
				return provider, true
			}
		}
	}
	return Provider{}, false
}

// ServeWebSSO forwards a request that HasWebSSO accepts. If Keystone refuses it or cannot
// be reached, the person gets a page in place of JSON.
func (p *Pages) ServeWebSSO(w *reply.Writer, r *request.Request) error {
	if provider, signsOut := p.logoutProvider(r); signsOut {
		return p.serveLogout(w, r, provider)
	}
	provider, _ := p.webSSOProvider(r)
	err := p.keystone.ForwardUnless(w, r, reviewWebSSO)
	if err == nil || w.Abandoned(err) {
		return nil
	}
	w.Route = "sso"
	// The cookie is not sent to this path, so ssoPage finds the way back.
	v := &visit{Pages: p, w: w, r: r}
	v.self = v.local(ssoPath) + "?" + tripParam + "=" + url.QueryEscape(r.Query().Get(tripParam))
	n := notice{Title: "The sign-in with " + provider.Name + " did not work", Text: reply.RefusalOf(err).Message}
	if isOutage(err) {
		n.Text = "Nobody was signed in, because the cloud cannot be reached. Try again in a minute. If it goes on, give this id to an administrator."
	} else {
		n = n.offeringLogout(provider)
	}
	n.Label, n.Detail = "Request id", w.RequestID()
	return v.showNotice(w.Refuse(err), n.linked(v.self, "Back to the sign-in"))
}

// reviewWebSSO leaves the web server's own answers alone, such as a challenge for Kerberos.
// Keystone hides the cause of a 401 or 403 unless it runs with insecure_debug.
func reviewWebSSO(status int, header http.Header) error {
	refused := func(kind oauth.Kind, cause string) error {
		return oauth.Refusal(kind, "sso_refused", "Nobody was signed in. %s", cause)
	}
	if err := refuseOutage(status, header); err != nil {
		return err
	}
	switch {
	case status < http.StatusBadRequest, !strings.HasPrefix(header.Get("Content-Type"), request.MediaJSON):
		return nil
	case status == http.StatusForbidden:
		return refused(oauth.Forbidden, "This provider is disabled in the cloud, or the cloud does not trust it. Sign in another way, or ask an administrator.")
	case status == http.StatusNotFound:
		return refused(oauth.NotFound, "The cloud does not know this provider. Sign in another way, or ask an administrator.")
	}
	return refused(oauth.Unauthenticated,
		"The cloud did not accept your account at this provider, or is not set up for single sign-on on this page. Use another account, or ask an administrator.")
}

func refuseOutage(status int, _ http.Header) error {
	if status < http.StatusInternalServerError {
		return nil
	}
	return &oauth.Error{Kind: oauth.Unavailable, Reason: "keystone_unavailable", Message: "Keystone cannot be reached.", Cause: fmt.Errorf("its web server answered %d", status)}
}

// logoutProvider knows a sign-out address that belongs to Keystone's web server.
func (p *Pages) logoutProvider(r *request.Request) (Provider, bool) {
	// Only the end is compared, since a load balancer may have taken a prefix off.
	for _, provider := range p.providers {
		if path := r.Path().API; path != "" && strings.Contains(provider.LogoutURL, path) && strings.HasSuffix(provider.LogoutURL, r.HTTP().URL.RequestURI()) {
			return provider, true
		}
	}
	return Provider{}, false
}

// serveLogout tells the person, in an outage, that the provider still knows them.
func (p *Pages) serveLogout(w *reply.Writer, r *request.Request, provider Provider) error {
	err := p.keystone.ForwardUnless(w, r, refuseOutage)
	if err == nil || w.Abandoned(err) {
		return nil
	}
	w.Route = "sign_out"
	v := &visit{Pages: p, w: w, r: r}
	return v.showNotice(w.Refuse(err), notice{
		Title: "The sign-out at " + provider.Name + " did not work",
		Text:  "The cloud cannot be reached. " + news{Kind: signedOutHere, Provider: provider.Name}.text() + " Or try again in a minute.",
		Label: "Request id", Detail: w.RequestID(),
	}.offeringLogout(provider))
}
