package check

import (
	"context"
	"net/http"
	"slices"

	"github.com/oauthproxy/oauth-proxy/cache"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/keystone"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

// maxListedTrusts is about what Keystone lists in two seconds of one worker.
const maxListedTrusts = 20_000

// Options say what to try.
type Options struct {
	// Token is any user's project token, or empty.
	Token config.Secret
	// Trial makes a whole delegation as the user of Token.
	Trial bool
	// ExpectStore makes a missing store a fault.
	ExpectStore bool
	SkipRedis   bool
}

// Checker tries the servers that a configuration names, with the parts that serve would use.
type Checker struct {
	Options
	Config   config.Config
	Keystone *keystone.Client
	Store    *cache.Store
	Service  oauth.Options
	// Proxy is called in this process, since no proxy may be running yet.
	Proxy http.Handler
}

// Run prints what it finds. Once ctx has ended, it cleans up and prints only
// what became of a trial, since all else would seem to have failed.
func (c Checker) Run(ctx context.Context, out *Printer) {
	show := func(findings []Finding) {
		if ctx.Err() == nil {
			out.Print(findings...)
		}
	}
	// Redis goes first, because it knows whether the list of trusts is too long to ask for.
	report, ofRedis := c.checkRedis(ctx)
	show(ofRedis)
	cloud, ofKeystone := c.checkKeystone(ctx, report)
	show(ofKeystone)
	serviceUserID := cloud.ServiceUserID
	show([]Finding{c.checkUnknownTrusts(ctx, report, cloud)})
	if serviceUserID != "" && report.Format != "" && report.FormatFault == nil && report.KeysFault == nil {
		show(c.checkTrustee(ctx, serviceUserID))
	}

	switch {
	case !c.Trial:
		show([]Finding{delegation.found(Skipped, "without a role, the service user cannot try delegating roles, getting a trust's token, or deleting a trust with that token").
			fix("To try them, add --token-file and --trial.")})
	case serviceUserID == "" || hasFault(slices.DeleteFunc(ofRedis, func(f Finding) bool { return f.harmlessToRollout })):
		show(skip("it needs the login and a sound store", delegation))
	case ctx.Err() == nil:
		out.Print(c.runTrial(ctx)...)
	}
}

func (c Checker) checkRedis(ctx context.Context) (cache.Report, []Finding) {
	if c.SkipRedis {
		return cache.Report{}, skip("--skip-redis was given", redisServer, store)
	}
	report, err := c.Store.Inspect(ctx)
	mistakes := probeRedis(ctx, c.Config.Redis)
	switch {
	case len(mistakes) > 0 && (err != nil || c.Config.Redis.Mode == config.RedisStandalone && mistakes[0].certain):
		// A replica or a Cluster node may have answered all of Inspect's reads.
		return cache.Report{}, slices.Concat(asFindings(mistakes, Fault), skip("it needs Redis", persistence, eviction, redisClock, store))
	case err != nil:
		return cache.Report{}, append([]Finding{explainRedis(c.Config.Redis, err)}, skip("it needs Redis", persistence, eviction, redisClock, store)...)
	}
	// The store works through the other addresses, so a bad one is only a warning.
	findings := slices.Concat(asFindings(mistakes, Warning), Redis(c.Config, report))
	return report, append(findings, judgeStore(report, c.Config.Redis.KeyPrefix, c.ExpectStore))
}

func (c Checker) checkKeystone(ctx context.Context, ofStore cache.Report) (keystone.Report, []Finding) {
	tooLong := ofStore.Trusts > maxListedTrusts
	report, err := c.Keystone.InspectWith(ctx, keystone.InspectOptions{Token: c.Token, SkipList: tooLong, WholeList: readable(ofStore)})
	findings := Keystone(c.Config, report, err)
	switch {
	case report.ServiceUserID == "":
		findings = append(findings, skip("it needs the login", trustList)...)
	case tooLong:
		findings = append(findings, trustList.found(Skipped, "with over %d trusts, it would keep Keystone busy for long", maxListedTrusts).
			fix(`At a quiet time, try "openstack trust list --trustee `+report.ServiceUserID+`".`))
	default:
		findings = append(findings, judgeList(report.ListFault))
	}
	if err == nil {
		for _, public := range c.Config.PublicURLs {
			findings = append(findings, c.checkVersionLink(ctx, public).allowRollout())
		}
	}
	return report, findings
}

// checkTrustee notices a login that works but is not the one that the store's
// trusts were made for, as with another user's name or another cloud's URL.
func (c Checker) checkTrustee(ctx context.Context, serviceUserID string) []Finding {
	// A store has no trustee until a proxy has logged in.
	if trustee, err := c.Store.Trustee(ctx); err == nil && trustee != serviceUserID {
		return []Finding{serviceLogin.found(Fault, "the store's grants belong to the service user %s, and this is %s, who cannot use them", trustee, serviceUserID).
			fix("Correct keystone.url, username and user_domain_name. If the old user is gone for good, start the proxy anyway: people must then authorize again.")}
	}
	return nil
}
