package harness

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha1"
	"encoding/base32"
	"encoding/binary"
	"fmt"
	"net/http"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// RequireTOTP makes the user need a code besides the password, and returns their authenticator.
func (e *Env) RequireTOTP(user sandbox.User) (code func() string) {
	e.T.Helper()
	key := []byte(rand.Text()[:20])
	credential := fmt.Sprintf(`{"credential":{"type":"totp","user_id":%q,"blob":%q}}`, user.ID, base32.StdEncoding.EncodeToString(key))
	Check(e.T, e.Admin.Call(e.T.Context(), http.MethodPost, "/v3/credentials", credential, http.StatusCreated))
	e.RequireFactors(user, `[["password","totp"]]`)

	// RFC 6238, with its defaults.
	return func() string {
		mac := hmac.New(sha1.New, key)
		mac.Write(binary.BigEndian.AppendUint64(nil, uint64(time.Now().Unix()/30)))
		sum := mac.Sum(nil)
		return fmt.Sprintf("%06d", binary.BigEndian.Uint32(sum[sum[len(sum)-1]&0x0f:])&0x7fffffff%1_000_000)
	}
}

// RequireFactors sets the user's multi-factor rules, which are JSON.
func (e *Env) RequireFactors(user sandbox.User, rules string) {
	e.T.Helper()
	options := `{"user":{"options":{"multi_factor_auth_enabled":true,"multi_factor_auth_rules":` + rules + `}}}`
	Check(e.T, e.Admin.Call(e.T.Context(), http.MethodPatch, "/v3/users/"+user.ID, options, http.StatusOK))
}
