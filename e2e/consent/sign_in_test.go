//go:build e2e

package consent

import (
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func TestAFailedSignInSaysWhyWithoutTellingWhichNamesExist(t *testing.T) {
	t.Parallel()
	e := harness.New(t, withPages)
	user, b := e.User(), newBrowser(e).open(applications)
	for _, wrong := range []url.Values{
		{"password": {"not-the-password"}}, {"name": {"nobody"}}, {"domain": {"nowhere"}},
		{"name": {`"><script>`}}, {"name": {strings.Repeat("n", 300)}}, {"name": {"😀"}}, {"domain": {"😀"}}, {"name": {"\xff\x00"}},
		{"password": {"a\x00b"}}, {"password": {strings.Repeat("p", 5000)}}, {"password": {strings.Repeat("\x01", 30000)}},
	} {
		form := credentials(user)
		for name, value := range wrong {
			form[name] = value
		}
		if b.submit("password", form); b.page.Status != http.StatusUnauthorized || !strings.Contains(b.page.text, "name, domain or password is wrong") {
			t.Errorf("%.40q: %d %s", wrong, b.page.Status, b.page.text)
			b.open(applications)
		}
		if strings.Contains(string(b.page.Body), form.Get("password")) {
			t.Error("the page repeats the password")
		}
	}
	b.submit("password", nil).shows(http.StatusBadRequest, "Enter your name")

	harness.Check(t, e.Admin.EnableUser(t.Context(), user.ID, false))
	b.signIn(user).shows(http.StatusUnauthorized, "locked or disabled")
	if log := e.Proxy.Log(); strings.Contains(log, user.Password) || strings.Contains(log, "nobody") {
		t.Error("the log holds what was typed")
	}
}

func TestADelegatedTokenCannotSignIn(t *testing.T) {
	t.Parallel()
	e := harness.New(t, withPages)
	user := e.User("admin")
	var made struct {
		Credential sandbox.Credentials `json:"application_credential"`
	}
	harness.Check(t, e.Expect(sandbox.Request{
		Method: http.MethodPost, Path: "/v3/users/" + user.ID + "/application_credentials", Token: user.Token,
		Body: `{"application_credential":{"name":"script"}}`,
	}, http.StatusCreated).Decode(&made))
	scripted := e.Token(sandbox.Request{Method: http.MethodPost, Path: sandbox.TokensPath, Body: fmt.Sprintf(
		`{"auth":{"identity":{"methods":["application_credential"],"application_credential":{"id":%q,"secret":%q}}}}`, made.Credential.Key, made.Credential.Secret)})
	asMember, asAdmin := e.Token(e.Delegate(e.Consumer(), user).Mint()), e.Token(e.Delegate(e.Consumer(), user, "admin").Mint())

	b := newBrowser(e).open(applications)
	for _, token := range []string{scripted.ID, asMember.ID, asAdmin.ID, asAdmin.ID + "="} {
		b.paste(token).shows(http.StatusForbidden, "issued via delegation", "a sign-in of your own")
	}
	for _, token := range []string{"", "nonsense", user.Token[:40], strings.Repeat("A", 20000)} {
		b.paste(token).shows(http.StatusUnauthorized, "The token is not valid")
	}
	b.paste(" "+user.Token+"\r\n").shows(http.StatusOK, "Signed in as "+user.Name)
}

func TestAReceiptOpensNothingUntilTheCodeIsRight(t *testing.T) {
	t.Parallel()
	e := harness.New(t, withPages)
	user := e.User()
	code := e.RequireTOTP(user)
	r := newRequest(e, user.ProjectID, "oob")
	newBrowser(e).open(r.link).submit("code", url.Values{"code": {code()}}).shows(http.StatusUnauthorized, "Sign in again")

	b := newBrowser(e).open(r.link).signIn(user).shows(http.StatusOK, "Enter your code")
	b.copy().open(applications).shows(http.StatusOK, "Enter your code")
	b.copy().submit("approve", url.Values{"role": roleIDs(e, "member")}).shows(http.StatusUnauthorized, "nothing was changed")
	b.submit("code", nil).shows(http.StatusUnauthorized, "The code is wrong")
	b.copy().submit("code", url.Values{"code": {code()[:3] + " " + code()[3:]}}).shows(http.StatusOK, question)

	for _, impossible := range []string{"1\x00", strings.Repeat("\x01", 30000)} {
		b.submit("code", url.Values{"code": {impossible}}).shows(http.StatusUnauthorized, "The code is wrong")
	}

	// Three of ten are spent, since the right code was given back. A new receipt does not bring new guesses.
	for range 7 {
		b.submit("code", url.Values{"code": {"1"}}).shows(http.StatusUnauthorized)
	}
	abandoned := b.copy()
	b.submit("sign_out", nil).signIn(user).submit("code", url.Values{"code": {code()}}).shows(http.StatusTooManyRequests, "Enter your code")
	abandoned.submit("code", url.Values{"code": {code()}}).shows(http.StatusUnauthorized, "Sign in again")
}

func TestMultiFactorRulesOtherThanPasswordWithTOTP(t *testing.T) {
	t.Parallel()
	e := harness.New(t, withPages)
	user := e.User()
	code := e.RequireTOTP(user)
	e.RequireFactors(user, `[["totp"]]`)
	newBrowser(e).open(applications).signIn(user).submit("code", url.Values{"code": {code()}}).shows(http.StatusOK, "Signed in as")
	e.RequireFactors(user, `[["password","application_credential"]]`)
	newBrowser(e).open(applications).signIn(user).shows(http.StatusUnauthorized, "paste it below")
	e.RequireFactors(user, `[["password","totp","application_credential"]]`)
	newBrowser(e).open(applications).signIn(user).submit("code", url.Values{"code": {code()}}).shows(http.StatusUnauthorized, "paste it below")
}

func TestAKeystoneThatRescopesNoScopedTokenAndExpiresPasswords(t *testing.T) {
	t.Parallel()
	plain := harness.On(t, harness.Keystone(t))
	user, other := plain.User(), plain.User()
	harness.Check(t, plain.Admin.Grant(t.Context(), user.ID, other.ProjectID, "member"))
	harness.Check(t, plain.Admin.Call(t.Context(), http.MethodPatch, "/v3/users/"+user.ID, `{"user":{"default_project_id":"`+user.ProjectID+`"}}`, http.StatusOK))
	e := harness.NewOn(t, harness.Sibling(t, sandbox.KeystoneOptions{
		Workers: 1,
		Conf:    "[token]\nallow_rescope_scoped_token = false\n[security_compliance]\nchange_password_upon_first_use = true",
	}), withPages, func(c *config.Config) {
		service := harness.Must(plain.Admin.CreateServiceUser(t.Context()))(t)
		c.Keystone.Username, c.Keystone.Password = service.Name, config.Secret(service.Password)
	})

	elsewhere := newRequest(e, other.ProjectID, "oob")
	newBrowser(e).open(elsewhere.link).paste(user.Token).shows(http.StatusForbidden, "Your token is not for this project")
	newBrowser(e).open(elsewhere.link).signIn(user).approve().shows(http.StatusOK, "You approved")
	newBrowser(e).open(newRequest(e, user.ProjectID, "oob").link).paste(user.Token).approve().shows(http.StatusOK, "You approved")

	e.Expect(sandbox.Request{
		Method: http.MethodPatch, Path: "/v3/users/" + other.ID, Token: e.Admin.Token, Body: `{"user":{"password":"reset-by-admin"}}`,
	}, http.StatusOK)
	other.Password = "reset-by-admin"
	newBrowser(e).open(applications).signIn(other).shows(http.StatusUnauthorized, "Your password has expired")
}

func TestSignInsAreLimitedByNameAndByAddressAcrossReplicas(t *testing.T) {
	t.Parallel()
	e := harness.New(t, withPages, func(c *config.Config) { c.TrustedProxies = []string{"127.0.0.1/32"} })
	replicas, user, other := []*harness.Env{e, e.Replica()}, e.User(), e.User()
	from := func(i int, address string) *browser {
		b := newBrowser(replicas[i%2])
		b.header.Set("X-Forwarded-For", address)
		return b.open(applications)
	}

	for i := range 10 {
		name := []string{user.Name, strings.ToUpper(user.Name), strings.Replace(user.Name, "u", "ü", 1)}[i%3]
		from(i, "192.0.2."+strconv.Itoa(i)).signIn(sandbox.User{Name: name, Password: "guess"}).shows(http.StatusUnauthorized)
	}
	b := from(0, "192.0.2.99").signIn(user).shows(http.StatusTooManyRequests, "too many attempts", "minute")
	if wait, _ := strconv.Atoi(b.page.Header.Get("Retry-After")); wait < 1 || wait > 300 {
		t.Errorf("Retry-After is %d", wait)
	}
	// Whoever uses up a name's attempts does not shut its owner out.
	b.paste(user.Token).shows(http.StatusOK, "Signed in as")

	for i := range 60 {
		from(i, fmt.Sprintf("2001:db8::%x", i)).paste("").shows(http.StatusUnauthorized)
	}
	from(0, "2001:db8::ffff").signIn(other).shows(http.StatusTooManyRequests)
	from(0, "2001:db8:0:1::1").signIn(other).shows(http.StatusOK, "Signed in as")
}
