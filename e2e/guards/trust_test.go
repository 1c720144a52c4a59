//go:build e2e

package guards

import (
	"fmt"
	"net/http"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

const trustsPath = "/v3/OS-TRUST/trusts"

// createTrust asks for a trust such as Heat's. more is further members, each after a comma.
func createTrust(token string, trustor sandbox.User, trusteeID, more string) sandbox.Request {
	return post(token, trustsPath, fmt.Sprintf(
		`{"trust":{"trustor_user_id":%q,"trustee_user_id":%q,"project_id":%q,"impersonation":true,"roles":[{"name":"member"}]%s}}`,
		trustor.ID, trusteeID, trustor.ProjectID, more))
}

func newTrust(e *harness.Env, trustor sandbox.User, trusteeID string) (id string) {
	e.T.Helper()
	return gjson.GetBytes(e.Expect(createTrust(trustor.Token, trustor, trusteeID, ""), http.StatusCreated).Body, "trust.id").Str
}

func deleteTrust(token, id string) sandbox.Request {
	return sandbox.Request{Method: http.MethodDelete, Path: trustsPath + "/" + id, Token: token}
}

func newTrustee(e *harness.Env) sandbox.User {
	e.T.Helper()
	return harness.Must(e.Admin.CreateUser(e.T.Context(), sandbox.UniqueName("heat")))(e.T)
}

// trustIDs are those of the trusts that the user has made.
func trustIDs(e *harness.Env, user sandbox.User) (ids []string) {
	e.T.Helper()
	list := e.Direct().Expect(sandbox.Get(e.Admin.SystemToken, trustsPath+"?trustor_user_id="+user.ID), http.StatusOK)
	for _, id := range gjson.GetBytes(list.Body, "trusts.#.id").Array() {
		ids = append(ids, id.Str)
	}
	return ids
}

func awaitTrusts(e *harness.Env, user sandbox.User, count int) {
	e.T.Helper()
	harness.Eventually(e.T, fmt.Sprintf("the user has %d trusts", count), func() bool { return len(trustIDs(e, user)) == count })
}

func mustSurvive(e *harness.Env, user sandbox.User, trustID string) {
	e.T.Helper()
	if !slices.Contains(trustIDs(e, user), trustID) {
		e.T.Fatal("the user's other trust is gone")
	}
}
