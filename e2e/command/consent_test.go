//go:build e2e

package command

import (
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"strings"
	"testing"

	"golang.org/x/net/html"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// visit is a person on the consent page. It follows redirects, also to the command's callback.
type visit struct {
	t      *testing.T
	client *http.Client
	at     *url.URL
	page   *html.Node
}

func signIn(t *testing.T, address string, user sandbox.User) *visit {
	t.Helper()
	v := &visit{t: t, client: &http.Client{Jar: harness.Must(cookiejar.New(nil))(t)}}
	v.send(http.MethodGet, address, nil)
	return v.submit("password", url.Values{"name": {user.Name}, "domain": {"Default"}, "password": {user.Password}})
}

func (v *visit) send(method, address string, form url.Values) {
	v.t.Helper()
	req := harness.Must(http.NewRequestWithContext(v.t.Context(), method, address, strings.NewReader(form.Encode())))(v.t)
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	resp, err := v.client.Do(req)
	harness.Check(v.t, err)
	defer resp.Body.Close()
	v.at, v.page = resp.Request.URL, harness.Must(html.Parse(resp.Body))(v.t)
	if resp.StatusCode != http.StatusOK {
		v.t.Fatalf("%s answered %s: %s", v.at, resp.Status, text(v.page))
	}
}

// submit sends the form that has this action, with its hidden and ticked fields.
func (v *visit) submit(action string, fields url.Values) *visit {
	v.t.Helper()
	form := v.find("value", action)
	for form.Data != "form" {
		form = form.Parent
	}
	for input := range form.Descendants() {
		given := attributes(input)
		if _, ticked := given["checked"]; ticked || given["type"] == "hidden" {
			fields.Add(given["name"], given["value"])
		}
	}
	fields.Set("action", action)
	v.send(http.MethodPost, harness.Must(v.at.Parse(attributes(form)["action"]))(v.t).String(), fields)
	return v
}

func (v *visit) approve() *visit {
	v.t.Helper()
	return v.submit("approve", url.Values{})
}

func (v *visit) find(attribute, value string) *html.Node {
	v.t.Helper()
	for node := range v.page.Descendants() {
		if attributes(node)[attribute] == value {
			return node
		}
	}
	v.t.Fatalf("nothing has %s=%q in: %s", attribute, value, text(v.page))
	return nil
}

func attributes(node *html.Node) map[string]string {
	all := map[string]string{}
	for _, a := range node.Attr {
		all[a.Key] = a.Val
	}
	return all
}

func text(node *html.Node) string {
	var words []string
	for child := range node.Descendants() {
		if child.Type == html.TextNode && child.Parent.Data != "style" {
			words = append(words, strings.Fields(child.Data)...)
		}
	}
	return strings.Join(words, " ")
}
