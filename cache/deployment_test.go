//go:build e2e

package cache

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

var processes *sandbox.Sandbox

func TestMain(m *testing.M) {
	var err error
	if processes, err = sandbox.New(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	code := m.Run()
	if err := processes.Close(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		code = 1
	}
	os.Exit(code)
}

// deployment is Redis as an operator runs it: with TLS, client certificates, and
// the ACL users of docs/redis.md.
type deployment struct {
	options Options
	// admin is routed like the store's client, and may do anything.
	admin redis.UniversalClient
	// masters and replicas are the roles at the start.
	masters, replicas []*sandbox.RedisNode
	sentinels         []*sandbox.RedisNode
	setFailoverAfter  func(context.Context, time.Duration) error
}

var guard = sync.OnceValues(func() (*sandbox.RedisGuard, error) {
	user, userErr := documentedUser("oauth-proxy")
	sentinelUser, sentinelErr := documentedUser("oauth-proxy-sentinel")
	if err := errors.Join(userErr, sentinelErr); err != nil {
		return nil, err
	}
	return processes.NewRedisGuard(user, sentinelUser)
})

var modes = []string{"standalone", "sentinel", "cluster"}

// common holds one deployment of each mode, for the tests that do it no harm.
var common = func() map[string]func() (*deployment, error) {
	all := map[string]func() (*deployment, error){}
	for _, mode := range modes {
		all[mode] = sync.OnceValues(func() (*deployment, error) { return deploy(context.Background(), mode) })
	}
	return all
}()

func commonDeployment(t testing.TB, mode string) *deployment {
	t.Helper()
	d, err := common[mode]()
	ok(t, err)
	return d
}

// ownDeployment is for a test that breaks Redis.
func ownDeployment(t testing.TB, mode string) *deployment {
	t.Helper()
	d, err := deploy(t.Context(), mode)
	ok(t, err)
	t.Cleanup(func() {
		_ = d.admin.Close()
		for _, nodes := range [][]*sandbox.RedisNode{d.sentinels, d.replicas, d.masters} {
			for _, node := range nodes {
				node.Kill()
			}
		}
	})
	return d
}

func deploy(ctx context.Context, mode string) (*deployment, error) {
	g, err := guard()
	if err != nil {
		return nil, err
	}
	d := &deployment{options: Options{
		Mode: mode, TLS: g.TLS, Username: "oauth-proxy", Password: "PASSWORD",
		// Long, so that a busy machine is no outage.
		Timeout: 30 * time.Second, Keys: [][]byte{oldKey},
	}}
	var entries []*sandbox.RedisNode
	database := "/0"
	switch mode {
	case "standalone":
		node, err := processes.StartRedisNode(ctx, g)
		if err != nil {
			return nil, err
		}
		d.masters, entries, database = []*sandbox.RedisNode{node}, []*sandbox.RedisNode{node}, "/3"
	case "sentinel":
		r, err := processes.StartRedisSentinels(ctx, g)
		if err != nil {
			return nil, err
		}
		d.masters, d.replicas = []*sandbox.RedisNode{r.Master}, []*sandbox.RedisNode{r.Replica}
		d.sentinels, entries, d.setFailoverAfter = r.Sentinels, r.Sentinels, r.SetFailoverAfter
		d.options.SentinelMaster = sandbox.SentinelMasterName
		d.options.SentinelUsername, d.options.SentinelPassword = "oauth-proxy-sentinel", "PASSWORD"
	default:
		c, err := processes.StartRedisCluster(ctx, g)
		if err != nil {
			return nil, err
		}
		d.masters, d.replicas, entries, d.setFailoverAfter = c.Masters, c.Replicas, c.Masters, c.SetFailoverAfter
	}
	d.options.URL = oauth.Secret("rediss://" + entries[0].Address + database)
	for _, node := range entries[1:] {
		d.options.Addresses = append(d.options.Addresses, node.Address)
	}
	admin := d.options
	admin.Username, admin.Password = "default", oauth.Secret(d.masters[0].Admin.Options().Password)
	d.admin, err = newClient(admin)
	return d, err
}

// onEveryMode runs a test on a new store in each of the common deployments.
func onEveryMode(t *testing.T, test func(*testing.T, *rig)) {
	t.Parallel()
	for _, mode := range modes {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			b := newRig(t, commonDeployment(t, mode))
			test(t, b)
			b.checkACLLog()
		})
	}
}
