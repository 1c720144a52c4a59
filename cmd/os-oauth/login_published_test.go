package main

import (
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"go.yaml.in/yaml/v3"
)

const (
	urlLogin    = "login $URL --os-cloud work"
	loginRoute  = "POST /auth/tokens"
	giveUpRoute = "DELETE /OS-OAUTH1/access_token"
)

// published is a cloud whose operator has run "consumer publish".
func published(t *testing.T) *rig {
	t.Helper()
	r := newRig(t)
	r.credentials, r.env["USER"] = true, "al"
	r.publish("k", "public1")
	return r
}

func (r *rig) publish(key, secret string) {
	r.answer("GET /OS-OAUTH1/login", `200 {"login": {"consumer_key": "`+key+`", "consumer_secret": "`+secret+`"}}`)
}

// refusal is a 401 with the proxy's reason.
func refusal(reason, message string) string {
	return "401;X-OAuth1-Reason:" + reason + ` {"error": {"message": "` + message + `"}}`
}

type savedEntry struct {
	Type string            `yaml:"auth_type"`
	Auth map[string]string `yaml:"auth"`
	Own  struct {
		Label          string
		ConsumerSecret string `yaml:"consumer_secret"`
		AccessKey      string `yaml:"access_key"`
	} `yaml:"os_oauth"`
}

func (r *rig) entryIn(text, name string) savedEntry {
	r.t.Helper()
	var file struct{ Clouds map[string]savedEntry }
	if err := yaml.Unmarshal([]byte(text), &file); err != nil {
		r.t.Fatal(err)
	}
	return file.Clouds[name]
}

func (r *rig) saved(file string) savedEntry {
	r.t.Helper()
	content, _ := os.ReadFile(filepath.Join(r.dir, file))
	return r.entryIn(string(content), "work")
}

func TestAnAddressIsEnoughForAnApplicationCredential(t *testing.T) {
	r := published(t)
	r.env["OS_CONSUMER_KEY"], r.env["OS_CONSUMER_SECRET"] = "left", "over"
	host, _ := os.Hostname()
	r.run(urlLogin, 0, `This is grant grant1, labelled "al@`+host)
	r.called("requested_label=al%40", true)
	r.called(`"application_credential":{"id":"oauth1-grant1","secret":"osoauth_1"}`, true)
	public, secure := r.saved("clouds.yaml"), r.saved("secure.yaml")
	same(t, public, savedEntry{Type: "v3applicationcredential", Auth: map[string]string{"auth_url": r.url + "/v3"}})
	same(t, secure.Auth, map[string]string{"application_credential_id": "oauth1-grant1", "application_credential_secret": "osoauth_1"})
	same(t, secure.Own.ConsumerSecret+" "+secure.Own.AccessKey, "public1 grant1")

	r.env["OS_PROJECT_NAME"] = "left-over"
	r.run("token --os-cloud work", 0, "the-token")
	r.called("left-over", false)
	r.run("grant list --os-cloud work", exitFailure, "/v3/OS-OAUTH1/applications")
	r.run("logout --os-cloud work", 0, "The grant is revoked")
	r.called(giveUpCall+"grant1", true)
	r.hasFiles("clouds.yaml:\nclouds: {}\nsecure.yaml:\nclouds: {}\n")
}

func TestTheEntrysTypeChangesOnlyWhenAsked(t *testing.T) {
	r := published(t)
	for _, step := range []struct {
		line, authType string
		secrets        int
	}{
		{urlLogin + " --signed", "v3oauth1", 3},
		{urlLogin, "v3oauth1", 3},
		{"login --signed=false", "v3applicationcredential", 2},
		{"login", "v3applicationcredential", 2},
		{"login --consumer-key k", "v3oauth1", 3},
	} {
		r.run(step.line, 0)
		public, secure := r.saved("clouds.yaml"), r.saved("secure.yaml")
		// The openstack command fails on a key that is left over from the other type.
		if public.Type != step.authType || len(secure.Auth) != step.secrets || len(public.Auth) != step.secrets-1 {
			t.Errorf("%s left:\n%s", step.line, r.files())
		}
	}
	r.run("login --signed=false", 0)
	before := r.files()
	r.credentials = false
	r.run("login", exitFailure, "add --signed", "The new grant is revoked.")
	r.hasFiles(before)
	r.run("login $URL --os-cloud other", 0, "offers only signed logins")
}

