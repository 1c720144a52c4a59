package pages

import (
	"cmp"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"net/http"
	"time"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/oauthproxy/oauth-proxy/oauth"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/reply"
)

const (
	cookieName = "oauth_proxy_session"
	// cookieKeyLabel keeps the cookie's keys apart from the store's. A new form of
	// the cookie needs a new label.
	cookieKeyLabel = "oauth-proxy session cookie 1"
	// maxCookieValue is what browsers keep, less the name.
	maxCookieValue = 4000
)

var errCookieTooLarge = oauth.Refusal(oauth.TooLarge, "token_too_long", "The token is too long for a browser to keep. Use the API instead.")

// browserState is all that the pages remember of a browser. It exists before any
// sign-in, so that the sign-in form has a CSRF token too.
type browserState struct {
	csrf    oauth.Secret
	session oauth.Session
	// approved and denied are the request tokens last answered so. They explain a
	// link that no longer works.
	approved, denied string
	// sso is the single sign-on under way, and ssoRequest the request token whose
	// page it began on. Keystone's WebSSO cannot carry either.
	sso        oauth.PendingSSO
	ssoRequest string
}

// newBrowserState has a CSRF token that no earlier state had.
func newBrowserState(session oauth.Session) browserState {
	return browserState{csrf: oauth.Secret(rand.Text()), session: session}
}

// cookieBody is a browserState before sealing, with its secrets revealed.
type cookieBody struct {
	CSRF      string    `json:"csrf"`
	SessionID string    `json:"id,omitempty"`
	UserID    string    `json:"user,omitempty"`
	Token     string    `json:"token,omitempty"`
	Receipt   string    `json:"receipt,omitempty"`
	Pasted    bool      `json:"pasted,omitempty"`
	ExpiresAt time.Time `json:"expires,omitzero"`
	Approved  string    `json:"approved,omitempty"`
	Denied    string    `json:"denied,omitempty"`

	SSOID        string    `json:"sso,omitempty"`
	SSOExpiresAt time.Time `json:"sso_expires,omitzero"`
	SSORequest   string    `json:"sso_request,omitempty"`
}

// cookieSeal seals with its first key and opens with all.
type cookieSeal []cipher.AEAD

func newCookieSeal(keys [][]byte) (cookieSeal, error) {
	if len(keys) == 0 {
		return nil, errors.New("the pages need a key for their cookie")
	}
	seal := make(cookieSeal, len(keys))
	for i, key := range keys {
		if len(key) < chacha20poly1305.KeySize {
			return nil, errors.New("a key for the pages' cookie is too short")
		}
		derived, err := hkdf.Key(sha256.New, key, nil, cookieKeyLabel, chacha20poly1305.KeySize)
		if err == nil {
			seal[i], err = chacha20poly1305.NewX(derived)
		}
		if err != nil {
			return nil, err
		}
	}
	return seal, nil
}

func (k cookieSeal) seal(state browserState) (string, error) {
	s := state.session
	plain, err := json.Marshal(cookieBody{
		CSRF: state.csrf.Reveal(), Approved: state.approved, Denied: state.denied,
		SSOID: state.sso.ID, SSOExpiresAt: state.sso.ExpiresAt, SSORequest: state.ssoRequest,
		SessionID: s.ID, UserID: s.UserID, Token: s.Token.Reveal(), Receipt: s.Receipt.Reveal(), Pasted: s.Pasted, ExpiresAt: s.ExpiresAt,
	})
	if err != nil {
		return "", reply.Internal(err)
	}
	nonce := make([]byte, chacha20poly1305.NonceSizeX)
	_, _ = rand.Read(nonce) // crypto/rand never returns an error
	value := base64.RawURLEncoding.EncodeToString(k[0].Seal(nonce, nonce, plain, nil))
	if len(value) > maxCookieValue {
		return "", errCookieTooLarge
	}
	return value, nil
}

func (k cookieSeal) open(value string) (browserState, bool) {
	sealed, err := base64.RawURLEncoding.Strict().DecodeString(value)
	if err != nil || len(sealed) < chacha20poly1305.NonceSizeX {
		return browserState{}, false
	}
	for _, key := range k {
		var b cookieBody
		plain, err := key.Open(nil, sealed[:chacha20poly1305.NonceSizeX], sealed[chacha20poly1305.NonceSizeX:], nil)
		if err != nil || json.Unmarshal(plain, &b) != nil {
			continue
		}
		login := oauth.Login{UserID: b.UserID, Token: oauth.Secret(b.Token), Receipt: oauth.Secret(b.Receipt)}
		return browserState{
			csrf: oauth.Secret(b.CSRF), approved: b.Approved, denied: b.Denied,
			sso: oauth.PendingSSO{ID: b.SSOID, ExpiresAt: b.SSOExpiresAt}, ssoRequest: b.SSORequest,
			session: oauth.Session{Login: login, ID: b.SessionID, Pasted: b.Pasted, ExpiresAt: b.ExpiresAt},
		}, true
	}
	return browserState{}, false
}

// cookie is the pages' cookie without a value. It has no Max-Age, so that a
// browser keeps it off the disk; the session's end is sealed inside.
func (v *visit) cookie() *http.Cookie {
	cookie := &http.Cookie{
		Name: cookieName, Path: v.local(pagesPath), HttpOnly: true,
		// A person arrives by a link from the application, on which Strict would hide the cookie.
		SameSite: http.SameSiteLaxMode,
	}
	if v.r.Endpoint().Scheme == "https" {
		// The prefix keeps a plain-HTTP answer from planting a cookie of this name.
		cookie.Name, cookie.Secure = "__Secure-"+cookieName, true
	}
	return cookie
}

// recall takes the first cookie that opens. Without one, v.state stays zero.
func (v *visit) recall() {
	for _, cookie := range v.r.HTTP().CookiesNamed(v.cookie().Name) {
		if state, ok := v.cookies.open(cookie.Value); ok {
			v.state = state
			return
		}
	}
}

// remember replaces the browser's state.
func (v *visit) remember(state browserState) error {
	value, err := v.cookies.seal(state)
	if err != nil {
		return err
	}
	cookie := v.cookie() //nolint:gosec // Secure is set where a browser would honour it
	cookie.Value = value
	v.w.Header().Set("Set-Cookie", cookie.String())
	v.state = state
	return nil
}

// rememberAnswer lets a used link say how it was answered. It ignores a failure,
// because the answer itself has been stored.
func (v *visit) rememberAnswer(approved, denied string) {
	state := v.state
	state.approved, state.denied = cmp.Or(approved, state.approved), cmp.Or(denied, state.denied)
	_ = v.remember(state)
}
