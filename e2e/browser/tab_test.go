//go:build e2e

package browser

import (
	"context"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// tab is a window with cookies of its own. Its methods end the test on an error.
type tab struct {
	t   *testing.T
	ctx context.Context
}

// newTab also fails the test if a page breaks its Content-Security-Policy.
func newTab(t *testing.T) tab {
	t.Helper()
	return openTab(chromium.ctx, t, chromedp.WithNewBrowserContext())
}

// sibling opens another tab with the same cookies.
func (b tab) sibling() tab {
	b.t.Helper()
	return openTab(b.ctx, b.t)
}

func openTab(parent context.Context, t *testing.T, options ...chromedp.ContextOption) tab {
	t.Helper()
	ctx, closeTab := chromedp.NewContext(parent, options...)
	harness.Check(t, chromedp.Do(ctx))
	messages, done := chromedp.Console(ctx), make(chan struct{})
	go func() {
		defer close(done)
		for message, err := range messages {
			if err != nil {
				return
			}
			if strings.Contains(message.Text, "Content Security Policy") && !strings.Contains(message.Text, "frame-ancestors") {
				t.Errorf("the console says: %s", message.Text)
			}
		}
	}()
	ctx, cancel := context.WithTimeout(ctx, 5*harness.Patience)
	t.Cleanup(func() { cancel(); closeTab(); <-done })
	return tab{t, ctx}
}

func (b tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, harness.Patience)
	defer cancel()
	b.toFront()
	harness.Check(b.t, chromedp.Do(ctx, steps...))
}

// toFront is needed because a tab in the background draws nothing, and so takes no clicks.
func (b tab) toFront() {
	b.t.Helper()
	harness.Must(chromedp.Call(b.ctx, page.BringToFront, cdp.Empty{}))(b.t)
}

// load takes steps that lead to another page, and returns its status.
func (b tab) load(steps ...chromedp.Action[chromedp.Void]) int {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, harness.Patience)
	defer cancel()
	b.toFront()
	return int(harness.Must(chromedp.RunResponse(ctx, steps...))(b.t).Status)
}

func (b tab) open(url string) int {
	b.t.Helper()
	return b.load(chromedp.Navigate(url))
}

// press clicks the button or link whose text begins so.
func (b tab) press(text string) int {
	b.t.Helper()
	return b.load(chromedp.Click(control(text)))
}

func control(text string) chromedp.JSPath {
	return chromedp.JSPath(`[...document.querySelectorAll("button, a, summary")].find(e => e.textContent.startsWith(` + sandbox.Quote(text) + `))`)
}

func (b tab) fill(selector, text string) {
	b.t.Helper()
	b.do(chromedp.Focus(chromedp.CSS(selector)))
	evaluate[bool](b, `document.activeElement.select(), document.execCommand("insertText", false, `+sandbox.Quote(text)+`)`)
}

// choose picks the option with that text.
func (b tab) choose(text string) {
	b.t.Helper()
	evaluate[bool](b, `[...document.querySelectorAll("option")].find(o => o.text == `+sandbox.Quote(text)+`).selected = true`)
}

// doubleClick presses a button twice. The paused proxy keeps the first click from finishing before the second.
func (b tab) doubleClick(proxy *sandbox.Proxy, text string) {
	b.t.Helper()
	proxy.Pause()
	resume := time.AfterFunc(time.Second, proxy.Resume)
	b.t.Cleanup(func() { resume.Stop() })
	evaluate[bool](b, `{ const button = `+string(control(text))+`; setTimeout(() => { button.click(); setTimeout(() => button.click(), 150) }); true }`)
}

func (b tab) signIn(user sandbox.User) {
	b.t.Helper()
	b.fill("#name", user.Name)
	b.fill("#password", user.Password)
	b.press("Sign in")
}

func evaluate[T any](b tab, expression string) T {
	b.t.Helper()
	return harness.Must(chromedp.Run(b.ctx, chromedp.Evaluate[T](expression)))(b.t)
}

// texts returns what the matching elements show.
func (b tab) texts(selector string) []string {
	b.t.Helper()
	return evaluate[[]string](b, `[...document.querySelectorAll(`+sandbox.Quote(selector)+`)].map(e => e.innerText)`)
}

func (b tab) address() string {
	b.t.Helper()
	return evaluate[string](b, "location.href")
}

// shows ends the test unless the page shows each of the phrases.
func (b tab) shows(phrases ...string) {
	b.t.Helper()
	text := evaluate[string](b, "document.body.innerText")
	for _, phrase := range phrases {
		if !strings.Contains(text, phrase) {
			b.t.Fatalf("%s does not show %q, but:\n%s", b.address(), phrase, text)
		}
	}
}

// reloadUntilShown is shows for what a page leaves out when Keystone is slow: the names
// of other domains, and the roles that the person has now.
func (b tab) reloadUntilShown(phrases ...string) {
	b.t.Helper()
	for deadline := time.Now().Add(harness.Patience); time.Now().Before(deadline); b.load(chromedp.Reload()) {
		text := evaluate[string](b, "document.body.innerText")
		if !slices.ContainsFunc(phrases, func(phrase string) bool { return !strings.Contains(text, phrase) }) {
			return
		}
		time.Sleep(time.Second)
	}
	b.shows(phrases...)
}

// lacks fails the test if the page shows one of the phrases.
func (b tab) lacks(phrases ...string) {
	b.t.Helper()
	text := evaluate[string](b, "document.body.innerText")
	for _, phrase := range phrases {
		if strings.Contains(text, phrase) {
			b.t.Errorf("%s shows %q:\n%s", b.address(), phrase, text)
		}
	}
}
