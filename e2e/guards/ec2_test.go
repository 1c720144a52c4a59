//go:build e2e

package guards

import (
	"crypto/hmac"
	"crypto/sha1"
	"encoding/base64"
	"fmt"
	"net/http"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// ec2Logins makes an EC2 credential that names a trust, or none, and returns the
// requests with which a service trades its signatures for a token.
func ec2Logins(e *harness.Env, owner sandbox.User, trustID string) []sandbox.Request {
	e.T.Helper()
	// This is what EC2's signature of version 1 covers of a request without further parameters.
	const secret, signed = "secret", "SignatureVersion1"
	access := sandbox.UniqueName("access")
	blob := fmt.Sprintf(`{"access":%q,"secret":%q,"trust_id":%q}`, access, secret, trustID)
	if trustID == "" {
		blob = fmt.Sprintf(`{"access":%q,"secret":%q}`, access, secret)
	}
	e.Expect(post(owner.Token, "/v3/credentials",
		fmt.Sprintf(`{"credential":{"type":"ec2","user_id":%q,"project_id":%q,"blob":%q}}`, owner.ID, owner.ProjectID, blob)), http.StatusCreated)

	mac := hmac.New(sha1.New, []byte(secret))
	mac.Write([]byte(signed))
	body := fmt.Sprintf(`{"credentials":{"access":%q,"signature":%q,"token":%q,"host":"h","params":{"SignatureVersion":"1"}}}`,
		access, base64.StdEncoding.EncodeToString(mac.Sum(nil)), base64.URLEncoding.EncodeToString([]byte(signed)))
	return []sandbox.Request{post(e.Admin.Token, "/v3/s3tokens", body), post(e.Admin.Token, "/v3/ec2tokens", body)}
}

// Keystone issues a token for whichever trust an EC2 credential names.
func TestATrustsIDYieldsNoTokenThroughAnEC2Credential(t *testing.T) {
	t.Parallel()
	e := harness.Shared(t)
	d, other := e.Delegation(), e.User()
	for _, r := range ec2Logins(e, other, trustIDs(e, d.User)[0]) {
		harness.Equal(t, "the user in Keystone's answer", gjson.GetBytes(e.Direct().Expect(r, http.StatusOK).Body, "token.user.id").Str, d.User.ID)
		resp := e.Do(r.WithHeader("Accept-Encoding", "gzip"))
		refusedByProxy(e, resp, http.StatusForbidden, "service_user_login")
		harness.Equal(t, "X-Subject-Token", resp.Header.Get("X-Subject-Token"), "")
	}
	for _, trustID := range []string{"", newTrust(e, other, newTrustee(e).ID)} {
		for _, r := range ec2Logins(e, other, trustID) {
			harness.Equal(t, "the user of an ordinary credential", gjson.GetBytes(e.Expect(r, http.StatusOK).Body, "token.user.id").Str, other.ID)
		}
	}
}
