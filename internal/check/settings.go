package check

import (
	"strings"

	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

const (
	settings     part = "configuration"
	singleSignOn part = "single sign-on"
)

// Settings judges the results of config.Load, whose problems name their own remedies.
func Settings(cfg config.Config, loadErr error) (findings []Finding) {
	if loadErr != nil {
		for problem := range strings.SplitSeq(loadErr.Error(), "\n") {
			findings = append(findings, settings.found(Fault, "%s", problem))
		}
		return findings
	}
	findings = append(findings, settings.found(OK, "the settings and the files that they name are valid"))
	if cfg.ForwardedHeader == config.HeaderForwarded && len(cfg.TrustedProxies) == 0 {
		findings = append(findings, settings.found(Warning, "forwarded_header has no effect, because no proxy is trusted").
			fix("List the load balancers in trusted_proxies."))
	}
	if cfg.OAuth.ConsentPage && !cfg.Consent.PasswordSignIn && len(cfg.Consent.SSO) == 0 {
		findings = append(findings, settings.found(Warning, "people can sign in to the consent page only by pasting a token").
			fix("Add a provider to consent.sso, or turn consent.password_sign_in on."))
	}
	for _, p := range cfg.Consent.SSO {
		// Keystone names a federated login's method after its protocol.
		if !(oauth.Policy{ExtraAuthMethods: cfg.Policy.ExtraAuthMethods}).IsPersonal(p.Protocol) {
			findings = append(findings, singleSignOn.found(Fault, "a login by the protocol %q does not count as the user in person, so it cannot approve", p.Protocol).
				fix("Add it to policy.extra_auth_methods, and to Keystone's [auth] additional_primary_auth_methods."))
		}
	}
	if len(cfg.Consent.SSO) > 0 {
		findings = append(findings, trustedDashboards(cfg.PublicURLs)...)
	}
	return findings
}

// trustedDashboards ends each line with the setting, so that it is easy to copy.
func trustedDashboards(publicURLs []string) (findings []Finding) {
	const line = "keystone.conf needs this under [federation]: trusted_dashboard = %s/v3/OS-OAUTH1/sso"
	if len(publicURLs) == 0 {
		return []Finding{singleSignOn.found(Warning, line, "<public URL>").fix("Set public_urls to see the exact lines.")}
	}
	for _, public := range publicURLs {
		findings = append(findings, singleSignOn.found(Note, line, public))
	}
	return findings
}
