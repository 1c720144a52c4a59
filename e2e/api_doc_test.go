//go:build e2e

package e2e

import (
	"encoding/json"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"
	"text/template"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// python is the interpreter that Debian's modules belong to.
const python = "/usr/bin/python3"

// examples joins the blocks of docs/api.md that are marked with the language.
func examples(t *testing.T, language string) string {
	t.Helper()
	page := string(harness.Must(os.ReadFile("../docs/api.md"))(t))
	var joined strings.Builder
	for _, block := range regexp.MustCompile("(?ms)^```"+language+"\n(.*?)^```$").FindAllStringSubmatch(page, -1) {
		joined.WriteString(block[1])
	}
	if joined.Len() == 0 {
		t.Fatalf("docs/api.md has no %s block", language)
	}
	return joined.String()
}

// runWithOpenrc runs a program in the environment that `make up` offers, for this cloud and user.
func runWithOpenrc(t *testing.T, e *harness.Env, user sandbox.User, program ...string) []byte {
	t.Helper()
	var openrc strings.Builder
	harness.Check(t, template.Must(template.ParseFiles("../dev/cloud/templates/openrc")).Execute(&openrc, struct {
		*sandbox.Cloud
		User     sandbox.User
		Consumer sandbox.Credentials
	}{Cloud: e.Cloud, User: user}))
	home := t.TempDir()
	args := append([]string{"-c", openrc.String() + `exec "$@"`, "sh"}, program...)
	return harness.Must(sandbox.Run(t.Context(), home, []string{"HOME=" + home}, "sh", args...))(t)
}

// changingParts differ from run to run, with what stands in for them in a comparison.
var changingParts = []struct {
	pattern *regexp.Regexp
	standIn string
}{
	{regexp.MustCompile(`\b[0-9a-f]{32}\b`), "ID"},
	{regexp.MustCompile(`127\.0\.0\.1:\d+`), "HOST"},
	{regexp.MustCompile(`\d{4}-\d\d-\d\dT[\d:]{8}\.\d{6}Z`), "TIME"},
	{regexp.MustCompile(`("oauth_verifier": )"[0-9A-Za-z]{8}"`), "${1}VERIFIER"},
}

func TestThePythonExamplesPrintWhatTheManualShows(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	got, want := string(runWithOpenrc(t, e, e.User(), python, "-c", examples(t, "python"))), examples(t, "text")
	for _, part := range changingParts {
		got, want = part.pattern.ReplaceAllString(got, part.standIn), part.pattern.ReplaceAllString(want, part.standIn)
	}
	harness.Equal(t, "output", got, want)
}

func TestTheOpenstackCommandTakesTheFiveStepsAsTheManualShows(t *testing.T) {
	t.Parallel()
	e := harness.InCatalog(t)
	var issued struct {
		ID        string `json:"id"`
		UserID    string `json:"user_id"`
		ProjectID string `json:"project_id"`
	}
	harness.Check(t, json.Unmarshal(runWithOpenrc(t, e, sandbox.User{}, "sh", "-euc", examples(t, "sh")), &issued))
	harness.Equal(t, "user", issued.UserID, e.Admin.ID)
	harness.Equal(t, "project", issued.ProjectID, e.Admin.ProjectID)

	token := harness.Must(e.Expect(sandbox.Validate(e.Admin.Token, issued.ID), http.StatusOK).Token())(t)
	harness.Equal(t, "methods", token.Methods, []string{"oauth1"})
	harness.Equal(t, "roles", sandbox.Names(token.Roles), []string{"reader"})
	consumer := e.Expect(sandbox.Get(e.Admin.Token, sandbox.ConsumersPath+"/"+token.OAuth.ConsumerID), http.StatusOK)
	harness.Equal(t, "consumer", decoded[struct{ Description string }](t, consumer, "consumer").Description, "Inventory")
}