func TestARotationIsFollowed(t *testing.T) {
	r := published(t)
	r.run(firstLogin, 0) // with a secret from before the consumer was published
	r.run("login", 0)
	same(t, r.saved("secure.yaml").Auth["consumer_secret"], "public1")
	r.publish("k2", "public2")
	r.run("login", 0)
	same(t, r.saved("clouds.yaml").Auth["consumer_key"]+" "+r.saved("secure.yaml").Auth["consumer_secret"], "k2 public2")

	r.run("login $URL --os-cloud own --consumer-key mine --consumer-secret s", 0)
	r.run("login --os-cloud own", 0)
	same(t, strings.Contains(r.files(), "consumer_key: mine"), true)
}

func TestACloudThatPublishesNothingSaysWhatToAskFor(t *testing.T) {
	r := newRig(t)
	r.run(urlLogin, exitFailure, "consumer publish", "--consumer-key")
	r.run("login", exitUsage, "give the cloud's address")
	r.run("login --os-cloud new", exitUsage, `no login is saved as "new"`)
	r.answer("GET /OS-OAUTH1/login", "503 {}")
	r.run(urlLogin, exitFailure, "could not start")
	r.hasFiles("")
}

func TestALoginWithoutANameGetsTheHosts(t *testing.T) {
	r := published(t)
	r.write("clouds.yaml", "clouds:\n  127.0.0.1: {auth: {password: p}}\n")
	r.run("login $URL", 0, `gets the name "127.0.0.1-2"`)
	r.run("login $URL", 0, `gets the name "127.0.0.1-2"`, "The earlier grant is revoked.")

	other := published(t)
	other.dir = r.dir
	other.publish("another", "s")
	other.run("login $URL --os-cloud 127.0.0.1-2", exitFailure, "a login to another cloud", "--force")
	other.run("login $URL", 0, `gets the name "127.0.0.1-3"`)
	r.run("exec true", exitUsage, "127.0.0.1-2, 127.0.0.1-3")
	other.run("login $URL --os-cloud 127.0.0.1-2 --force", 0)
	other.called("requested_project_id", false)
	other.called("requested_ttl", false)
	other.run("token", exitFailure, "127.0.0.1-2, 127.0.0.1-3")
}

func TestARenewalAsksForWhatWasGranted(t *testing.T) {
	r := published(t)
	r.answer(loginRoute, `201 {"token": {"user": {"id": "me"}, "project": {"id": "`+projectID+`", "name": "Lab"}, "roles": [{"name": "reader"}]}}`)
	r.end = time.Now().Add(8 * time.Hour)
	r.run(urlLogin+" --role member,reader --ttl 8h --label laptop", 0)
	r.silentOn("as before")
	r.run("login", 0, `Asking as before for the roles reader; the project Lab; a life of 8h. To ask for more, add --role "" or --project "" or --ttl ""`)
	r.called("requested_label=laptop&requested_project_id="+projectID+"&requested_roles=reader&requested_ttl=28800 ", true)

	// A proxy before 0.3.0 ignores the parameter.
	r.end = time.Now().Add(24 * time.Hour)
	r.run("login", exitFailure, "longer than 8h", "The new grant is revoked.")
	r.run("login --ttl ''", 0)
	r.called("requested_ttl", false)
}

func TestARenewalKeepsATimeThatWasChosenOnThePage(t *testing.T) {
	for _, c := range []struct {
		flags string
		left  time.Duration
		want  string
	}{
		{"", time.Hour, "3600"},
		{"", 51 * time.Minute, "3600"}, // The code was pasted late.
		{"", 62 * time.Minute, "3600"}, // This machine's clock is behind.
		{"--ttl 7d", 8 * time.Hour, "28800"},
		{"--ttl 20m", 17 * time.Minute, "1200"},
		{"--ttl 1h", 15 * time.Minute, "900"},
	} {
		r := published(t)
		r.end = time.Now().Add(c.left)
		r.run(urlLogin+" "+c.flags, 0)
		r.run("login", 0, `--ttl ""`)
		r.called("requested_ttl="+c.want+" ", true)
	}
}

