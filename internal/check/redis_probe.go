package check

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"syscall"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"

	"github.com/oauthproxy/oauth-proxy/internal/config"
)

// mistake is a way in which one address differs from what the settings say of it.
type mistake struct {
	cause, remedy string
	// certain says that the server itself told what it is.
	certain bool
}

func asFindings(mistakes []mistake, level Level) (findings []Finding) {
	for _, m := range mistakes {
		findings = append(findings, redisServer.found(level, "%s", m.cause).fix(m.remedy))
	}
	return findings
}

// probe talks to one address directly. The store's client hides why it failed,
// because it tries several servers and reports only that none would do.
type probe struct {
	settings config.Redis
	address  string
	// tls is nil for redis://.
	tls   *tls.Config
	login login
}

type login struct{ username, password string }

// probeRedis asks each configured address what it is, and changes nothing.
func probeRedis(ctx context.Context, settings config.Redis) []mistake {
	url, err := redis.ParseURL(settings.URL.Reveal())
	if err != nil {
		return nil // The store has parsed the same URL.
	}
	base := probe{settings: settings, login: login{cmp.Or(settings.Username, url.Username), cmp.Or(settings.Password.Reveal(), url.Password)}}
	if url.TLSConfig != nil {
		own, _ := settings.TLS.Load() // The store has loaded the same files.
		base.tls = cmp.Or(own, &tls.Config{MinVersion: tls.VersionTLS12})
	}
	addresses := append([]string{url.Addr}, settings.Addresses...)
	mistakes := make([]mistake, len(addresses))
	var probes sync.WaitGroup
	for i, address := range addresses {
		p := base
		p.address = address
		probes.Go(func() { mistakes[i] = p.run(ctx) })
	}
	probes.Wait()
	return slices.DeleteFunc(mistakes, func(m mistake) bool { return m.cause == "" })
}

// run returns the zero mistake if it finds none.
func (p probe) run(ctx context.Context) mistake {
	own, other := p.login, login{}
	if p.settings.Mode == config.RedisSentinel {
		own, other = login{p.settings.Sentinel.Username, p.settings.Sentinel.Password.Reveal()}, p.login
	}
	hello, err := p.hello(ctx, own)
	switch {
	case isLoginRefused(err):
		// The login may be right for the kind of server that the operator had in mind.
		if hello, err := p.hello(ctx, other); err == nil && hello.mode != p.settings.Mode {
			return p.wrongMode(hello.mode)
		}
		return p.wrongLogin(err)
	case isReply(err):
		return mistake{} // It does not know HELLO, so the store's own error must do.
	case err != nil:
		return p.unreachable(ctx, err)
	case hello.mode != p.settings.Mode:
		return p.wrongMode(hello.mode)
	case hello.mode == config.RedisSentinel:
		return p.findMaster(ctx, own)
	case hello.mode == config.RedisStandalone && hello.role == "replica":
		return mistake{p.address + " is a replica, which takes no writes", "Point redis.url at the master, or use redis.mode sentinel to follow it.", true}
	}
	return mistake{}
}

// ask sends one command on a new connection.
func (p probe) ask(ctx context.Context, as login, command redis.Cmder) error {
	client := redis.NewClient(&redis.Options{
		Addr: p.address, TLSConfig: p.tls, Username: as.username, Password: as.password,
		DialTimeout: p.settings.Timeout, ReadTimeout: p.settings.Timeout, ContextTimeoutEnabled: true, MaxRetries: -1, DialerRetries: 1,
		Protocol: 2, DisableIdentity: true, MaintNotificationsConfig: &maintnotifications.Config{Mode: maintnotifications.ModeDisabled},
	})
	defer client.Close()
	return client.Process(ctx, command)
}

// greeting is the answer to HELLO. Its modes have the names of redis.mode.
type greeting struct{ mode, role string }

// hello works where INFO does not, since no ACL can forbid it.
func (p probe) hello(ctx context.Context, as login) (greeting, error) {
	reply := redis.NewMapStringInterfaceCmd(ctx, "hello", 2)
	err := p.ask(ctx, as, reply)
	mode, _ := reply.Val()["mode"].(string)
	role, _ := reply.Val()["role"].(string)
	return greeting{cmp.Or(mode, p.settings.Mode), role}, err
}

func (p probe) wrongMode(actual string) mistake {
	kind, remedy := "a standalone server", "Set redis.mode to standalone, or correct redis.url and redis.addresses."
	switch {
	case actual == config.RedisCluster:
		kind, remedy = "a node of a Cluster", "Set redis.mode to cluster, with database 0 in redis.url."
	case actual == config.RedisSentinel:
		kind, remedy = "a Sentinel", "Set redis.mode to sentinel, and redis.sentinel.master_name."
	case p.settings.Mode == config.RedisSentinel:
		remedy = "Name the Sentinels in redis.url and redis.addresses (their usual port is 26379), or set redis.mode to standalone."
	}
	return mistake{fmt.Sprintf("%s is %s, and redis.mode is %s", p.address, kind, p.settings.Mode), remedy, true}
}

func (p probe) wrongLogin(err error) mistake {
	m := mistake{cause: fmt.Sprintf("%s refuses the login: %v", p.address, err), remedy: correctLogin}
	if redis.HasErrorPrefix(err, "NOAUTH") {
		m.cause = p.address + " wants a password, and none is set"
	}
	if p.settings.Mode == config.RedisSentinel {
		m.remedy = "Correct redis.sentinel.username and redis.sentinel.password, which are the login at the Sentinels themselves."
	}
	return m
}

