package check

import (
	"cmp"
	"errors"
	"net/url"
	"slices"
	"strings"

	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/keystone"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

const (
	keystoneAPI   part = "Keystone"
	serviceLogin  part = "service user"
	serviceRoles  part = "service roles"
	keystoneClock part = "Keystone clock"
	trusts        part = "trusts"
	trustList     part = "list of trusts"
	catalog       part = "catalog"
)

// Keystone judges the results of keystone.Client.Inspect.
func Keystone(cfg config.Config, r keystone.Report, err error) []Finding {
	if err != nil {
		fault := keystoneAPI.found(Fault, "%s/v3 does not answer as a Keystone: %v", cfg.Keystone.URL, err).
			fix("Start Keystone, or correct keystone.url and keystone.tls.")
		if errors.Is(err, keystone.ErrIsProxy) {
			fault = keystoneAPI.found(Fault, "%s leads to an oauth-proxy, so requests would go round in a loop", cfg.Keystone.URL).
				fix("Set keystone.url to an address of Keystone itself.")
		}
		return append([]Finding{fault}, skip("it needs Keystone", serviceLogin, serviceRoles, keystoneClock, trusts, catalog)...)
	}
	findings := []Finding{keystoneAPI.found(OK, "%s serves the identity API %s", cfg.Keystone.URL, r.Version)}
	if r.LoginFault != nil {
		fault := serviceLogin.found(Fault, "%q in the domain %q cannot log in: %v", cfg.Keystone.Username, cfg.Keystone.UserDomainName, r.LoginFault).
			fix("Correct keystone.username, user_domain_name and password. The user must be enabled, not locked, and free of password expiry and multi-factor rules.")
		return slices.Concat(findings, []Finding{fault}, skip("it needs the login", serviceRoles, keystoneClock, trusts, catalog))
	}
	return append(findings,
		serviceLogin.found(OK, "%q logs in, and has the id %s", cfg.Keystone.Username, r.ServiceUserID),
		judgeRoles(r), keystoneClock.clock("Keystone", r.ClockAhead), judgeTrusts(r), judgeCatalog(cfg, r).allowRollout())
}

func judgeRoles(r keystone.Report) Finding {
	switch {
	case r.RolesFault != nil:
		return serviceRoles.found(Warning, "Keystone does not tell the service user its roles: %v", r.RolesFault).
			fix(`See that "openstack role assignment list --effective --user ` + r.ServiceUserID + `" is empty.`)
	case len(r.RolesOn) > 0:
		return serviceRoles.found(Warning, "the service user has a role on %s", strings.Join(r.RolesOn, ", ")).
			fix(`It needs none, and whoever gets its password gets them all: remove them with "openstack role remove".`)
	}
	return serviceRoles.found(OK, "the service user has no role, and needs none")
}

func judgeTrusts(r keystone.Report) Finding {
	if r.TrustFault == nil {
		return trusts.found(OK, "the service user made and deleted one that has no project")
	}
	fault := trusts.found(Fault, "trusts do not work: %v", r.TrustFault)
	if e, ok := errors.AsType[*oauth.Error](r.TrustFault); ok && e.Kind == oauth.Forbidden {
		return fault.fix("Keystone's policy must allow identity:create_trust and identity:delete_trust, as its default does. " +
			"If yours allows them only to users with a role, --trial shows whether those can delegate.").allowRollout()
	}
	return fault.fix(`Keystone needs "token" in [auth] methods, and its default policy for identity:validate_token. Its log has the cause.`)
}

// judgeList judges the list in which the proxy looks for a trust whose creation got no answer.
func judgeList(err error) Finding {
	switch {
	case errors.Is(err, keystone.ErrListBroken):
		return trustList.found(Fault, "%v, as version 27 does once a trust has an extra attribute, so a lost trust cannot be found", err).
			fix("Delete that trust by its id: see \"Repair a broken list of trusts\" in docs/operations.md.").allowRollout()
	case errors.Is(err, keystone.ErrListSlow):
		return trustList.found(Warning, "Keystone did not send it in time, so it is not known to work").
			fix(`It may just be long. "keystone-manage trust_flush" removes expired and deleted trusts.`)
	case err != nil:
		return trustList.found(Fault, "the service user cannot list its trusts, so a lost one cannot be found: %v", err).
			fix("Keystone needs its default policy for identity:list_trusts_for_trustee.").allowRollout()
	}
	return trustList.found(OK, "the service user can list its trusts")
}

// judgeCatalog compares addresses. It does not call them: they may not lead
// anywhere from this machine, and the proxy may not be running yet.
func judgeCatalog(cfg config.Config, r keystone.Report) Finding {
	const pipeOneIn = `Pipe a scoped token in: "openstack token issue -f value -c id | oauth-proxy check --token-file -".`
	switch {
	case r.CatalogFault != nil:
		return catalog.found(Fault, "the given token does not show it: %v", r.CatalogFault).fix(pipeOneIn)
	case len(r.Endpoints) == 0:
		return catalog.found(Skipped, "no identity endpoint was seen: that takes a grant, or a user's token").fix(pipeOneIn)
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
		return catalog.found(Fault, "identity endpoints point past the proxy, or are missing from public_urls: %s", strings.Join(past, ", ")).fix(move)
	case len(direct) > 0:
		// Until public_urls is set, the install is taken to be under way.
		return catalog.found(Warning, "identity endpoints point past the proxy, at keystone.url: %s", strings.Join(direct, ", ")).fix(move)
	}
	return catalog.found(Warning, "without public_urls, nothing says that these lead to the proxy: %s", strings.Join(unlisted, ", ")).
		fix("If they do, list them in public_urls.")
}

// baseOf is one spelling for all URLs of one identity endpoint.
func baseOf(endpoint string) string {
	u, err := url.Parse(endpoint)
	if err != nil {
		return endpoint
	}
	port := cmp.Or(u.Port(), map[string]string{"http": "80", "https": "443"}[u.Scheme])
	return strings.Join([]string{u.Scheme, strings.ToLower(u.Hostname()), port, pathOf(endpoint)}, " ")
}
