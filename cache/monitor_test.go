//go:build e2e

package cache

import (
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// tryEverything calls each operation once, with the records of one delegation.
func (b *rig) tryEverything(c oauth.Consumer, access oauth.AccessToken) map[string]error {
	ctx, now, d := b.ctx, b.now, access.Delegation
	request := sampleRequest(c, b.in(time.Hour))
	a := sampleApproval(request, "user", now)
	return map[string]error{
		"AddConsumer":        b.AddConsumer(ctx, sampleConsumer("")),
		"UpdateConsumer":     b.UpdateConsumer(ctx, c),
		"Consumer":           errOf(b.Consumer(ctx, c.ID)),
		"Consumers":          errOf(b.Consumers(ctx, "nobody", oauth.Page{})),
		"Credentials":        errOf(b.Credentials(ctx, c.ID, d.ID)),
		"AddRequestToken":    b.AddRequestToken(ctx, freshNonce(c.ID), request, now, 0),
		"RequestToken":       errOf2(b.RequestToken(ctx, request.ID)),
		"Announce":           b.Announce(ctx, a.Delegation, b.in(time.Minute)),
		"Approve":            b.Approve(ctx, request, a, now),
		"CountWrongVerifier": b.CountWrongVerifier(ctx, freshNonce(c.ID), request, a, 2, now),
		"Exchange":           b.Exchange(ctx, freshNonce(c.ID), request.ID, b.accessFor(a)),
		"DenyRequestToken":   b.DenyRequestToken(ctx, request),
		"AccessToken":        errOf(b.AccessToken(ctx, d.ID)),
		"AccessTokenOfTrust": errOf(b.AccessTokenOfTrust(ctx, d.TrustID)),
		"AccessTokens":       errOf(b.AccessTokens(ctx, "nobody", oauth.Page{}, now)),
		"UseAccessToken":     errOf(b.UseAccessToken(ctx, freshNonce(c.ID), d.ID)),
		"ClaimMint":          errOf2(b.ClaimMint(ctx, d.ID, time.Second)),
		"ShareToken":         b.ShareToken(ctx, d.ID, oauth.Token{ID: "token"}, time.Second),
		"UnshareToken":       b.UnshareToken(ctx, d.ID),
		"NoteMinted":         b.NoteMinted(ctx, oauth.Fingerprint{}, time.Second),
		"WasMinted":          errOf(b.WasMinted(ctx, oauth.Fingerprint{})),
		"HoldNonce":          b.HoldNonce(ctx, freshNonce("")),
		"Attempt":            errOf2(b.Attempt(ctx, "subject", 1, time.Second)),
		"DeleteConsumer":     b.DeleteConsumer(ctx, c, now),
		"ReleaseNonce":       b.ReleaseNonce(ctx, freshNonce("")),
		"SetTrustee":         b.SetTrustee(ctx, "service"),
		"Trustee":            errOf(b.Trustee(ctx)),
		"Revoke":             b.Revoke(ctx, d, now, now),
		"Agenda":             errOf2(b.Agenda(ctx, now)),
		"Owed":               errOf2(b.Owed(ctx)),
		"ClaimConsumerDebts": errOf(b.ClaimConsumerDebts(ctx, c.ID, now, now)),
		"ClaimDebt":          errOf(b.ClaimDebt(ctx, shardOf(c.ID), now, now)),
		"Postpone":           b.Postpone(ctx, oauth.Debt{Delegation: d}, now),
		"Forget":             b.Forget(ctx, d),
		"Rekey":              b.Rekey(ctx, nil),
	}
}

func (b *rig) expectRefusal(c oauth.Consumer, access oauth.AccessToken, reason string) {
	b.t.Helper()
	before := b.names()
	outcomes := b.tryEverything(c, access)
	for operation, err := range outcomes {
		if err == nil || !strings.Contains(err.Error(), reason) {
			b.t.Errorf("%s: got %v, want %q", operation, err, reason)
		}
	}
	same(b.t, b.names(), before)
	same(b.t, b.logged.count("the store in Redis is refused"), 1)
	if h := b.Health(); h.Usable || h.Errors < uint64(len(outcomes)) {
		b.t.Errorf("the health is %+v", h)
	}
}

func TestANewerFormatIsRefusedAndLeftAlone(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		c := b.monitored().consumer()
		access := b.delegate(c, "user")
		b.put(formatName, "2")
		b.replica().expectRefusal(c, access, `format "2"`)
		eventually(t, "the monitor to notice", func() bool { return !b.Health().Usable })
		b.expectRefusal(c, access, `format "2"`)

		b.put(formatName, "1")
		eventually(t, "the store to be usable", func() bool { return b.Health().Usable })
		for operation, err := range b.tryEverything(c, access) {
			if err != nil {
				t.Errorf("%s: %v", operation, err)
			}
		}
	})
}