func TestTokenSaysWhenItIsNotTheSavedLogins(t *testing.T) {
	r := published(t)
	r.run(urlLogin, 0)
	r.env["OS_AUTH_URL"], r.env["OS_USER_ID"], r.env["OS_PASSWORD"] = r.url, "admin", "secret"
	r.run("token", 0, "from the OS_* variables", "--os-cloud work")
	r.run("token --os-cloud work", 0)
	r.silentOn("variables")
}

func TestALabelStaysText(t *testing.T) {
	r := published(t)
	for _, label := range []string{"*a", "{x}:#y", "no", "0x1f", `"\n`, "a\u202eb", "!!binary", "😀"} {
		r.run(urlLogin+" --label "+label, 0)
		r.silentOn("\u202e")
		same(t, r.saved("secure.yaml").Own.Label, label)
		same(t, decode[[]shownLogin](t, r.run("status -f json", 0))[0].Label, label)
		r.silentOn("\u202e")
	}
}

func TestAPrintedGrantLeavesTheSavedOneAlone(t *testing.T) {
	r := published(t)
	r.run(urlLogin+" --role reader", 0)
	before := r.files()
	same(t, r.run("login --print -f dotenv", 0, "It is not saved", `labelled "printed by al@`), "OS_AUTH_TYPE=v3applicationcredential\nOS_AUTH_URL="+r.url+
		"/v3\nOS_IDENTITY_API_VERSION=3\nOS_APPLICATION_CREDENTIAL_ID=oauth1-grant2\nOS_APPLICATION_CREDENTIAL_SECRET=osoauth_2\n")
	r.called("DELETE", false)
	r.called("requested_roles", false)
	r.hasFiles(before)

	second := newRig(t)
	second.write("clouds.yaml", r.run("login $URL --print -f yaml --os-cloud desk", 0))
	second.run("status desk", 0, "grant3")
	second.run("logout --os-cloud desk", exitFailure, "cannot be revoked")

	r.out = failingWriter{}
	r.run("login --print", exitFailure, "could not be printed", "The new grant is revoked.")
	r.called(giveUpCall+"grant4", true)
}

type failingWriter struct{}

func (failingWriter) Write([]byte) (int, error) { return 0, errors.New("broken pipe") }

func TestLoginNamesEveryLeftoverVariable(t *testing.T) {
	r := published(t)
	r.write("clouds.yaml", "clouds:\n  work: {auth_type: v3applicationcredential, region_name: north}\n")
	r.env = map[string]string{
		"OS_AUTH_TYPE": "password", "OS_TOKEN": "hunter2", "OS_USER_DOMAIN_NAME": "d", "OS_TENANT_ID": "t", "OS_IDENTITY_API_VERSION": "2.0", "OS_REGION_NAME": "south",
		"OS_AUTH_URL": r.url + "/v3", "OS_CLOUD": "work", "OS_PASSWORD": "", "OS_VERSION": "12", "OS_COMPUTE_API_VERSION": "2.90",
	}
	r.run(urlLogin, 0, ": OS_AUTH_TYPE OS_IDENTITY_API_VERSION OS_REGION_NAME OS_TENANT_ID OS_TOKEN OS_USER_DOMAIN_NAME. ", "os-oauth exec --os-cloud work -- COMMAND")
	r.silentOn("hunter2")
	r.env = map[string]string{}
	r.run(urlLogin, 0)
	r.silentOn("Warning")
}

func TestWithoutABrowserHereTheCodeIsAskedFor(t *testing.T) {
	r := published(t)
	r.env["SSH_CONNECTION"] = "x"
	r.run(urlLogin, 0)
	r.called("oauth_callback=http", true)
	r.interactive, r.in = true, strings.NewReader("code\n")
	r.run(urlLogin, 0, "Code: ")
	r.called("oauth_callback=oob", true)
}

func TestTheBrowserIsAnsweredAfterADenial(t *testing.T) {
	for name, deny := range map[string]func(r *rig, address string){
		"a double click":          func(r *rig, address string) { r.visit(address) },
		"the command hears first": func(r *rig, _ string) { r.answer("GET /OS-OAUTH1/authorize", "404 gone") },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := published(t)
			var status int
			addresses := make(chan string, 1)
			r.browse = func(callback string) {
				address := callback + "?oauth_token=request&oauth_problem=user_refused"
				addresses <- address
				deny(r, address)
			}
			// The browser comes only once the denial is on the terminal, and then ends the command's wait for it.
			r.linger, r.onError = time.Hour, func() {
				status = r.visit(<-addresses)
				r.interrupt(nil)
			}
			r.run(urlLogin, exitFailure, "was denied")
			same(t, status, http.StatusOK)
		})
	}
}

