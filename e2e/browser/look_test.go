//go:build e2e

package browser

import (
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/accessibility"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// faintText lists the text whose contrast with its background is below WCAG's 4.5.
const faintText = `(() => {
	const luminance = color => {
		const [r, g, b] = color.match(/[\d.]+/g).map(v => (v /= 255) <= 0.04045 ? v / 12.92 : ((v + 0.055) / 1.055) ** 2.4)
		return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05
	}
	const background = e => {
		const color = getComputedStyle(e).backgroundColor
		return color == "rgba(0, 0, 0, 0)" ? background(e.parentElement) : color
	}
	return [...document.body.querySelectorAll("*")]
		.filter(e => [...e.childNodes].some(n => n.nodeType == Node.TEXT_NODE && n.data.trim()))
		.filter(e => {
			const ratio = luminance(getComputedStyle(e).color) / luminance(background(e))
			return Math.max(ratio, 1 / ratio) < 4.5
		}).map(e => e.textContent)
})()`

// With SCREENSHOTS set to a directory, it also saves a picture of each page.
func TestEveryPageIsLegibleAndLabelledOnPhoneAndDesktopInLightAndDark(t *testing.T) {
	parallel(t)
	e := newCloud(t)
	user, b := e.User("admin"), newTab(t)
	backups := describedConsumer(e, "Nightly Backups: copies your volumes to cold storage")
	if os.Getenv("SCREENSHOTS") != "" && os.Getenv(sandbox.ReuseVariable) == "" {
		// On a Keystone of this run's own, the names can be ones that read well.
		user.Name = "demo"
		e.Expect(rename(e, "user", user.ID, user.Name), http.StatusOK)
		e.Expect(rename(e, "project", user.ProjectID, "web-shop"), http.StatusOK)
	}
	e.Delegate(describedConsumer(e, "Z"+strings.Repeat("\u0301", 200)+strings.Repeat("W", 5000)), user, "reader")
	e.Delegate(backups, user, "member", "reader")
	code := e.RequireTOTP(user)

	b.open(linkTo(e, requestToken(e, sandbox.RequestToken(backups, user.ProjectID).
		With("oauth_callback", "https://backups.example/callback").With("requested_label", "backup-01"))))
	b.inspect("sign-in")
	b.signIn(sandbox.User{Name: user.Name, Password: "wrong"})
	b.do(chromedp.Click(control("Single sign-on")))
	b.inspect("wrong-password")
	b.signIn(user)
	b.inspect("code")
	b.fill("#code", code())
	b.press("Continue")
	b.inspect("approve")
	b.open(link(e, backups, user.ProjectID, "oob"))
	b.press("Approve")
	b.inspect("verifier")
	b.open(link(e, backups, e.Admin.ProjectID, "oob"))
	b.inspect("no-role")
	b.open(applications(e))
	b.do(chromedp.Click(control("Revoke all")))
	b.inspect("applications")
}

func rename(e *harness.Env, kind, id, name string) sandbox.Request {
	return sandbox.Request{
		Method: http.MethodPatch, Path: "/v3/" + kind + "s/" + id, Token: e.Admin.Token,
		Body: `{"` + kind + `":{"name":` + sandbox.Quote(name) + `}}`,
	}
}

func (b tab) inspect(page string) {
	t := b.t
	t.Helper()
	tree := harness.Must(chromedp.Call(b.ctx, accessibility.GetFullAXTree, accessibility.GetFullAXTreeParams{}))(t)
	controls := 0
	for _, node := range tree.Nodes {
		if !node.Ignored && slices.Contains([]string{`"button"`, `"textbox"`, `"checkbox"`, `"combobox"`, `"link"`}, string(node.Role.Value)) {
			if controls++; string(node.Name.Value) == `""` {
				t.Errorf("%s: a screen reader has no name for a %s", page, node.Role.Value)
			}
		}
	}
	if controls == 0 || len(b.texts("main h1")) != 1 {
		t.Errorf("%s has no control, or not one heading", page)
	}

	for device, width := range map[string]int64{"phone": 320, "desktop": 900} {
		b.do(chromedp.EmulateViewport(width, 600))
		backgrounds := map[string]bool{}
		for _, scheme := range []string{"light", "dark"} {
			name := page + "-" + device + "-" + scheme
			harness.Must(chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
				Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
			}))(t)
			backgrounds[evaluate[string](b, "getComputedStyle(document.body).backgroundColor")] = true
			harness.Equal(t, name+": overflow to the side", evaluate[int](b, "document.documentElement.scrollWidth - document.documentElement.clientWidth"), 0)
			harness.Equal(t, name+": faint text", evaluate[[]string](b, faintText), []string{})
			if dir := os.Getenv("SCREENSHOTS"); dir != "" {
				harness.Check(t, os.MkdirAll(dir, 0o755))
				harness.Check(t, os.WriteFile(filepath.Join(dir, name+".png"), harness.Must(chromedp.Run(b.ctx, chromedp.FullScreenshot(100)))(t), 0o644))
			}
		}
		harness.Equal(t, page+": backgrounds", len(backgrounds), 2)
	}
}
