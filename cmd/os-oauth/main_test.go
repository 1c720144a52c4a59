package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/clouds"
	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/terminal"
)

// rig runs the command in this process, against a scripted cloud. e2e/command has the real one.
type rig struct {
	t         *testing.T
	ctx       context.Context
	interrupt context.CancelCauseFunc
	dir       string
	env       map[string]string
	url       string

	in          io.Reader
	interactive bool
	// browse stands for the person in the browser. By default they approve.
	browse func(callback string)

	mutex sync.Mutex
	// answers has the cloud's answer, as "STATUS body", to "METHOD /path" or to any text that a call starts with.
	// The longest key counts. The status may have a header attached, as in "401;Name:value".
	answers  map[string]string
	calls    []string
	callback string
	grants   int
	// credentials makes each new grant an application credential too.
	credentials bool
	end         time.Time

	// became is the program that exec has run, and linger is the app's.
	became struct{ args, environ []string }
	linger time.Duration
	// printed is all that the last run wrote.
	printed string
	// out replaces standard output. onError is called when the command prints its error.
	out     io.Writer
	onError func()
}

var oauthParam = regexp.MustCompile(`(oauth_token|oauth_callback|oauth_verifier)="([^"]*)"`)

func newRig(t *testing.T) *rig {
	t.Helper()
	r := &rig{t: t, ctx: t.Context(), dir: t.TempDir(), in: strings.NewReader(""), end: time.Date(2031, 6, 15, 12, 0, 0, 0, time.UTC)}
	r.ctx, r.interrupt = context.WithCancelCause(r.ctx)
	r.answers = map[string]string{
		"POST /auth/tokens": `201 {"token": {"user": {"id": "me", "name": "alice"}, "project": {"id": "` + projectID + `", "name": "Lab"},
			"roles": [{"name": "reader"}, {"name": "member"}]}}`,
		"POST /OS-OAUTH1/request_token":  "201 oauth_token=request&oauth_token_secret=s&oauth_callback_confirmed=true",
		"GET /OS-OAUTH1/authorize":       "200 <html>",
		"DELETE /OS-OAUTH1/access_token": "204 ",
	}
	server := httptest.NewServer(http.HandlerFunc(r.serve))
	t.Cleanup(server.Close)
	r.url, r.env = server.URL, map[string]string{}
	r.browse = func(callback string) { r.visit(callback + "?oauth_token=request&oauth_verifier=CODE") }
	return r
}

func (r *rig) serve(w http.ResponseWriter, req *http.Request) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	route := req.Method + " " + strings.TrimPrefix(req.URL.Path, "/v3")
	body, _ := io.ReadAll(req.Body)
	call := fmt.Sprintf("%s?%s %s", route, req.URL.RawQuery, body)
	for _, param := range oauthParam.FindAllStringSubmatch(req.Header.Get("Authorization"), -1) {
		value, _ := url.QueryUnescape(param[2])
		if call += param[1] + "=" + value + " "; param[1] == "oauth_callback" {
			r.callback = value
		}
	}
	r.calls = append(r.calls, call)
	best := route
	for key := range r.answers {
		if len(key) > len(best) && strings.HasPrefix(call, key) {
			best = key
		}
	}
	answer, scripted := r.answers[best]
	if !scripted && route == "POST /OS-OAUTH1/access_token" {
		r.grants++
		answer = fmt.Sprintf("201 oauth_token=grant%d&oauth_token_secret=hidden&oauth_expires_at=%s", r.grants, r.end.UTC().Format(time.RFC3339))
		if r.credentials {
			answer += fmt.Sprintf("&application_credential_id=oauth1-grant%d&application_credential_secret=osoauth_%[1]d", r.grants)
		}
	}
	head, answer, _ := strings.Cut(answer, " ")
	if _, header, ok := strings.Cut(head, ";"); ok {
		name, value, _ := strings.Cut(header, ":")
		w.Header().Set(name, value)
	}
	status := http.StatusNotFound
	_, _ = fmt.Sscanf(head, "%d", &status)
	w.Header().Set("X-Subject-Token", "the-token")
	w.WriteHeader(status)
	fmt.Fprint(w, answer)
}

func (r *rig) answer(route, answer string) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.answers[route] = answer
}

// called checks whether the cloud has had a call with this text since the last run began.
func (r *rig) called(text string, want bool) {
	r.t.Helper()
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if all := strings.Join(r.calls, "\n"); strings.Contains(all, text) != want {
		r.t.Errorf("want a call with %q: %t. The calls:\n%s", text, want, all)
	}
}

// visit returns the status, or 0 if nothing answers.
func (r *rig) visit(address string) int {
	req, _ := http.NewRequestWithContext(r.t.Context(), http.MethodGet, address, nil)
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return 0
	}
	defer resp.Body.Close()
	return resp.StatusCode
}

// watched is standard error.
type watched struct {
	io.Writer
	onError func()
}

func (w watched) Write(line []byte) (int, error) {
	if w.onError != nil && bytes.HasPrefix(line, []byte("Error: ")) {
		w.onError()
	}
	return w.Writer.Write(line)
}

func same[T any](t *testing.T, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("-want +got:\n%s", diff)
	}
}

func decode[T any](t *testing.T, text string) (value T) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		t.Fatal(err)
	}
	return value
}

