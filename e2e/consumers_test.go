//go:build e2e

package e2e

import (
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func TestAConsumerIsCreatedShownChangedAndDeleted(t *testing.T) {
	t.Parallel()
	e := harness.New(t)
	admin, collection := e.Admin.Token, e.Client.URL+sandbox.ConsumersPath
	list := `{"consumers":[%s],"links":{"self":%q,"next":null,"previous":null}}`
	wantJSON(t, e.Expect(sandbox.Get(admin, sandbox.ConsumersPath), http.StatusOK), list, "", collection)

	resp := e.Expect(sandbox.CreateConsumer(admin, "Sauvegardes <nuit> ☾"), http.StatusCreated)
	c := decoded[sandbox.Credentials](t, resp, "consumer")
	wantShape(t, "id", c.Key, idShape)
	wantShape(t, "secret", c.Secret, idShape)
	path := sandbox.ConsumersPath + "/" + c.Key
	common := fmt.Sprintf(`"id":%q,"links":{"self":%q}`, c.Key, e.Client.URL+path)
	wantJSON(t, resp, `{"consumer":{%s,"secret":%q,"description":"Sauvegardes <nuit> ☾"}}`, common, c.Secret)
	wantJSON(t, e.Expect(sandbox.Get(admin, path), http.StatusOK), `{"consumer":{%s,"description":"Sauvegardes <nuit> ☾"}}`, common)

	changed := `{` + common + `,"description":"changed"}`
	wantJSON(t, e.Expect(call(http.MethodPatch, path, admin, `{"consumer":{"description":"changed"}}`), http.StatusOK), `{"consumer":%s}`, changed)
	wantJSON(t, e.Expect(sandbox.Get(admin, sandbox.ConsumersPath), http.StatusOK), list, changed, collection)
	wantJSON(t, e.Expect(call(http.MethodPatch, path, admin, `{"consumer":{"description":null}}`), http.StatusOK), `{"consumer":{%s,"description":null}}`, common)
	e.RequestToken(c, e.Admin.ProjectID) // The secret has survived the changes.

	harness.Equal(t, "body", string(e.Expect(sandbox.DeleteConsumer(admin, c.Key), http.StatusNoContent).Body), "")
	wantJSON(t, e.Expect(sandbox.Get(admin, sandbox.ConsumersPath), http.StatusOK), list, "", collection)
	for _, r := range consumerRoutes(c.Key)[2:] {
		e.Refused(r.WithToken(admin), http.StatusNotFound)
	}
}

func TestFurtherAttributesOfAConsumerAreKeptButNotAGivenIDOrSecret(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	chosen := sandbox.Credentials{Key: strings.Repeat("1", 32), Secret: strings.Repeat("2", 32)}
	extra := `"team":{"pager":[1,true,null]},"serial":9007199254740993`
	body := fmt.Sprintf(`{"consumer":{"id":%q,"secret":%q,%s}}`, chosen.Key, chosen.Secret, extra)
	c := decoded[sandbox.Credentials](t, e.Expect(call(http.MethodPost, sandbox.ConsumersPath, e.Admin.Token, body), http.StatusCreated), "consumer")
	if c.Key == chosen.Key || c.Secret == chosen.Secret {
		t.Errorf("the consumer has the id or secret that was given: %v", c)
	}

	path := sandbox.ConsumersPath + "/" + c.Key
	want := `{"consumer":{"id":%q,"description":%s,"links":{"self":%q},%s}}`
	wantJSON(t, e.Expect(sandbox.Get(e.Admin.Token, path), http.StatusOK), want, c.Key, "null", e.Client.URL+path, extra)
	e.Expect(call(http.MethodPatch, path, e.Admin.Token, `{"consumer":{"description":"x"}}`), http.StatusOK)
	resp := e.Expect(sandbox.Get(e.Admin.Token, path), http.StatusOK)
	wantJSON(t, resp, want, c.Key, `"x"`, e.Client.URL+path, extra)
	harness.Equal(t, "a number too long for a float", decoded[struct{ Serial int64 }](t, resp, "consumer").Serial, 9007199254740993)
}

func TestFollowingNextListsEverythingOnce(t *testing.T) {
	t.Parallel()
	e := harness.New(t)
	user := e.User()
	want := map[string][]string{}
	for range 5 {
		d := e.Delegate(e.Consumer(), user)
		want["consumers"] = append(want["consumers"], d.Consumer.Key)
		want["access_tokens"] = append(want["access_tokens"], d.Access.Key)
	}
	for _, path := range append(accessTokenPaths(user.ID), sandbox.ConsumersPath) {
		name := filepath.Base(path)
		harness.Equal(t, path, listedIDs(t, e.Expect(sandbox.Get(e.Admin.Token, path), http.StatusOK), name), sorted(want[name]...))

		var seen []string
		var sizes []int
		for next := e.Client.URL + path + "?limit=2"; next != "" && len(sizes) < 10; {
			resp := e.At(next).Expect(sandbox.Get(e.Admin.Token, ""), http.StatusOK)
			page := listedIDs(t, resp, name)
			seen, sizes = append(seen, page...), append(sizes, len(page))
			next = decoded[struct{ Next string }](t, resp, "links").Next
		}
		harness.Equal(t, path+" in pages", sorted(seen...), sorted(want[name]...))
		harness.Equal(t, "the pages' sizes", sizes, []int{2, 2, 1})
	}
}
