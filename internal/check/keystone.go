package check

import (
	"cmp"
	"net/url"
	"slices"
	"strings"

	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/keystone"
)

const (
	keystoneAPI   part = "Keystone"
	serviceLogin  part = "service user"
	serviceRoles  part = "service roles"
	keystoneClock part = "Keystone clock"
	trusts        part = "trusts"
	catalog       part = "catalog"
)

// Keystone judges the results of keystone.Client.Inspect.
func Keystone(cfg config.Config, r keystone.Report, err error) []Finding {
	if err != nil {
		fault := keystoneAPI.found(Fault, "%s/v3 does not answer as a Keystone: %v", cfg.Keystone.URL, err).
			mend("Start Keystone, or correct keystone.url and keystone.tls.")
		return append([]Finding{fault}, skip("it needs Keystone", serviceLogin, serviceRoles, keystoneClock, trusts, catalog)...)
	}
	findings := []Finding{keystoneAPI.found(OK, "%s serves the identity API %s", cfg.Keystone.URL, r.Version)}
	if r.LoginFault != nil {
		fault := serviceLogin.found(Fault, "%q in the domain %q cannot log in: %v", cfg.Keystone.Username, cfg.Keystone.UserDomainName, r.LoginFault).
			mend("Correct keystone.username, user_domain_name and password. The user must be enabled, not locked, and free of password expiry and multi-factor rules.")
		return slices.Concat(findings, []Finding{fault}, skip("it needs the login", serviceRoles, keystoneClock, trusts, catalog))
	}
	return append(findings,
		serviceLogin.found(OK, "%q logs in, and has the id %s", cfg.Keystone.Username, r.ServiceUserID),
		judgeRoles(r), keystoneClock.clock("Keystone", r.ClockAhead), judgeTrusts(r), judgeCatalog(cfg, r))
}

func judgeRoles(r keystone.Report) Finding {
	switch {
	case r.RolesFault != nil:
		return serviceRoles.found(Warning, "Keystone does not tell the service user its roles: %v", r.RolesFault).
			mend(`See that "openstack role assignment list --effective --user ` + r.ServiceUserID + `" is empty.`)
	case len(r.RolesOn) > 0:
		return serviceRoles.found(Warning, "the service user has a role on %s", strings.Join(r.RolesOn, ", ")).
			mend(`It needs none, and whoever gets its password gets them all: remove them with "openstack role remove".`)
	}
	return serviceRoles.found(OK, "the service user has no role, and needs none")
}

func judgeTrusts(r keystone.Report) Finding {
	if r.TrustFault != nil {
		return trusts.found(Fault, "trusts do not work: %v", r.TrustFault).
			mend(`Keystone needs "token" in [auth] methods, and its default policy for identity:create_trust, delete_trust, list_trusts_for_trustee and validate_token.`)
	}
	return trusts.found(OK, "the service user can list its trusts, and made and deleted a trial one")
}

// judgeCatalog compares addresses. It does not call them: they may not lead
// anywhere from this machine, and the proxy may not be running yet.
func judgeCatalog(cfg config.Config, r keystone.Report) Finding {
	const pipeOneIn = `Pipe a scoped token in: "openstack token issue -f value -c id | oauth-proxy check --token-file /dev/stdin".`
	switch {
	case r.CatalogFault != nil:
		return catalog.found(Fault, "the given token does not show it: %v", r.CatalogFault).mend(pipeOneIn)
	case len(r.Endpoints) == 0:
		return catalog.found(Skipped, "no identity endpoint was seen: that takes a delegation, or a user's token").mend(pipeOneIn)
	}
	var direct, unlisted []string
	for _, e := range r.Endpoints {
		same := func(base string) bool { return baseOf(base) == baseOf(e.URL) }
		switch name := e.Interface + " " + e.URL; {
		case slices.ContainsFunc(cfg.PublicURLs, same):
		case same(cfg.Keystone.URL):
			direct = append(direct, name)
		default:
			unlisted = append(unlisted, name)
		}
	}
	const move = `Point each at the proxy with "openstack endpoint set --url", and list it in public_urls.`
	switch past := slices.Concat(direct, unlisted); {
	case len(past) == 0:
		return catalog.found(OK, "every identity endpoint is in public_urls")
	case len(cfg.PublicURLs) > 0:
		return catalog.found(Fault, "identity endpoints point past the proxy, or are missing from public_urls: %s", strings.Join(past, ", ")).mend(move)
	case len(direct) > 0:
		// Until public_urls is set, the install is taken to be under way.
		return catalog.found(Warning, "identity endpoints point past the proxy, at keystone.url: %s", strings.Join(direct, ", ")).mend(move)
	}
	return catalog.found(Warning, "without public_urls, nothing says that these lead to the proxy: %s", strings.Join(unlisted, ", ")).
		mend("If they do, list them in public_urls.")
}

// baseOf is one spelling for all URLs of one identity endpoint.
func baseOf(endpoint string) string {
	u, err := url.Parse(endpoint)
	if err != nil {
		return endpoint
	}
	port := cmp.Or(u.Port(), map[string]string{"http": "80", "https": "443"}[u.Scheme])
	return strings.Join([]string{u.Scheme, strings.ToLower(u.Hostname()), port, strings.TrimSuffix(strings.TrimRight(u.Path, "/"), "/v3")}, " ")
}
