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

// cookieBody is a browserState before sealing, with its secrets revealed.
type cookieBody struct {
	Browser   string    `json:"browser,omitempty"`
	CSRF      string    `json:"csrf"`
	SessionID string    `json:"id,omitempty"`
	UserID    string    `json:"user,omitempty"`
	Token     string    `json:"token,omitempty"`
	Receipt   string    `json:"receipt,omitempty"`
	Pasted    bool      `json:"pasted,omitempty"`
	ExpiresAt time.Time `json:"expires,omitzero"`
	Provider  string    `json:"provider,omitempty"`
	Trips     []trip    `json:"trips,omitempty"`
	Answers   []answer  `json:"answers,omitempty"`
	News      news      `json:"news,omitzero"`

	SentToLogout     bool     `json:"logout,omitempty"`
	EarlierProviders []string `json:"earlier,omitempty"`

	// The newest trip is also kept in the form that 0.2.0 has, so that either release can finish it.
	SSOID        string    `json:"sso,omitempty"`
	SSOExpiresAt time.Time `json:"sso_expires,omitzero"`
	SSORequest   string    `json:"sso_request,omitempty"`
}

func bodyOf(state browserState) cookieBody {
	s := state.session
	b := cookieBody{
		Browser: state.browser.Reveal(), CSRF: state.csrf.Reveal(),
		SessionID: s.ID, UserID: s.UserID, Token: s.Token.Reveal(), Receipt: s.Receipt.Reveal(), Pasted: s.Pasted, ExpiresAt: s.ExpiresAt,
		Provider: state.provider, SentToLogout: state.sentToLogout, EarlierProviders: state.earlierProviders,
		Trips: state.trips, Answers: state.answers, News: state.news,
	}
	if len(b.Trips) > 0 {
		if t := b.Trips[len(b.Trips)-1]; !t.Over {
			b.SSOID, b.SSOExpiresAt, b.SSORequest = t.ID, t.ExpiresAt, t.Page.requestTokenID()
		}
	}
	return b
}

func (b cookieBody) state() browserState {
	if b.SSOID != "" && len(b.Trips) == 0 {
		b.Trips = []trip{{ID: b.SSOID, ExpiresAt: b.SSOExpiresAt, Page: approvalPlace(b.SSORequest)}}
	}
	login := oauth.Login{UserID: b.UserID, Token: oauth.Secret(b.Token), Receipt: oauth.Secret(b.Receipt)}
	return browserState{
		browser: oauth.Secret(cmp.Or(b.Browser, b.CSRF)), csrf: oauth.Secret(b.CSRF),
		session:  oauth.Session{Login: login, ID: b.SessionID, Pasted: b.Pasted, ExpiresAt: b.ExpiresAt},
		provider: b.Provider, sentToLogout: b.SentToLogout, earlierProviders: b.EarlierProviders,
		trips: b.Trips, answers: b.Answers, news: b.News,
	}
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
	plain, err := json.Marshal(bodyOf(state))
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
		if err == nil && json.Unmarshal(plain, &b) == nil {
			return b.state(), true
		}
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
	// A long token matters more than what other tabs did.
	for errors.Is(err, errCookieTooLarge) && state.forgetOldest() {
		value, err = v.cookies.seal(state)
	}
	if err != nil {
		return err
	}
	cookie := v.cookie() //nolint:gosec // Secure is set where a browser would honour it
	cookie.Value = value
	v.w.Header().Set("Set-Cookie", cookie.String())
	v.state = state
	return nil
}
