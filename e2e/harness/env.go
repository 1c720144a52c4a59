package harness

import (
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// Env is a cloud as one test sees it. Its methods end the test on an error, so
// other goroutines use Client instead.
type Env struct {
	*sandbox.Cloud
	T testing.TB
	// Admin talks to Keystone directly. Its Token is good at the proxy too.
	Admin *sandbox.Admin
	// Client is where the methods send their requests: the proxy, unless At changed that.
	Client *sandbox.Client
}

// Shared returns the cloud that the package's tests share. Tests must not stop
// or reconfigure any part of it, nor rely on its catalog.
func Shared(t testing.TB) *Env {
	t.Helper()
	return Bind(t, Must(sharedCloud())(t))
}

// InCatalog is Shared for clients that follow the catalog, which here names the
// proxy. It never stands on a reused Keystone.
func InCatalog(t testing.TB) *Env {
	t.Helper()
	return Bind(t, Must(catalogCloud())(t))
}

// New starts a proxy, Redis and service user for this test alone, on the shared Keystone.
func New(t testing.TB, changes ...func(*config.Config)) *Env {
	t.Helper()
	return NewOn(t, Keystone(t), changes...)
}

// NewOn is New on a given Keystone. As in New and Shared, redis.timeout is
// longer than its default unless a change sets it.
func NewOn(t testing.TB, k *sandbox.Keystone, changes ...func(*config.Config)) *Env {
	t.Helper()
	changes = append([]func(*config.Config){patient}, changes...)
	return Bind(t, Must(Sandbox(t).StartCloud(t.Context(), k, changes...))(t))
}

// Bind returns an Env for a cloud, and shows the end of the proxy's log if the test fails.
func Bind(t testing.TB, cloud *sandbox.Cloud) *Env {
	t.Helper()
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("the proxy's log ends:\n%s", cloud.Proxy.LogTail())
		}
	})
	return &Env{Cloud: cloud, T: t, Admin: cloud.Keystone.Admin, Client: checkedClient(t, cloud.Proxy)}
}

// On returns an Env with no proxy, whose requests go to a Keystone.
func On(t testing.TB, k *sandbox.Keystone) *Env {
	t.Helper()
	return &Env{Cloud: &sandbox.Cloud{Keystone: k}, T: t, Admin: k.Admin, Client: sandbox.NewClient(k.URL)}
}

// For returns the Env for a subtest.
func (e *Env) For(t testing.TB) *Env {
	t.Helper()
	sub := *e
	sub.T = t
	return &sub
}

// At returns an Env whose requests go to another URL.
func (e *Env) At(url string) *Env {
	other := *e
	other.Client = sandbox.NewClient(url)
	return &other
}

// Direct returns an Env whose requests go to Keystone, past the proxy.
func (e *Env) Direct() *Env { return e.At(e.Keystone.URL) }

// Replica starts another proxy on the same Redis, and returns its Env.
func (e *Env) Replica() *Env {
	e.T.Helper()
	cloud := *e.Cloud
	cloud.Proxy = Must(Sandbox(e.T).StartReplica(e.T.Context(), e.Proxy))(e.T)
	return Bind(e.T, &cloud)
}

// ReplicaOf is Replica with a release's binary. That refuses settings which came
// after it, so leave those at their defaults.
func (e *Env) ReplicaOf(release sandbox.Release) *Env {
	e.T.Helper()
	cloud, settings := *e.Cloud, e.Proxy.Config
	settings.Listen, settings.AdminListen = "", ""
	binary := Must(release.Binary(e.T.Context(), "oauth-proxy"))(e.T)
	cloud.Proxy = Must(Sandbox(e.T).StartProxyBinary(e.T.Context(), binary, settings))(e.T)
	return Bind(e.T, &cloud)
}

// ReleasedReplica is ReplicaOf the latest release.
func (e *Env) ReleasedReplica() *Env {
	e.T.Helper()
	return e.ReplicaOf(sandbox.LatestRelease)
}

// Do returns the answer, whatever its status.
func (e *Env) Do(r sandbox.Request) *sandbox.Response {
	e.T.Helper()
	return Must(e.Client.Do(e.T.Context(), r))(e.T)
}

// Expect ends the test unless the answer has that status.
func (e *Env) Expect(r sandbox.Request, status int) *sandbox.Response {
	e.T.Helper()
	return Must(e.Client.Expect(e.T.Context(), r, status))(e.T)
}

// Refused sends the request and checks the answer with Refusal.
func (e *Env) Refused(r sandbox.Request, status int) string {
	e.T.Helper()
	return Refusal(e.T, e.Do(r), status)
}

// AwaitLog waits until the proxy's log holds the words. An answer can arrive before its lines are written.
func (e *Env) AwaitLog(words string) {
	e.T.Helper()
	Eventually(e.T, "the log says "+words, func() bool { return strings.Contains(e.Proxy.Log(), words) })
}

// PeakMemory is the most that the proxy's process has had resident, in bytes.
func (e *Env) PeakMemory() int {
	e.T.Helper()
	status := Must(os.ReadFile(fmt.Sprintf("/proc/%d/status", e.Proxy.PID())))(e.T)
	return Must(strconv.Atoi(string(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(status)[1])))(e.T) << 10
}
