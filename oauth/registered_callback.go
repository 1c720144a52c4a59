package oauth

import (
	"net/url"
	"slices"
	"strings"
)

// outOfBand is the callback of a consumer that has none (RFC 5849, 2.1).
const outOfBand = "oob"

// CallbackFor returns the address to which a browser may be sent for this consumer.
// It is SafeCallback, except where the consumer has registered its callbacks: then
// only those count, and one with an app's own scheme counts too.
func (t RequestToken) CallbackFor(c Consumer) (Callback, bool) {
	if !c.Settings.allowCallback(t.Callback) {
		return Callback{}, false
	}
	if app, ok := appCallback(t.Callback); ok && len(c.Settings.Callbacks) > 0 {
		return app, true
	}
	return t.SafeCallback()
}

// IsApp reports whether the callback opens an app on the person's device.
func (c Callback) IsApp() bool { return strings.Contains(c.url.Scheme, ".") }

// appCallback takes a scheme that is a domain name in reverse (RFC 8252, 7.1). The
// schemes that a browser runs itself, such as javascript, data and file, have no dot.
func appCallback(text string) (Callback, bool) {
	u, err := url.Parse(text)
	// "example.com:8080/done" has an opaque part, and is a URL that lacks its scheme.
	if err != nil || !strings.Contains(u.Scheme, ".") || u.Opaque != "" || u.User != nil {
		return Callback{}, false
	}
	u.RawQuery = escapeInvisible(u.RawQuery)
	return Callback{*u}, true
}

func mayRegister(callback string) bool {
	if len(callback) > maxCallbackLength || strings.ContainsAny(callback, "# ") {
		return false
	}
	_, web := RequestToken{Callback: callback}.SafeCallback()
	_, app := appCallback(callback)
	return web || app || callback == outOfBand
}

func (s ConsumerSettings) allowCallback(callback string) bool {
	if len(s.Callbacks) == 0 {
		return true
	}
	given := fixedPart(callback)
	return given != "" && slices.ContainsFunc(s.Callbacks, func(registered string) bool { return fixedPart(registered) == given })
}

// fixedPart is the text of a callback without what may vary: the query, and the port
// on a loopback address (RFC 8252, 7.3). It is empty for one that can match nothing.
func fixedPart(callback string) string {
	u, err := url.Parse(callback)
	switch {
	case callback == outOfBand:
		return callback
	case err != nil, u.Scheme == "", u.User != nil, strings.Contains(callback, "#"):
		return ""
	}
	fixed, _, _ := strings.Cut(callback, "?")
	if _, loopback, _ := callbackHost(u.Hostname()); loopback && (u.Scheme == "http" || u.Scheme == "https") {
		return strings.Replace(fixed, "://"+u.Host, "://"+strings.TrimSuffix(u.Host, ":"+u.Port()), 1)
	}
	return fixed
}
