package harness

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func TestAnAnswerThatDiffersFromTheDescriptionIsNoticed(t *testing.T) {
	const approve, verifier = "PUT /v3/OS-OAUTH1/authorize/1", `{"token":{"oauth_verifier":"A"}}`
	const refusal = `{"error":{"code":401,"title":"Unauthorized","message":"No."}}`
	for name, c := range map[string]struct {
		request       string
		status        int
		body, problem string
	}{
		"as described":           {approve, 200, verifier, ""},
		"in another spelling":    {"PUT /identity//v3//OS-OAUTH1/authorize/1/", 200, verifier, ""},
		"a refused route":        {"GET /v3/OS-OAUTH1/new", 404, refusal, ""},
		"an unknown route":       {"GET /v3/OS-OAUTH1/new", 200, "{}", "not described"},
		"an unknown method":      {"DELETE /v3/OS-OAUTH1/authorize/1", 204, "", "not described"},
		"another status":         {approve, 201, verifier, "status is not supported"},
		"another status of HEAD": {"HEAD /v3/OS-OAUTH1/consumers", 204, "", "status is not supported"},
		"a missing member":       {approve, 200, `{"token":{}}`, `"oauth_verifier" is missing`},
		"a further member":       {approve, 200, `{"token":{"oauth_verifier":"A","more":1}}`, `"more" is unsupported`},
		"a missing header":       {approve, 401, refusal, `"WWW-Authenticate" missing`},
	} {
		method, path, _ := strings.Cut(c.request, " ")
		err := Description(t).CheckAnswer(httptest.NewRequestWithContext(t.Context(), method, path, nil),
			&sandbox.Response{Status: c.status, Header: http.Header{"Content-Type": {"application/json"}}, Body: []byte(c.body)})
		if (err == nil) != (c.problem == "") || err != nil && !strings.Contains(err.Error(), c.problem) {
			t.Errorf("%s: want %q, got %v", name, c.problem, err)
		}
	}
}
