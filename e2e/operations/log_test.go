//go:build e2e

package operations

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"unicode"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// logLine has the names that docs/operations.md promises.
type logLine struct {
	Message       string   `json:"message"`
	Audit         string   `json:"audit"`
	RequestID     string   `json:"request_id"`
	Route         string   `json:"route"`
	Remote        string   `json:"remote"`
	CallerID      string   `json:"caller_id"`
	ConsumerID    string   `json:"consumer_id"`
	AccessTokenID string   `json:"access_token_id"`
	UserID        string   `json:"user_id"`
	ProjectID     string   `json:"project_id"`
	TrustID       string   `json:"trust_id"`
	Roles         []string `json:"roles"`
	AuditID       string   `json:"audit_id"`
	Status        int      `json:"status"`
	Reason        string   `json:"reason"`
}

// finalLog stops the proxy, so that no line is still to come.
func finalLog(e *harness.Env) (lines []logLine) {
	e.T.Helper()
	harness.Check(e.T, e.Proxy.Terminate(e.T.Context()))
	for text := range strings.Lines(e.Proxy.Log()) {
		var line logLine
		harness.Check(e.T, json.Unmarshal([]byte(text), &line))
		lines = append(lines, line)
	}
	return lines
}

// A refusal logs a fixed word. An outage logs an error from elsewhere, which could quote anything.
func TestNoOutagePutsASecretInTheLog(t *testing.T) {
	t.Parallel()
	const redisPassword = "the-password-of-redis"
	e, follow := behindRelay(t, func(c *config.Config) {
		c.Log.Level = "debug"
		c.Redis.URL = config.Secret(strings.Replace(c.Redis.URL.Reveal(), "//", "//default:"+redisPassword+"@", 1))
	})
	d := e.Delegation()
	token, request := e.Token(d.Mint()), e.RequestToken(d.Consumer, d.User.ProjectID)
	verifier := e.Authorize(d.User, request)
	secrets := []string{
		"gAAAAA", redisPassword, e.Service.Password, d.User.Password, d.Consumer.Secret, d.Access.Secret, request.Secret, verifier,
		"a-signature", e.Proxy.Config.EncryptionKeys[0].Reveal(),
	}
	sendAll := func() {
		for _, r := range []sandbox.Request{
			d.Mint().With("oauth_signature_method", "PLAINTEXT"), d.Mint().With("oauth_signature", "a-signature"),
			sandbox.Exchange(d.Consumer, request, verifier).With("oauth_signature", "a-signature"),
			sandbox.Validate(token.ID, token.ID), sandbox.Validate(e.Admin.Token, token.ID), sandbox.Login(d.User, sandbox.Unscoped),
			sandbox.CreateConsumer(e.Admin.Token, ""), get("/v2.0/tokens/" + token.ID), get("/v3/OS-OAUTH1/" + token.ID),
		} {
			r.OAuth.Placement = sandbox.InQuery
			r.Path += "?token=" + token.ID + "&password=" + d.User.Password
			e.Do(r)
		}
	}

	sendAll()
	follow(func(w http.ResponseWriter, r *http.Request) bool {
		w.WriteHeader(http.StatusInternalServerError)
		fmt.Fprintf(w, `{"error":{"message":%s}}`, sandbox.Quote(fmt.Sprint(r.URL, r.Header)))
		return true
	})
	sendAll()
	follow(func(_ http.ResponseWriter, r *http.Request) bool {
		if r.URL.Path != "/v3/" { // The breaker's probe passes, so that each request meets the fault itself.
			panic(http.ErrAbortHandler)
		}
		return false
	})
	sendAll()
	follow(nil)
	e.Redis.Kill()
	sendAll()

	reasons := map[string]bool{}
	for _, line := range finalLog(e) {
		reasons[line.Reason] = true
	}
	if !reasons["keystone_unavailable"] || !reasons["store_unavailable"] || !reasons["bad_signature"] {
		t.Errorf("the log has only the refusals %v", reasons)
	}
	for line := range strings.Lines(e.Proxy.Log()) {
		for _, secret := range secrets {
			if strings.Contains(line, secret) {
				t.Errorf("%q is in %s", secret, line)
			}
		}
	}
}

func TestNoTextOfAUserForgesALogLine(t *testing.T) {
	t.Parallel()
	const inLine = `","audit":"forged" audit=forged `
	const forgery = inLine + "\r\n\x1b[2K" + `{"audit":"forged"}` + "\nforged"
	consoleLine := regexp.MustCompile(`^\d{4}-\d\d-\d\dT\S+ [A-Z?]{3} `)
	for format, genuine := range map[string]func(string) bool{
		"json": func(text string) bool {
			var line logLine
			return json.Unmarshal([]byte(text), &line) == nil && line.Audit != "forged" && strings.Contains(text, `"time":`)
		},
		"console": consoleLine.MatchString,
	} {
		t.Run(format, func(t *testing.T) {
			t.Parallel()
			e := harness.New(t, func(c *config.Config) {
				c.Log, c.TrustedProxies = config.Log{Level: "debug", Format: format}, []string{"127.0.0.1"}
			})
			role := harness.Must(e.Admin.CreateRole(t.Context(), sandbox.UniqueName("role")+forgery))(t)
			user := e.User(role.Name)
			consumer := harness.Must(e.Client.Consumer(t.Context(), sandbox.CreateConsumer(e.Admin.Token, forgery)))(t)
			d := e.Delegate(consumer, user, role.Name)

			requests := []sandbox.Request{
				sandbox.Authorize(user.Token, e.RequestToken(consumer, user.ProjectID).Key, forgery),
				sandbox.DeleteConsumer(e.Admin.Token, url.PathEscape(forgery)),
				sandbox.RevokeAccessToken(e.Admin.Token, url.PathEscape(forgery), url.PathEscape(forgery)),
				sandbox.RequestToken(consumer, inLine),
			}
			for _, name := range []string{"oauth_consumer_key", "oauth_token", "oauth_nonce", "oauth_callback", "oauth_timestamp", "oauth_" + url.QueryEscape(forgery)} {
				requests = append(requests, d.Mint().With(name, forgery).With("oauth_signature", "wrong"))
			}
			for _, r := range requests {
				for _, name := range []string{"X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Prefix", "X-Openstack-Request-Id", "User-Agent"} {
					r = r.WithHeader(name, "/"+inLine)
				}
				e.Do(r)
			}

			harness.Check(t, e.Proxy.Terminate(t.Context()))
			e.AwaitLog("the signature is wrong")
			e.AwaitLog(role.Name[:len("role-")+12])
			for line := range strings.Lines(e.Proxy.Log()) {
				if line = strings.TrimSuffix(line, "\n"); !genuine(line) || strings.ContainsFunc(line, unicode.IsControl) {
					t.Errorf("a forged line: %q", line)
				}
			}
		})
	}
}
