package harness

import (
	"bytes"
	"context"
	"errors"
	"io"
	"maps"
	"net/http"
	"net/url"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// OpenAPI is docs/openapi.yaml, read strictly: an object has only the members
// that are described, unless it has additionalProperties.
type OpenAPI struct {
	// mux finds a request's pattern, which is the key of its route.
	mux    *http.ServeMux
	routes map[string]*routers.Route
}

// Description returns the OpenAPI file. It ends the test if that is not valid.
func Description(t testing.TB) *OpenAPI {
	t.Helper()
	return Must(loadOpenAPI())(t)
}

var loadOpenAPI = sync.OnceValues(func() (*OpenAPI, error) {
	root, err := sandbox.Root()
	if err != nil {
		return nil, err
	}
	doc, err := openapi3.NewLoader().LoadFromFile(filepath.Join(root, "docs", "openapi.yaml"))
	if err != nil {
		return nil, err
	}
	api := &OpenAPI{mux: http.NewServeMux(), routes: map[string]*routers.Route{}}
	for template, item := range doc.Paths.Map() {
		for method, operation := range item.Operations() {
			for _, response := range operation.Responses.Map() {
				forbidOtherMembers(response.Value)
			}
			api.mux.Handle(method+" "+template, http.NotFoundHandler())
			api.routes[method+" "+template] = &routers.Route{Spec: doc, Path: template, PathItem: item, Method: method, Operation: operation}
		}
	}
	return api, doc.Validate(context.Background())
})

func forbidOtherMembers(response *openapi3.Response) {
	var walk func(*openapi3.SchemaRef)
	walk = func(ref *openapi3.SchemaRef) {
		if ref == nil {
			return
		}
		schema := ref.Value
		if schema.Type.Is(openapi3.TypeObject) && schema.AdditionalProperties.Has == nil {
			schema.WithoutAdditionalProperties()
		}
		walk(schema.Items)
		for _, part := range schema.AllOf {
			walk(part)
		}
		for _, member := range schema.Properties {
			walk(member)
		}
	}
	for _, media := range response.Content {
		walk(media.Schema)
	}
}

// Operations lists what is described, each as a method and a path.
func (api *OpenAPI) Operations() []string { return slices.Sorted(maps.Keys(api.routes)) }

// Operation returns the entry of Operations that a request belongs to, or nothing.
func (api *OpenAPI) Operation(req *http.Request) string {
	_, pattern := api.mux.Handler(&http.Request{Method: req.Method, URL: &url.URL{Path: plainPath(req)}})
	return pattern
}

// plainPath drops a prefix and needless slashes, as the proxy does.
func plainPath(req *http.Request) string {
	clean := path.Clean("/" + req.URL.Path)
	return clean[max(0, strings.Index(clean, "/v3/")):]
}

// CheckAnswer says how an answer differs from its description. A request that
// belongs to no operation must have been refused.
func (api *OpenAPI) CheckAnswer(req *http.Request, resp *sandbox.Response) error {
	route := api.routes[api.Operation(req)]
	if route == nil {
		if resp.Status < http.StatusBadRequest {
			return errors.New("the route is not described")
		}
		return nil
	}
	// The library would pass over a HEAD, whose status and headers are those of the GET.
	return openapi3filter.ValidateResponse(req.Context(), &openapi3filter.ResponseValidationInput{
		RequestValidationInput: &openapi3filter.RequestValidationInput{Request: &http.Request{Method: route.Method}, Route: route},
		Status:                 resp.Status, Header: resp.Header, Body: io.NopCloser(bytes.NewReader(resp.Body)),
		Options: &openapi3filter.Options{IncludeResponseStatus: true, ExcludeResponseBody: req.Method == http.MethodHead},
	})
}

// CheckRequest says how a request differs from its description.
func (api *OpenAPI) CheckRequest(req *http.Request) (err error) {
	route := api.routes[api.Operation(req)]
	if route == nil {
		return errors.New("the route is not described")
	}
	input := &openapi3filter.RequestValidationInput{
		Request: req.Clone(req.Context()), Route: route, PathParams: map[string]string{},
		Options: &openapi3filter.Options{AuthenticationFunc: openapi3filter.NoopAuthenticationFunc, SkipSettingDefaults: true},
	}
	if input.Request.Body, err = req.GetBody(); err != nil {
		return err
	}
	segments := strings.Split(plainPath(req), "/")
	for i, name := range strings.Split(route.Path, "/") {
		input.PathParams[strings.Trim(name, "{}")] = segments[i]
	}
	return openapi3filter.ValidateRequest(req.Context(), input)
}

// checkedClient returns a client that fails the test on an answer of the proxy's
// own that docs/openapi.yaml does not describe. The file says nothing about older
// releases, nor about the built-in OAuth1 behind the native fallback.
func checkedClient(t testing.TB, p *sandbox.Proxy) *sandbox.Client {
	t.Helper()
	client := sandbox.NewClient(p.URL)
	if p.Config.OAuth.NativeFallback || p.Path != Must(sandbox.Binary(t.Context()))(t) {
		return client
	}
	api := Description(t)
	client.Inspect = func(req *http.Request, resp *sandbox.Response) {
		if !isAPIAnswer(req, resp) {
			return
		}
		if err := api.CheckAnswer(req, resp); err != nil {
			t.Errorf("%s %.200s was answered with %.500s\nThat does not fit docs/openapi.yaml: %.500s", req.Method, req.URL.Path, resp, err)
		}
	}
	return client
}

// isAPIAnswer leaves out Keystone's answers, the pages, and the answers to preflights.
func isAPIAnswer(req *http.Request, resp *sandbox.Response) bool {
	switch plain := plainPath(req); {
	case req.Method == http.MethodOptions, strings.HasPrefix(resp.Header.Get("Content-Type"), "text/html"):
		return false
	case resp.Status == http.StatusRequestHeaderFieldsTooLarge:
		return false // The listener refuses these before there is a route.
	case plain == sandbox.TokensPath:
		return strings.HasPrefix(req.Header.Get("Authorization"), "OAuth ") && req.Method == http.MethodPost ||
			resp.Header.Get("X-OAuth1-Reason") != "" || bytes.Contains(resp.Body, []byte(`"OS-OAUTH1"`))
	default:
		return strings.Contains(plain, "/OS-OAUTH1/")
	}
}