func TestLoginNamesADisabledApplicationAndAPause(t *testing.T) {
	r := published(t)
	r.answer("GET /users/me/groups", `200 {"groups": [{"membership_expires_at": null}, {"membership_expires_at": "2031-06-20T12:00:00.000000"},
		{"membership_expires_at": "2031-06-05T12:00:00.000000"}, {"membership_expires_at": "2001-01-01T00:00:00"}]}`)
	r.run(urlLogin, 0, "it pauses at 2031-06-0", "/v3/OS-OAUTH1/applications")
	r.run("status", 0, "Pauses     2031-06-0")
	r.end = time.Date(2031, 6, 1, 0, 0, 0, 0, time.UTC)
	r.run(urlLogin, 0)
	r.silentOn("pauses")

	r.answer(loginRoute, refusal("trust_suspended", "Paused."))
	r.run(urlLogin, exitFailure, "10 minutes", "/v3/OS-OAUTH1/applications", "no file was changed")
	r.answer("POST /OS-OAUTH1/request_token", refusal("consumer_disabled", "Disabled."))
	r.run(urlLogin, exitFailure, "operator has disabled")
	r.silentOn("secret")
}

func TestLogoutNeverTakesALiveGrantForEnded(t *testing.T) {
	r := published(t)
	r.run(urlLogin, 0)
	before := r.files()
	r.answer(giveUpRoute, refusal("consumer_disabled", "The consumer is disabled."))
	r.run("logout --os-cloud work", exitFailure, "The consumer is disabled.", "ask its operator", "the entry stays")

	// The secret is new, and the application credential still works.
	r.answer(giveUpRoute, "401 {}")
	r.publish("k", "public2")
	r.run("logout --os-cloud work", exitFailure, "has not ended", "/v3/OS-OAUTH1/applications")
	r.called(giveUpCall+"grant1 \nGET /OS-OAUTH1/login? \n"+giveUpCall+"grant1", true)
	r.answer(loginRoute, "503 {}")
	r.run("logout --os-cloud work", exitFailure, "the entry stays")
	r.hasFiles(before)

	r.answer(giveUpRoute, refusal("grant_expired", "It expired on Monday."))
	r.run("logout --os-cloud work", 0, "It expired on Monday.", "is removed")
}

func TestAnEntryKeepsItsOwnSpellingOfTheAddressAndMayBeReadOnly(t *testing.T) {
	// No permission stops root. A JSON file with a comment is read, and is never written.
	for name, tc := range map[string]struct{ file, entry, kept string }{
		"capitals":           {"clouds.json", "auth: {auth_url: 'http://LocalHost:PORT/v3'}", "LocalHost"},
		"a relative cacert":  {"clouds.json", "cacert: ca.pem, auth: {auth_url: 'http://127.0.0.1:PORT/v3'}", "cacert: ca.pem"},
		"a region's address": {"clouds.yaml", "regions: [{name: south, values: {auth: {auth_url: 'http://LocalHost:PORT/v3'}}}]", "LocalHost"},
		"a template":         {"clouds.yaml", "region_name: LocalHost, auth: {auth_url: 'http://{region_name}:PORT/v3'}", "{region_name}"},
	} {
		t.Run(name, func(t *testing.T) {
			r := published(t)
			_, port, _ := strings.Cut(r.url, "127.0.0.1:")
			r.write(tc.file, "# managed\nclouds:\n  work: {auth_type: v3applicationcredential, "+strings.ReplaceAll(tc.entry, "PORT", port)+"}\n")
			for range 2 {
				r.run("login --os-cloud work", 0)
			}
			same(t, strings.Contains(r.files(), tc.kept), true)
			r.run("logout --os-cloud work", 0)
		})
	}
}

func TestARegionsAddressWithoutV3IsNamedAsTheCause(t *testing.T) {
	r := published(t)
	r.write("clouds.yaml", "clouds:\n  work: {auth_type: v3applicationcredential, regions: [{name: south, values: {auth: {auth_url: '"+r.url+"'}}}]}\n")
	r.run("login --os-cloud work", exitFailure, "does not end in /v3")
}
