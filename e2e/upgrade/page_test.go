//go:build matrix

package upgrade

import (
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"strconv"
	"strings"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

var (
	hiddenOrTicked = regexp.MustCompile(`<input type="hidden" name="(\w+)" value="([^"]*)"|name="(role)" value="(\w+)" checked`)
	shownCode      = regexp.MustCompile(`id="verifier"[^>]*>(\w+)<`)
)

// question is the approval page in a browser. Its cookies go to every replica, since they ignore the port.
type question struct {
	browser *http.Client
	path    string
	html    string
}

func openQuestion(e *harness.Env, user sandbox.User, request sandbox.Credentials) question {
	e.T.Helper()
	q := question{browser: &http.Client{Jar: harness.Must(cookiejar.New(nil))(e.T)}, path: "/v3/OS-OAUTH1/authorize?oauth_token=" + request.Key}
	q.html = q.send(e, http.MethodGet, nil)
	q.html = q.submit(e, url.Values{"action": {"password"}, "name": {user.Name}, "domain": {"Default"}, "password": {user.Password}})
	return q
}

// approveFor chooses a life, and returns the code that the next page shows, if any.
func (q question) approveFor(e *harness.Env, seconds int) string {
	e.T.Helper()
	if code := shownCode.FindStringSubmatch(q.submit(e, url.Values{"action": {"approve_for:" + strconv.Itoa(seconds)}})); code != nil {
		return code[1]
	}
	return ""
}

func (q question) submit(e *harness.Env, form url.Values) string {
	e.T.Helper()
	for _, field := range hiddenOrTicked.FindAllStringSubmatch(q.html, -1) {
		if name := field[1] + field[3]; !form.Has(name) {
			form.Set(name, field[2]+field[4])
		}
	}
	return q.send(e, http.MethodPost, form)
}

func (q question) send(e *harness.Env, method string, form url.Values) string {
	e.T.Helper()
	req := harness.Must(http.NewRequestWithContext(e.T.Context(), method, e.Proxy.URL+q.path, strings.NewReader(form.Encode())))(e.T)
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	resp, err := q.browser.Do(req)
	harness.Check(e.T, err)
	defer resp.Body.Close()
	return string(harness.Must(io.ReadAll(resp.Body))(e.T))
}
