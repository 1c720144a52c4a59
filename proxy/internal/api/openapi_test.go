package api

import (
	"net/http"
	"regexp"
	"slices"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
)

func TestTheOpenAPIFileDescribesEveryRoute(t *testing.T) {
	parameter := regexp.MustCompile(`:\w+|\{\w+\}`)
	var described []string
	for _, operation := range harness.Description(t).Operations() {
		described = append(described, parameter.ReplaceAllString(operation, "*"))
	}
	routes := New(Options{}).echo.Routes()
	for _, r := range routes {
		if r.Method != http.MethodHead && !slices.Contains(described, r.Method+" /v3"+parameter.ReplaceAllString(r.Path, "*")) {
			t.Errorf("docs/openapi.yaml lacks %s /v3%s", r.Method, r.Path)
		}
	}
	if len(routes) == 0 {
		t.Error("the API has no routes")
	}
}
