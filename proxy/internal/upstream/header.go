package upstream

import (
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/oauthproxy/oauth-proxy/oauth"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/request"
)

// dropUnsafe removes the headers with which a client could mislead Keystone or its server.
func dropUnsafe(h http.Header, keepXForwarded bool) {
	for name, values := range h {
		switch plain := request.Dashed(name); {
		case plain == "Upgrade", plain == "Connection":
			// A tunnel would carry later requests past the guards.
			delete(h, name)
		case name != plain && (plain == "Content-Length" || plain == "Content-Type" || plain == "Transfer-Encoding"):
			// uWSGI would read another body than the one that is sent, or wait for one.
			delete(h, name)
		case plain == "Script-Name", strings.HasPrefix(plain, "X-Forwarded-") && (!keepXForwarded || name != plain):
			delete(h, name)
		case name == "Idempotency-Key", name == "X-Idempotency-Key":
			// net/http may send a POST twice if it has this header. In lower case it does not see it.
			delete(h, name)
			h[strings.ToLower(name)] = values
		}
	}
}

func (c Changes) applyTo(h http.Header) {
	setToken(h, request.CallerHeaders, c.Caller)
	setToken(h, request.SubjectHeaders, c.Subject)
	if c.Authorization != "" {
		h.Set("Authorization", c.Authorization)
	}
	if c.PlainAnswer {
		maps.DeleteFunc(h, func(name string, _ []string) bool {
			plain := request.Dashed(name)
			return plain == "Accept-Encoding" || plain == "Range" || strings.HasPrefix(plain, "If-")
		})
	}
}

// setToken leaves one header, in the usual spelling. Without a token it changes nothing.
func setToken(h http.Header, names []string, token oauth.Secret) {
	if token != "" {
		maps.DeleteFunc(h, func(name string, _ []string) bool { return slices.Contains(names, request.Dashed(name)) })
		h[names[0]] = []string{token.Reveal()}
	}
}

// setForwarded tells Keystone who called, and at which public URL.
func (k *Keystone) setForwarded(h http.Header, r *request.Request) {
	origin := r.Origin()
	scheme := origin.Named.Scheme
	if public, ok := r.PublicURL(); ok {
		scheme = public.Scheme
		// Keystone puts this before the prefix that it is mounted under.
		if outer, ok := strings.CutSuffix(public.Prefix, k.opts.URL.EscapedPath()); ok && outer != "" {
			h["X-Forwarded-Prefix"] = []string{outer}
		}
	}
	if !k.opts.RFC7239 {
		h["X-Forwarded-For"] = []string{r.ForwardedFor()}
		h["X-Forwarded-Proto"] = []string{scheme}
		return
	}
	// Keystone reads only the first element, so there is only one. The host is in Host.
	client := "unknown"
	if origin.Client.Is4() {
		client = origin.Client.String()
	} else if origin.Client.Is6() {
		client = `"[` + origin.Client.WithZone("").String() + `]"`
	}
	h["Forwarded"] = []string{"for=" + client + ";proto=" + scheme}
}
