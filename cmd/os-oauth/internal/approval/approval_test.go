package approval

import (
	"errors"
	"net/http"
	"slices"
	"strings"
	"testing"
)

type answer struct {
	verifier string
	err      error
}

// waiting returns a function that calls the callback, and the channel of its outcome.
func waiting(t *testing.T) (call func(method, query string) int, outcome chan answer) {
	t.Helper()
	callback, err := Listen(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(callback.Close)
	outcome = make(chan answer, 1)
	go func() {
		verifier, err := callback.Wait(t.Context(), "ours")
		outcome <- answer{verifier, err}
	}()
	return func(method, query string) int {
		req, _ := http.NewRequestWithContext(t.Context(), method, callback.URL()+query, nil)
		resp, err := http.DefaultClient.Do(req)
		if err != nil {
			t.Fatal(err)
		}
		defer resp.Body.Close()
		return resp.StatusCode
	}, outcome
}

func TestTheCallbackTakesOnlyItsOwnRequestToken(t *testing.T) {
	call, outcome := waiting(t)
	for _, stray := range [][2]string{
		{"GET", ""},
		{"GET", "?oauth_token=other&oauth_verifier=STRAY"},
		{"GET", "?oauth_verifier=STRAY"},
		{"GET", "?oauth_token=other&oauth_problem=user_refused"},
		{"GET", "?oauth_token=ours"},
		{"GET", "/more?oauth_token=ours&oauth_verifier=STRAY"},
		{"POST", "?oauth_token=ours&oauth_verifier=STRAY"},
	} {
		if status := call(stray[0], stray[1]); status < http.StatusBadRequest {
			t.Errorf("%v: got %d", stray, status)
		}
	}
	for range 3 { // an impatient person
		if status := call("GET", "?oauth_token=ours&oauth_verifier=RIGHT"); status != http.StatusOK {
			t.Errorf("got %d", status)
		}
	}
	if got := <-outcome; got != (answer{verifier: "RIGHT"}) {
		t.Errorf("got %v", got)
	}
}

func TestADenialEndsTheWait(t *testing.T) {
	call, outcome := waiting(t)
	call("GET", "?oauth_token=ours&oauth_problem=user_refused")
	if got := <-outcome; !errors.Is(got.err, ErrDenied) {
		t.Errorf("got %v", got)
	}
}

func TestBrowserTakesArgumentsAndAPlaceForTheAddress(t *testing.T) {
	for command, want := range map[string][]string{
		"firefox":                              {"firefox", "URL"},
		"firefox -P work":                      {"firefox", "-P", "work", "URL"},
		"chromium --app=%s -x":                 {"chromium", "--app=URL", "-x"},
		"lynx '%s'":                            {"lynx", "URL"},
		`"/mnt/c/My Programs/web" %s`:          {"/mnt/c/My Programs/web", "URL"},
		`/mnt/c/My\ Programs/web -P 'my work'`: {"/mnt/c/My Programs/web", "-P", "my work", "URL"},
		`"web $(id) $HOME"`:                    {"web $(id) $HOME", "URL"},
		`"web %s`:                              nil,
	} {
		if got, err := commandLine(command, "URL"); !slices.Equal(got, want) || (err != nil) != (want == nil) {
			t.Errorf("%s: got %q", command, got)
		}
	}
}

func TestTheBrowserIsElsewhereOverSSHOrWithoutADisplay(t *testing.T) {
	for machine, want := range map[string]bool{
		"linux": true, "linux DISPLAY": false, "linux WAYLAND_DISPLAY": false, "linux DISPLAY SSH_CONNECTION": true,
		"linux SSH_TTY BROWSER": false, "darwin": false, "darwin SSH_TTY": true, "windows": false,
	} {
		words := strings.Fields(machine)
		getenv := func(name string) string {
			if slices.Contains(words, name) {
				return "set"
			}
			return ""
		}
		if got := BrowserIsElsewhere(words[0], getenv); got != want {
			t.Errorf("%s: got %t", machine, got)
		}
	}
}
