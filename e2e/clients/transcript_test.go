//go:build e2e

package clients

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// transcript is what one server answered to the script. Each answer is a flat
// map of fields, such as "status", "header Vary" and "json token.roles.0.name".
type transcript struct {
	*harness.Env
	answers map[string]map[string]string
	// names holds pairs of a value that differs between runs, and its stand-in.
	names []string
}

func newTranscript(e *harness.Env) *transcript {
	return &transcript{Env: e, answers: map[string]map[string]string{}, names: []string{e.Client.URL, "<url>"}}
}

// name makes a value comparable: it must appear in the same places on both sides.
func (s *transcript) name(name, value string) { s.names = append(s.names, value, "<"+name+">") }

func (s *transcript) user(name string, roles ...string) sandbox.User {
	user := s.User(roles...)
	s.name(name, user.ID)
	s.name(name+"'s name", user.Name)
	s.name(name+"'s project", user.ProjectID)
	return user
}

// step sends a request and records the answer.
func (s *transcript) step(name string, r sandbox.Request) *sandbox.Response {
	s.T.Helper()
	resp, err := s.Client.Do(s.T.Context(), r)
	if errors.Is(err, io.EOF) {
		resp, err = &sandbox.Response{}, nil // An uncaught exception in Keystone shows as status 0.
	}
	harness.Check(s.T, err)
	s.record(name, resp)
	return resp
}

func (s *transcript) record(step string, resp *sandbox.Response) {
	s.T.Helper()
	if s.answers[step] != nil {
		s.T.Fatalf("two steps are called %q", step)
	}
	fields := map[string]string{"status": fmt.Sprint(resp.Status)}
	for name, values := range resp.Header {
		// These belong to the connection, and so to the web server.
		if name != "Date" && name != "Connection" {
			fields["header "+name] = headerValue(name, values)
		}
	}
	var document any
	switch {
	case json.Unmarshal(resp.Body, &document) == nil:
		flatten(fields, "json ", document)
	case resp.Header.Get("Content-Type") == sandbox.FormType:
		for name, values := range harness.Must(url.ParseQuery(string(resp.Body)))(s.T) {
			fields["form "+name] = strings.Join(values, ",")
		}
	default:
		fields["body"] = string(resp.Body)
	}
	s.answers[step] = fields
}

func headerValue(name string, values []string) string {
	joined := strings.Join(values, ", ")
	switch name {
	case "Content-Length":
		return "<length>" // White space in JSON is free.
	case "Allow", "Vary":
		return strings.Join(slices.Sorted(strings.SplitSeq(strings.ReplaceAll(joined, " ", ""), ",")), ", ")
	}
	return joined
}

// flatten sorts lists, since the API promises no order.
func flatten(fields map[string]string, path string, value any) {
	before := len(fields)
	switch value := value.(type) {
	case map[string]any:
		for key, member := range value {
			flatten(fields, path+key+".", member)
		}
	case []any:
		slices.SortFunc(value, func(a, b any) int { return strings.Compare(fmt.Sprint(a), fmt.Sprint(b)) })
		for i, element := range value {
			flatten(fields, fmt.Sprintf("%s%d.", path, i), element)
		}
	}
	if len(fields) == before {
		text, _ := json.Marshal(value) // It came from JSON.
		fields[strings.TrimSuffix(path, ".")] = string(text)
	}
}

// randomFields are made anew for each answer, so only their form is compared.
var randomFields = map[string]*regexp.Regexp{
	"header X-Openstack-Request-Id": regexp.MustCompile(`^req-[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`),
	"header X-Subject-Token":        regexp.MustCompile(`^gAAAA[\w-]+$`),
	"form oauth_token":              regexp.MustCompile(`^[0-9a-f]{32}$`),
	"form oauth_token_secret":       regexp.MustCompile(`^[0-9a-f]{32}$`),
	"json consumer.secret":          regexp.MustCompile(`^"[0-9a-f]{32}"$`),
	"json token.oauth_verifier":     regexp.MustCompile(`^"[0-9A-Za-z]{8}"$`),
	"json token.audit_ids.0":        regexp.MustCompile(`^"[\w-]{22}"$`),
}

var keystoneTime = regexp.MustCompile(`\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6}Z`)

// comparable returns a step's fields with stand-ins, and times to the hour from now.
func (s *transcript) comparable(step string) map[string]string {
	fields, named := maps.Clone(s.answers[step]), strings.NewReplacer(s.names...)
	for field, value := range fields {
		if form := randomFields[field]; form != nil && form.MatchString(value) {
			value = "<random>"
		}
		fields[field] = keystoneTime.ReplaceAllStringFunc(named.Replace(value), func(text string) string {
			when := harness.Must(time.Parse(time.RFC3339, text))(s.T)
			return fmt.Sprintf("<in %s>", time.Until(when).Round(time.Hour))
		})
	}
	return fields
}

// mismatches are lines of the form "step: field: built-in -> proxy". Where the
// statuses differ, the rest is not worth a line.
func mismatches(builtin, proxy *transcript) (lines []string) {
	for _, step := range slices.Sorted(maps.Keys(builtin.answers)) {
		want, got := builtin.comparable(step), proxy.comparable(step)
		fields := map[string]string{"status": ""}
		if want["status"] == got["status"] {
			maps.Copy(fields, want)
			maps.Copy(fields, got)
		}
		for _, field := range slices.Sorted(maps.Keys(fields)) {
			if a, b := shown(want, field), shown(got, field); a != b {
				lines = append(lines, fmt.Sprintf("%s: %s: %s -> %s", step, field, a, b))
			}
		}
	}
	return lines
}

func shown(fields map[string]string, field string) string {
	if value, present := fields[field]; present {
		return value
	}
	return "none"
}

func call(method, token, path, body string) sandbox.Request {
	return sandbox.Request{Method: method, Token: token, Path: path, Body: body}
}

// withSuffix adds to the path or the query.
func withSuffix(r sandbox.Request, suffix string) sandbox.Request {
	r.Path += suffix
	return r
}

func placed(r sandbox.Request, placement sandbox.Placement) sandbox.Request {
	r.OAuth.Placement = placement
	return r
}

// signedFor signs another URL than the one that the request is sent to.
func signedFor(r sandbox.Request, url string) sandbox.Request {
	r.OAuth.URL = url
	return r
}
