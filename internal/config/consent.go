package config

import (
	"net/url"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	maxLabel = 100
	// maxFederationID is the width of Keystone's columns for these ids.
	maxFederationID = 64
)

func (l *loader) validateConsent(c *Config) {
	l.validateLabel("consent.title", c.Consent.Title)
	if help := c.Consent.HelpURL; help != "" && !isWebURL(help) && !isMailURL(help) {
		l.report("consent.help_url", "must be an https://, http:// or mailto: URL, such as https://cloud.example/help, with no space or password")
	}
	for i, p := range c.Consent.SSO {
		key, earlier := entry("consent.sso", i), c.Consent.SSO[:i]
		l.validateLabel(key+".name", p.Name)
		l.validateFederationID(key+".identity_provider", p.IdentityProvider)
		l.validateFederationID(key+".protocol", p.Protocol)
		if strings.EqualFold(p.Protocol, "oauth1") {
			l.report(key+".protocol", "must not be oauth1: a consumer could then act as the user in person")
		}
		if p.LogoutURL != "" && !isWebURL(p.LogoutURL) && !isLocalPath(p.LogoutURL) {
			l.report(key+".logout_url", "must be an https:// or http:// URL, or a path that starts with one slash, with no space or password")
		}
		if slices.ContainsFunc(earlier, func(e SSOProvider) bool { return e.Name == p.Name }) {
			l.report(key+".name", "is the name of an earlier entry too; people could not tell the buttons apart")
		}
		if slices.ContainsFunc(earlier, func(e SSOProvider) bool {
			return e.IdentityProvider == p.IdentityProvider && e.Protocol == p.Protocol
		}) {
			l.report(key, "has the same identity_provider and protocol as an earlier entry")
		}
	}
	if len(c.Consent.SSO) > 0 && !c.OAuth.ConsentPage {
		l.report("consent.sso", "needs oauth.consent_page: true, because single sign-on is a way to sign in to that page")
	}
}

// validateLabel checks a text that the pages show.
func (l *loader) validateLabel(key, text string) {
	switch {
	case text == "":
		l.report(key, "is required, and must not be empty")
	case utf8.RuneCountInString(text) > maxLabel || strings.ContainsFunc(text, unicode.IsControl):
		l.report(key, "must be one line of at most %d characters", maxLabel)
	}
}

// validateFederationID checks an id that becomes one segment of a URL's path.
func (l *loader) validateFederationID(key, id string) {
	switch {
	case id == "":
		l.report(key, "is required, and must not be empty")
	case utf8.RuneCountInString(id) > maxFederationID || id == "." || id == ".." ||
		strings.Contains(id, "/") || strings.ContainsFunc(id, isInvisible):
		l.report(key, "must be its id in Keystone, not a URL: at most %d visible characters, and no slash", maxFederationID)
	}
}

// parseLink returns nil unless a browser would read text as Go does. A browser drops
// tabs and line ends, and takes a backslash for a slash.
func parseLink(text string) *url.URL {
	u, err := url.Parse(text)
	if err != nil || u.User != nil || strings.ContainsAny(text, ` \`) || strings.ContainsFunc(text, isInvisible) {
		return nil
	}
	return u
}

func isWebURL(text string) bool {
	_, ok := parseURL(text, "http")
	return ok && parseLink(text) != nil
}

func isMailURL(text string) bool {
	u := parseLink(text)
	return u != nil && u.Scheme == "mailto" && strings.Contains(u.Opaque, "@")
}

// isLocalPath is false for "//host", which names another site.
func isLocalPath(text string) bool {
	return parseLink(text) != nil && strings.HasPrefix(text, "/") && !strings.HasPrefix(text, "//")
}