func TestAStoreThatTheKeysDoNotOpenIsRefusedAndLeftAlone(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		c := b.consumer()
		access := b.delegate(c, "user")
		b.replica(withKeys(newKey)).expectRefusal(c, access, "none of the encryption_keys opens")
		ok(t, errOf(b.replica(withKeys(newKey, oldKey)).AccessToken(b.ctx, access.ID)))
	})
}

func TestEveryReplicaNoticesThatAMasterCameBackEmpty(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		access := b.delegate(b.consumer(), "user")
		replicas := []*rig{b.monitored(), b.replica().monitored()}
		same(t, b.Health(), Health{Usable: true})

		// The other tests' stores must stay, so this is no FLUSHALL.
		const dropAll = `for _, key in ipairs(redis.call('KEYS', ARGV[1])) do redis.call('DEL', key) end return 1`
		master, err := (&Store{client: b.admin}).masterOf(b.ctx, b.prefix+kindAccess.name(access.ID))
		ok(t, err)
		backup := map[string]string{}
		for _, name := range b.names() {
			if strings.HasSuffix(name, ":mark") {
				backup[name] = b.get(name)
			}
		}
		ok(t, master.Eval(b.ctx, dropAll, nil, b.prefix+"*").Err())

		for _, r := range replicas {
			eventually(t, "the reset to be logged", func() bool { return r.logged.count("came back empty") > 0 })
			ok(t, r.watch(b.ctx))
			same(t, r.Health(), Health{Resets: 1, Usable: true})
			is(t, errOf(r.AccessToken(b.ctx, access.ID)), oauth.ErrUnknown)
		}
		same(t, b.payAll(b.in(1000*time.Hour)), nil)
		b.delegate(b.consumer(), "user")

		for name, value := range backup {
			b.put(name, value)
		}
		ok(t, b.watch(b.ctx))
		same(t, b.logged.count("the store went back in time"), 1)
		same(t, b.Health(), Health{Resets: 1, Rollbacks: 1, Usable: true})
	})
}

func TestInspectDescribesRedisAndChangesNothing(t *testing.T) {
	onEveryMode(t, func(t *testing.T, b *rig) {
		report, err := b.Inspect(b.ctx)
		ok(t, err)
		same(t, b.names(), nil)
		same(t, len(report.Masters), len(b.masters))
		for _, m := range report.Masters {
			if m.Version < "7" || !m.AppendOnly || m.EvictionPolicy != "noeviction" || m.UsedMemory == 0 ||
				m.Replicas != len(b.replicas)/len(b.masters) || m.ClockAhead == 0 || m.ClockAhead.Abs() > time.Minute {
				t.Errorf("a master is described as %+v", m)
			}
		}
		report.Masters = nil
		same(t, report, Report{})

		b.consumer()
		b.put(formatName, "2")
		report, err = b.replica(withKeys(newKey), func(o *Options) {
			o.Username, o.Password = "default", oauth.Secret(b.masters[0].Admin.Options().Password)
		}).Inspect(b.ctx)
		ok(t, err)
		if report.Format != "2" || report.FormatFault == nil || report.KeysFault == nil || report.Masters[0].AppendFsync != "everysec" {
			t.Errorf("a foreign store is described as %+v", report)
		}
	})
}
