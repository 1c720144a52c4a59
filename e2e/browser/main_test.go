//go:build e2e

package browser

import (
	"context"
	"encoding/json"
	"net/http"
	"os"
	"slices"
	"sync"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func TestMain(m *testing.M) { harness.Main(m) }

// chromium is one browser, which runs while any test uses it. Parallel tests all
// call hold before they wait for their turn, so it starts once.
var chromium struct {
	sync.Mutex
	users int
	ctx   context.Context
	stop  func()
}

// parallel is t.Parallel for a test that opens tabs.
func parallel(t *testing.T) {
	t.Helper()
	hold(t)
	t.Parallel()
}

func hold(t *testing.T) {
	t.Helper()
	chromium.Lock()
	defer chromium.Unlock()
	if chromium.users == 0 {
		chromium.ctx, chromium.stop = startChromium(t)
	}
	chromium.users++
	t.Cleanup(func() {
		chromium.Lock()
		defer chromium.Unlock()
		if chromium.users--; chromium.users == 0 {
			chromium.stop()
		}
	})
}

func startChromium(t *testing.T) (context.Context, func()) {
	t.Helper()
	options := append(slices.Clone(chromedp.DefaultExecAllocatorOptions[:]),
		chromedp.ExecPath(harness.Must(sandbox.LookPath("chromium"))(t)),
		chromedp.DisableGPU,
		chromedp.Flag("disable-background-networking", true),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-proxy-server", true),
		// No name resolves but those under .test, and they lead to loopback.
		chromedp.Flag("host-resolver-rules", "MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE 127.0.0.2"),
		// The tests' TLS servers have certificates of their own making.
		chromedp.IgnoreCertErrors,
	)
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	allocator, release := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, cancel := chromedp.NewContext(allocator)
	stop := func() { cancel(); release() }
	if err := chromedp.Do(ctx); err != nil {
		stop()
		t.Fatal(err)
	}
	return ctx, stop
}

func newCloud(t *testing.T, changes ...func(*config.Config)) *harness.Env {
	t.Helper()
	return harness.New(t, append(changes, func(c *config.Config) { c.OAuth.ConsentPage = true })...)
}

var exampleBinary = sync.OnceValues(func() (string, error) {
	root, err := sandbox.Root()
	if err != nil {
		return "", err
	}
	path, err := sandbox.StatePath("example-webapp")
	if err != nil {
		return "", err
	}
	_, err = sandbox.Run(context.Background(), root, nil, "go", "build", "-buildvcs=false", "-o", path, "./examples/webapp")
	return path, err
})

// startExample runs the example application as a new consumer, and returns its URL.
func startExample(e *harness.Env, description, projectID string, args ...string) string {
	t := e.T
	t.Helper()
	consumer, box, address := describedConsumer(e, description), harness.Sandbox(t), harness.Must(sandbox.FreeAddress())(t)
	harness.Must(box.Start(t.Context(), sandbox.Command{
		Name: "webapp", Dir: box.Dir, Path: harness.Must(exampleBinary())(t),
		Args:  append([]string{"-listen", address, "-identity", e.Proxy.URL, "-project", projectID}, args...),
		Env:   []string{"CONSUMER_KEY=" + consumer.Key, "CONSUMER_SECRET=" + consumer.Secret},
		Ready: sandbox.Accepts("tcp", address),
	}))(t)
	return "http://" + address
}

func describedConsumer(e *harness.Env, description string) sandbox.Credentials {
	e.T.Helper()
	return harness.Must(e.Client.Consumer(e.T.Context(), sandbox.CreateConsumer(e.Admin.Token, description)))(e.T)
}

// link returns the approval page's address for a new request token.
func link(e *harness.Env, consumer sandbox.Credentials, projectID, callback string) string {
	e.T.Helper()
	return linkTo(e, requestToken(e, sandbox.RequestToken(consumer, projectID).With("oauth_callback", callback)))
}

func requestToken(e *harness.Env, r sandbox.Request) sandbox.Credentials {
	e.T.Helper()
	return harness.Must(e.Client.OAuthToken(e.T.Context(), r))(e.T)
}

func linkTo(e *harness.Env, request sandbox.Credentials) string {
	return e.Client.URL + "/v3/OS-OAUTH1/authorize?oauth_token=" + request.Key
}

// call is a request of the admin's that must succeed. It returns the id of what it made, if anything.
func call(e *harness.Env, method, path, body string) string {
	e.T.Helper()
	answer := e.Do(sandbox.Request{Method: method, Path: path, Token: e.Admin.Token, Body: body})
	if answer.Status >= http.StatusMultipleChoices {
		e.T.Fatal(answer)
	}
	var made map[string]struct{ ID string }
	_ = json.Unmarshal(answer.Body, &made) // many answers have no body
	for _, thing := range made {
		return thing.ID
	}
	return ""
}

func setSettings(e *harness.Env, consumer sandbox.Credentials, settings string) {
	e.T.Helper()
	call(e, http.MethodPatch, "/v3/OS-OAUTH1/consumers/"+consumer.Key+"/settings", `{"settings":`+settings+`}`)
}

func applications(e *harness.Env) string { return e.Client.URL + "/v3/OS-OAUTH1/applications" }