// run checks the exit status and that each phrase is printed, and returns the standard output.
// In the line, ␣ is a space within an argument.
func (r *rig) run(line string, status int, phrases ...string) string {
	r.t.Helper()
	r.mutex.Lock()
	r.calls = nil
	r.mutex.Unlock()
	var out, messages bytes.Buffer
	browse := r.browse
	a := &app{
		Terminal: &terminal.Terminal{In: r.in, Out: &out, Err: watched{&messages, r.onError}, Interactive: r.interactive},
		search: clouds.Search{
			Getenv: func(name string) string { return r.env[name] }, WorkDir: r.dir, NewDir: r.dir, UserDirs: []string{r.dir},
		},
		openBrowser: func(string) error {
			r.mutex.Lock()
			callback := r.callback
			r.mutex.Unlock()
			browse(callback)
			return nil
		},
		become: func(_ string, args, environ []string) error {
			r.became.args, r.became.environ = args, environ
			return nil
		},
		linger: r.linger,
	}
	if r.out != nil {
		a.Out = r.out
	}
	for name, value := range r.env {
		a.environ = append(a.environ, name+"="+value)
	}
	args := strings.Fields(strings.ReplaceAll(line, "$URL", r.url))
	for i, arg := range args {
		args[i] = strings.ReplaceAll(strings.Trim(arg, "'"), "␣", " ")
	}
	got := a.run(r.ctx, args)
	printed := out.String() + messages.String()
	r.printed = printed
	if got != status {
		r.t.Errorf("%s: exit status %d, want %d:\n%s", line, got, status, printed)
	}
	for _, phrase := range phrases {
		if !strings.Contains(printed, phrase) {
			r.t.Errorf("%s: no %q in:\n%s", line, phrase, printed)
		}
	}
	return out.String()
}

// silentOn checks that the last run did not print the phrase.
func (r *rig) silentOn(phrase string) {
	r.t.Helper()
	if strings.Contains(r.printed, phrase) {
		r.t.Errorf("%q is in:\n%s", phrase, r.printed)
	}
}

func (r *rig) write(name, content string) {
	if err := os.WriteFile(filepath.Join(r.dir, name), []byte(content), 0o600); err != nil {
		r.t.Error(err)
	}
}

// files returns the names and contents of all files, as one text.
func (r *rig) files() (all string) {
	entries, _ := os.ReadDir(r.dir)
	for _, entry := range entries {
		content, _ := os.ReadFile(filepath.Join(r.dir, entry.Name()))
		all += entry.Name() + ":\n" + string(content)
	}
	return all
}

func TestAMistakeInTheCommandLineIsNamedAndCallsNothing(t *testing.T) {
	r := operator(t)
	for line, cause := range map[string]string{
		"logn":                                           "did you mean login",
		"grant lst":                                      "did you mean list",
		"grant list -f yaml":                             "table or json",
		"grant list --user a --consumer b":               "none of the others",
		"grant list --os-cloud ''":                       "--os-cloud is empty",
		"grant revoke":                                   "name the grants",
		"grant revoke --yes --user ''":                   "user id is empty",
		"grant revoke --yes --user a --user b":           "only once",
		"grant revoke --consumer c ''":                   "grant id is empty",
		"grant revoke --user u ..":                       "not a grant id",
		"grant revoke --all g":                           "either",
		"consumer show":                                  "one consumer",
		"consumer show a/b":                              "not a consumer id",
		"consumer set c":                                 "at least one setting",
		"consumer set c --role ''":                       "--any-role",
		"consumer set c --callback ''":                   "--any-callback",
		"consumer set c --enable --disable":              "none of the others",
		"consumer set c --access-token-ttl ''":           "not a duration",
		"consumer set c --access-token-ttl 1.5h":         "not a duration",
		"consumer rotate-secret c":                       "--overlap 0",
		"consumer rotate-secret c --overlap -1":          "not a duration",
		"login work":                                     "after --os-cloud",
		"login $URL --os-auth-url $URL":                  "once",
		"login $URL --ttl 0":                             "above zero",
		"login $URL --ttl soon":                          "not a duration",
		"login $URL --label a\x1bb":                      "control characters",
		"login $URL --label " + strings.Repeat("é", 101): "up to 100",
		"login $URL -f json":                             "for --print",
		"logout":                                         "--os-cloud",
		"exec --os-cloud w":                              "the command to run",
		"env -f csh":                                     "one of sh, fish",
		"grant show abc":                                 "first 8 digits",
		"grant list --state gone":                        "the states are",
		"grant list --user-domain d":                     "is for --user",
		"grant list --all --project ''":                  "project id is empty",
		"consumer publish ''":                            "consumer id is empty",
		"consumer set c --publish --unpublish":           "none of the others",
		"login --os-cloud w --consumer-key k --timeout":  "needs an argument",
	} {
		r.run(line, exitUsage, cause, "--help")
		r.called("/", false)
	}
}

func TestTheShellCompletesCloudsAndValues(t *testing.T) {
	r := newRig(t)
	r.write("clouds.yaml", "clouds: {work: {}, home: {}, \"w\\e[2J\": {}}\n")
	for line, want := range map[string]string{"token --os-cloud w": "work\n:4\n", "grant list -f ''": "table\njson\n:4\n", "consumer ro": "rotate-secret\n:4\n"} {
		if got := r.run("__completeNoDesc "+line, 0); got != want {
			t.Errorf("%s: got %q", line, got)
		}
	}
	for _, shell := range []string{"bash", "zsh", "fish", "powershell"} {
		r.run("completion "+shell, 0, "os-oauth")
	}
}
