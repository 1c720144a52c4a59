package check

import (
	"context"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/internal/config"
)

const versionLink part = "version link"

// checkVersionLink fetches the version document through the proxy, as a client
// of that public URL would. Clients then follow the link in it.
func (c Checker) checkVersionLink(ctx context.Context, public string) Finding {
	answer := httptest.NewRecorder()
	c.Proxy.ServeHTTP(answer, httptest.NewRequestWithContext(ctx, http.MethodGet, public+"/v3", nil))
	link := gjson.Get(answer.Body.String(), `version.links.#(rel=="self").href`).Str
	if link == "" {
		return versionLink.found(Fault, "through the proxy, %s/v3 gives the status %d and no version document", public, answer.Code).
			fix("If something between the proxy and Keystone routes by host name, set keystone.preserve_host to false.")
	}
	return judgeVersionLink(c.Config, public, link)
}

func judgeVersionLink(cfg config.Config, public, link string) Finding {
	if slices.ContainsFunc(cfg.PublicURLs, func(u string) bool { return baseOf(u) == baseOf(link) }) && pathOf(link) == pathOf(public) {
		return versionLink.found(OK, "the document at %s/v3 links to %s", public, link)
	}
	remedy := `In keystone.conf, set "enable_proxy_headers_parsing = true" under [oslo_middleware], and leave public_endpoint unset; ` +
		`or set "public_endpoint = ` + public + `" in its default section.`
	if !cfg.Keystone.PreserveHost {
		remedy = `Set keystone.preserve_host to true; or in keystone.conf, set "public_endpoint = ` + public + `" in its default section.`
	}
	if pathOf(link) != pathOf(public) {
		return versionLink.found(Fault, "the document at %s/v3 links to %s, so clients go on at the wrong path", public, link).fix(remedy)
	}
	// keystoneauth keeps the scheme and host that it began with, so most clients still work.
	return versionLink.found(Warning, "the document at %s/v3 links to %s, which is not in public_urls, and some clients follow it", public, link).fix(remedy)
}

// pathOf returns the path prefix of an identity endpoint.
func pathOf(endpoint string) string {
	u, err := url.Parse(endpoint)
	if err != nil {
		return endpoint
	}
	return strings.TrimSuffix(strings.TrimRight(u.Path, "/"), "/v3")
}