func (p probe) findMaster(ctx context.Context, as login) mistake {
	name := p.settings.Sentinel.MasterName
	switch err := p.ask(ctx, as, redis.NewCmd(ctx, "sentinel", "get-master-addr-by-name", name)); {
	case err == nil:
		return p.hearFailovers(ctx, as)
	case !errors.Is(err, redis.Nil):
		return mistake{cause: fmt.Sprintf("the Sentinel %s does not name the master: %v", p.address, err), remedy: "Give its user the ACL of docs/redis.md."}
	}
	cause := fmt.Sprintf("the Sentinel %s knows no master named %q", p.address, name)
	masters := redis.NewMapStringStringSliceCmd(ctx, "sentinel", "masters")
	_ = p.ask(ctx, as, masters) // The ACL need not allow it.
	var known []string
	for _, master := range masters.Val() {
		known = append(known, master["name"])
	}
	if len(known) > 0 {
		cause += ", only " + strings.Join(known, ", ")
	}
	return mistake{cause, "Correct redis.sentinel.master_name.", true}
}

// hearFailovers tries the subscription by which the store learns of a new master.
func (p probe) hearFailovers(ctx context.Context, as login) mistake {
	if err := p.ask(ctx, as, redis.NewCmd(ctx, "subscribe", "+switch-master")); isReply(err) {
		return mistake{
			cause:  fmt.Sprintf("the Sentinel %s would not tell of a failover, so changes could go to a master that was replaced: %v", p.address, err),
			remedy: `Add "+subscribe &+switch-master" to its user's ACL.`,
		}
	}
	return mistake{}
}

// unreachable tells a mix-up of TLS and plain text from an outage, by trying the
// other of the two. That attempt sends no password.
func (p probe) unreachable(ctx context.Context, err error) mistake {
	failed, isNetwork := errors.AsType[*net.OpError](err)
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	switch {
	case untrusted:
		return mistake{cause: fmt.Sprintf("the certificate of %s is not accepted: %v", p.address, err),
			remedy: "Set redis.tls.ca_file to its authority, and use a host name that the certificate has."}
	case isTLSAlert(err):
		return mistake{cause: fmt.Sprintf("%s refuses the TLS connection: %v", p.address, err), remedy: correctClientCertificate}
	case isNetwork && failed.Op == "dial":
		return mistake{cause: fmt.Sprintf("%s does not answer: %v", p.address, err), remedy: startRedis}
	}
	opposite := p
	if opposite.tls = nil; p.tls == nil {
		opposite.tls = &tls.Config{MinVersion: tls.VersionTLS12}
	}
	_, second := opposite.hello(ctx, login{})
	_, untrusted = errors.AsType[*tls.CertificateVerificationError](second)
	switch answered := second == nil || isReply(second); {
	case p.tls != nil && answered:
		return mistake{cause: p.address + " does not speak TLS", remedy: "Begin redis.url with redis:// and drop redis.tls, or name the server's TLS port."}
	case p.tls == nil && (answered || untrusted || isTLSAlert(second)):
		return mistake{cause: p.address + " speaks only TLS", remedy: "Begin redis.url with rediss://."}
	case p.tls != nil && (errors.Is(err, syscall.ECONNRESET) || errors.Is(err, syscall.EPIPE)):
		// With TLS 1.3 the reset can overtake the alert that says why.
		return mistake{cause: fmt.Sprintf("%s closes the TLS connection: %v", p.address, err), remedy: correctClientCertificate}
	}
	return mistake{cause: fmt.Sprintf("%s does not answer as a Redis: %v", p.address, err), remedy: "Correct the port in redis.url, or see whether the server hangs."}
}

const (
	startRedis               = "Start Redis, or correct redis.url and redis.addresses."
	correctLogin             = "Correct redis.username and redis.password, or the login in redis.url."
	correctClientCertificate = "If it wants a client certificate, set redis.tls.cert_file and redis.tls.key_file to one that it trusts."
)

// explainRedis explains a failure of the store when nothing is wrong with the configured addresses themselves.
func explainRedis(settings config.Redis, err error) Finding {
	switch text := err.Error(); {
	case strings.Contains(text, "DB index is out of range"):
		return redisServer.found(Fault, "it has no database of that number").
			fix(`Correct the number at the end of redis.url, or raise "databases" in redis.conf.`)
	case isLoginRefused(err):
		return redisServer.found(Fault, "the master refuses the login: %v", err).fix(correctLogin)
	case strings.Contains(text, "NOPERM"):
		return redisServer.found(Fault, "its ACL forbids what the store needs: %v", err).
			fix("Give the user the ACL of docs/redis.md, for the keys under redis.key_prefix.")
	case isReply(err):
		return redisServer.found(Fault, "it refuses the store's commands: %v", err).fix("Its log has the cause.")
	case settings.Mode != config.RedisStandalone:
		return redisServer.found(Fault, "the configured addresses answer, but a master that they name does not: %v", err).
			fix("Start it, or make it reachable from here under the address that it announces.")
	}
	return redisServer.found(Fault, "it does not answer in time: %v", err).fix("See whether it is overloaded, or raise redis.timeout.")
}

func isReply(err error) bool {
	_, ok := errors.AsType[redis.Error](err)
	return ok
}

func isLoginRefused(err error) bool {
	return isReply(err) && (strings.Contains(err.Error(), "NOAUTH") || strings.Contains(err.Error(), "WRONGPASS"))
}

func isTLSAlert(err error) bool {
	failed, ok := errors.AsType[*net.OpError](err)
	return ok && failed.Op == "remote error"
}
