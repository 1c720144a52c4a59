//go:build matrix

package sso

import (
	_ "embed"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

//go:embed testdata/user.js
var preferences string

// firefox is a headless browser with one tab. Its methods end the test on an error.
type firefox struct {
	t      *testing.T
	driver *marionette
}

func startFirefox(t *testing.T) firefox {
	t.Helper()
	refuser := httptest.NewServer(http.NotFoundHandler())
	t.Cleanup(refuser.Close)
	box, address := harness.Sandbox(t), harness.Must(sandbox.FreeAddress())(t)
	ports := fmt.Sprintf(`user_pref("marionette.port", %s); user_pref("network.proxy.http_port", %[2]s); user_pref("network.proxy.ssl_port", %[2]s);`,
		sandbox.Port(address), sandbox.Port(refuser.Listener.Addr().String()))
	profile := harness.Must(box.Mkdir("profile"))(t)
	harness.Check(t, os.WriteFile(filepath.Join(profile, "user.js"), []byte(preferences+ports), 0o600))
	harness.Must(box.Start(t.Context(), sandbox.Command{
		Name: "firefox", Path: harness.Must(sandbox.LookPath("firefox-esr"))(t),
		Args:  []string{"--headless", "--marionette", "--no-remote", "--profile", profile, "about:blank"},
		Env:   []string{"HOME=" + box.Dir, "MOZ_REMOTE_SETTINGS_DEVTOOLS=1", "MOZ_CRASHREPORTER_DISABLE=1"},
		Ready: sandbox.Accepts("tcp", address),
	}))(t)
	conn := harness.Must(new(net.Dialer).DialContext(t.Context(), "tcp", address))(t)
	t.Cleanup(func() { conn.Close() })
	return firefox{t, harness.Must(newMarionette(conn))(t)}
}

// in returns the same browser for a subtest.
func (f firefox) in(t *testing.T) firefox { return firefox{t, f.driver} }

func (f firefox) do(command string, p parameters) gjson.Result {
	f.t.Helper()
	return gjson.GetBytes(harness.Must(f.driver.call(command, p))(f.t), "value")
}

func (f firefox) open(address string) {
	f.t.Helper()
	f.do("Navigate", parameters{URL: address})
}

func (f firefox) back() {
	f.t.Helper()
	f.do("Back", parameters{})
}

func (f firefox) address() string {
	f.t.Helper()
	return f.do("GetCurrentURL", parameters{}).Str
}

func (f firefox) find(xpath string) (element string) {
	f.t.Helper()
	return f.do("FindElement", parameters{Using: "xpath", Value: xpath}).Get("element-*").Str
}

// press clicks the first button whose text begins with the label.
func (f firefox) press(label string) {
	f.t.Helper()
	f.do("ElementClick", parameters{Element: f.find(fmt.Sprintf(`//button[starts-with(normalize-space(), %q)]`, label))})
}

func (f firefox) fill(field, text string) {
	f.t.Helper()
	f.do("ElementSendKeys", parameters{Element: f.find(fmt.Sprintf(`//input[@name=%q]`, field)), Text: text})
}

// text is what the page shows. It is empty between two pages.
func (f firefox) text() string {
	result, _ := f.driver.call("ExecuteScript", parameters{Script: `return document.readyState == "complete" ? document.body.innerText : ""`})
	return gjson.GetBytes(result, "value").Str
}

// await returns the page's text once it has the phrase, in any case.
func (f firefox) await(phrase string) (text string) {
	f.t.Helper()
	found := false
	defer func() {
		if !found {
			f.t.Logf("%s shows:\n%s", f.address(), text)
		}
	}()
	harness.Eventually(f.t, "the page shows "+phrase, func() bool {
		text = f.text()
		found = strings.Contains(strings.ToLower(text), strings.ToLower(phrase))
		return found
	})
	return text
}
