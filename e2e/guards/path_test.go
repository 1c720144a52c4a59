//go:build e2e

package guards

import (
	"net/http"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func TestATagWithDotsAndSlashesDeletesNothingElse(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	user, consumer := e.User(), e.Consumer()
	admin, tags := "X-Auth-Token: "+e.Admin.Token, "/v3/projects/"+user.ProjectID+"/tags/"
	for tag, want := range map[string]int{
		"..%2F..%2F..%2Fusers%2F" + user.ID: http.StatusNotFound,
		// A character that should have been escaped makes Go's URL type encode the whole path anew.
		"|%2F..%2F..%2F..%2F..%2Fusers%2F" + user.ID:             http.StatusNotFound,
		"..%2F..%2F..%2FOS-OAUTH1%2Fconsumers%2F" + consumer.Key: http.StatusBadRequest,
		"v3%2FOS-OAUTH1%2Fconsumers%2F" + consumer.Key:           http.StatusBadRequest,
	} {
		harness.Equal(t, "the answer for "+tag, raw(e, http.MethodDelete, tags+tag, admin).Status, want)
	}
	e.Expect(sandbox.Get(e.Admin.Token, "/v3/users/"+user.ID), http.StatusOK)
	e.Expect(sandbox.Get(e.Admin.Token, sandbox.ConsumersPath+"/"+consumer.Key), http.StatusOK)
}

func TestDeletingTheTagOfTwoDotsKeepsTheProject(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	project := "/v3/projects/" + e.User().ProjectID
	e.Expect(post(e.Admin.Token, project+"/tags", `{"tags":["..","kept"]}`).WithMethod(http.MethodPut), http.StatusOK)
	harness.Equal(t, "the answer", raw(e, http.MethodDelete, project+"/tags/%2E%2E", "X-Auth-Token: "+e.Admin.Token).Status, http.StatusNoContent)
	var left struct{ Project struct{ Tags []string } }
	harness.Check(t, e.Expect(sandbox.Get(e.Admin.Token, project), http.StatusOK).Decode(&left))
	harness.Equal(t, "the project's tags", left.Project.Tags, []string{"kept"})
}
