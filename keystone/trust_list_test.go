package keystone

import (
	"slices"
	"strings"
	"testing"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// A search that finds nothing ends a debt, so no broken answer may read as an empty list.
func TestOnlyAWholeListOfTrustsCounts(t *testing.T) {
	mark := strings.Repeat("a", 32)
	list := `{"links":{"trusts":[]},"trusts":[{"id":"1","trustor_user_id":"u","oauth_proxy_access_token_id":"` + mark + `"},` +
		`{"id":"2","oauth_proxy_access_token_id":{"forged":[1]}}]`
	want := []oauth.Trust{{ID: "1", TrustorID: "u", DelegationID: mark}, {ID: "2"}}
	if got, err := readTrusts(strings.NewReader(list + "}")); err != nil || !slices.EqualFunc(got, want, func(a, b oauth.Trust) bool {
		return a.ID == b.ID && a.TrustorID == b.TrustorID && a.DelegationID == b.DelegationID
	}) {
		t.Errorf("got %v, %v", got, err)
	}
	broken := []string{"{}", "[]", "null", `{"trusts":null}`, `{"trusts":{}}`, "<html>"}
	for n := range len(list) {
		broken = append(broken, list[:n])
	}
	for _, answer := range broken {
		if _, err := readTrusts(strings.NewReader(answer)); err == nil {
			t.Errorf("%q was taken for a list", answer)
		}
	}
}
