package keystone

import (
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// A search that finds nothing ends a debt, so no broken answer may read as an empty list.
func TestOnlyAWholeListOfTrustsCounts(t *testing.T) {
	mark := strings.Repeat("a", 32)
	list := `{"links":{"trusts":[],"next":null},"trusts":[{"id":"1","trustor_user_id":"u","expires_at":null,"oauth_proxy_access_token_id":"` + mark + `"},` +
		`{"id":"2","project_id":"p","expires_at":"2950-01-02T03:04:05.000000Z","oauth_proxy_access_token_id":{"forged":[1]},` +
		`"ID":1,"Expires_At":"x","PROJECT_ID":"other"},` +
		`{"x":[NaN,Infinity, -Infinity],"y":"\\","z":NaN,"id":"NaN \" Infinity"}]`
	want := []oauth.Trust{
		{ID: "1", TrustorID: "u", DelegationID: mark},
		{ID: "2", ProjectID: "p", ExpiresAt: time.Date(2950, 1, 2, 3, 4, 5, 0, time.UTC)},
		{ID: `NaN " Infinity`},
	}
	var got []oauth.Trust
	err := readTrusts(iotest.OneByteReader(strings.NewReader(list+"}")), func(t listedTrust) { got = append(got, t.Trust) })
	if diff := cmp.Diff(want, got); err != nil || diff != "" {
		t.Errorf("%v, -want +got:\n%s", err, diff)
	}
	broken := []string{
		"{}", "[]", "null", `{"trusts":null}`, `{"trusts":{}}`, "<html>",
		`{"trusts":[],"truncated":true}`, `{"links":{"next":"http://more"},"trusts":[]}`,
	}
	for n := range len(list) + 1 {
		broken = append(broken, list[:n])
	}
	for _, answer := range broken {
		if readTrusts(strings.NewReader(answer), func(listedTrust) {}) == nil {
			t.Errorf("%q was taken for a list", answer)
		}
	}
}
