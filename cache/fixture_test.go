package cache

import (
	"encoding/json"
	"os"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// storedKey is one key of a fixture. A fixture is what a release wrote: it is
// never made again, and every later release must open it.
type storedKey struct {
	String []byte             `json:"string,omitempty"`
	Hash   map[string]string  `json:"hash,omitempty"`
	Set    []string           `json:"set,omitempty"`
	Sorted map[string]float64 `json:"sorted_set,omitempty"`
}

func readFixture(t *testing.T) map[string]storedKey {
	t.Helper()
	return readTestdata[map[string]storedKey](t, "format-1.json")
}

func readTestdata[T any](t *testing.T, name string) (content T) {
	t.Helper()
	data, err := os.ReadFile("testdata/" + name)
	ok(t, err)
	ok(t, json.Unmarshal(data, &content))
	return content
}

// What testdata/format-1.json holds, sealed with oldKey.
var (
	fixedTime     = time.Date(2026, 12, 1, 12, 0, 0, 123e6, time.UTC)
	fixedConsumer = oauth.Consumer{
		ID: "ab00000000000000000000000000000c", Secret: "5ec0000000000000000000000000000c", OwnerID: "owner",
		Description: new("Näher's app"), Extra: map[string]json.RawMessage{"a": []byte(`1`), "b": []byte(`{"c":null}`)},
	}
	fixedRequest = oauth.RequestToken{
		ID: "ab000000000000000000000000000001", Secret: "5ec00000000000000000000000000001", ConsumerID: fixedConsumer.ID,
		ProjectID: "project", Callback: "https://app.example/done", ExpiresAt: fixedTime.Add(time.Hour),
	}
	fixedApproval = oauth.Approval{
		Delegation: fixedDelegation("ab000000000000000000000000000002", "approved"), Verifier: "VERIFIER", LatestEnd: fixedTime.Add(25 * time.Hour),
	}
	fixedAccess = oauth.AccessToken{
		Delegation: fixedDelegation("ab000000000000000000000000000003", "live"),
		Secret:     "5ec00000000000000000000000000003", ExpiresAt: fixedTime.Add(24 * time.Hour),
	}
	fixedDebt  = oauth.Debt{Delegation: fixedDelegation("ab000000000000000000000000000004", ""), Since: fixedTime, Searched: true}
	fixedToken = oauth.Token{ID: "gAAAAAshared", JSON: []byte(`{"token":{}}`)}
)

func fixedDelegation(id, trustID string) oauth.Delegation {
	return oauth.Delegation{
		ID: id, ConsumerID: fixedConsumer.ID, UserID: "0123456789abcdef0123456789abcdef", ProjectID: "project", TrustID: trustID,
		Roles: []oauth.Role{
			{ID: "1", Name: "reader", Options: []byte(`{"immutable":true}`)},
			{ID: "2", Name: "member", Options: []byte(`{"immutable": true}`)},
			{ID: "3", Name: "manager", Options: []byte(`{}`)},
			{ID: "4", Name: "admin"},
			{ID: "5", Name: "auditor", DomainID: "default", Options: []byte(`{"immutable":false}`)},
		},
		AdminProject: new(true), GrantedAt: fixedTime,
	}
}

func expectFixed[T any](t *testing.T, keys map[string]storedKey, r record[T], id string, want T) {
	t.Helper()
	got, err := r.open(ringOf(t, oldKey), id, string(keys[r.kind.name(id)].String))
	ok(t, err)
	same(t, got, &want)
}

func TestEveryKindOfRecordOfFormatOneOpens(t *testing.T) {
	keys := readFixture(t)
	expectFixed(t, keys, consumerRecord, fixedConsumer.ID, fixedConsumer)
	expectFixed(t, keys, requestRecord, fixedRequest.ID, fixedRequest)
	expectFixed(t, keys, approvalRecord, fixedRequest.ID, fixedApproval)
	expectFixed(t, keys, grantRecord, fixedApproval.ID, fixedApproval.Delegation)
	expectFixed(t, keys, accessRecord, fixedAccess.ID, fixedAccess)
	expectFixed(t, keys, sharedTokenRecord, fixedAccess.ID, fixedToken)
	for name, key := range keys {
		if sealedName.MatchString(name) || name == canaryName || name == trusteeName {
			ok(t, errOf2(ringOf(t, oldKey).open(name, string(key.String))))
		}
	}
}
