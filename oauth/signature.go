package oauth

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha1" // RFC 5849 prescribes HMAC-SHA1, which collisions do not weaken.
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"hash"
	"net/netip"
	"slices"
	"strings"
)

const (
	methodHMACSHA1   = "HMAC-SHA1"
	methodHMACSHA256 = "HMAC-SHA256"
	methodHMACSHA512 = "HMAC-SHA512"
	methodPlaintext  = "PLAINTEXT"
)

// Param is a decoded parameter from the header, the query or a form body.
type Param struct{ Name, Value string }

// SignedRequest is a request as its signer saw it.
type SignedRequest struct {
	Method string
	// URLs are the spellings of the request's public URL, without the query, that
	// a client may have signed. The first is the one of RFC 5849, 3.4.1.2.
	URLs []string
	// Params are those of the header, the query and a form body, without the header's realm.
	Params []Param
	// Appended names a valueless parameter that clients may add after signing.
	Appended string
	Body     []byte
	// Confidential says that the public URL is https or on loopback.
	Confidential bool
	// From is the client's address.
	From netip.Addr
}

// Param returns the first value of a parameter, or "".
func (r SignedRequest) Param(name string) string {
	for _, p := range r.Params {
		if p.Name == name {
			return p.Value
		}
	}
	return ""
}

// lookUp returns the last value of a parameter, and how often it is given.
func (r SignedRequest) lookUp(name string) (value string, count int) {
	for _, p := range r.Params {
		if p.Name == name {
			value, count = p.Value, count+1
		}
	}
	return value, count
}

// RedactedBaseString is the signature base string with the value of each
// parameter that may be a secret replaced by REDACTED. It is for debug logs.
func (r SignedRequest) RedactedBaseString() string {
	if len(r.URLs) == 0 {
		return ""
	}
	params := slices.Clone(r.Params)
	for i, p := range params {
		if p.Value != "" && !slices.Contains(loggableParams, p.Name) {
			params[i].Value = "REDACTED"
		}
	}
	return string(baseString(r.Method, r.URLs[0], normalize(params)))
}

// loggableParams hold no secret. A token's key is its id, and both it and the
// callback pass through the user's browser.
var loggableParams = []string{
	"oauth_consumer_key", "oauth_token", "oauth_nonce", "oauth_signature_method", "oauth_timestamp",
	"oauth_version", "oauth_callback", "oauth_body_hash", "requested_project_id", "requested_ttl",
}

// signatureHolds checks oauth_signature in constant time (RFC 5849, 3.4).
func (r SignedRequest) signatureHolds(consumerSecret, tokenSecret Secret) bool {
	key := appendEncoded(append(appendEncoded(nil, consumerSecret.Reveal()), '&'), tokenSecret.Reveal())
	given := r.Param("oauth_signature")

	var newHash func() hash.Hash
	switch r.Param("oauth_signature_method") {
	case methodPlaintext:
		return hmac.Equal([]byte(given), key)
	case methodHMACSHA1:
		newHash = sha1.New
	case methodHMACSHA256:
		newHash = sha256.New
	case methodHMACSHA512:
		newHash = sha512.New
	default:
		return false
	}

	mac, want := hmac.New(newHash, key), []byte(restorePlus(given))
	signed := func(params []Param) bool {
		normalized := normalize(params)
		for _, url := range r.URLs {
			mac.Reset()
			mac.Write(baseString(r.Method, url, normalized))
			if hmac.Equal(want, base64.StdEncoding.AppendEncode(nil, mac.Sum(nil))) {
				return true
			}
		}
		return false
	}
	if signed(r.Params) {
		return true
	}
	i := slices.Index(r.Params, Param{Name: r.Appended})
	return r.Appended != "" && i >= 0 && signed(slices.Delete(slices.Clone(r.Params), i, i+1))
}

// bodyHashHolds checks oauth_body_hash, if it is given. Its extension ties the
// hash to the signature method, but oauthlib uses SHA-1 with all of them.
func (r SignedRequest) bodyHashHolds() bool {
	given := restorePlus(r.Param("oauth_body_hash"))
	if given == "" {
		return true
	}
	short, medium, long := sha1.Sum(r.Body), sha256.Sum256(r.Body), sha512.Sum512(r.Body) //nolint:gosec // oauthlib needs SHA-1
	return slices.ContainsFunc([][]byte{short[:], medium[:], long[:]}, func(sum []byte) bool {
		return given == base64.StdEncoding.EncodeToString(sum)
	})
}

// restorePlus repairs base64 whose "+" went unescaped into a query or a form.
func restorePlus(s string) string { return strings.ReplaceAll(s, " ", "+") }

// baseString follows RFC 5849, 3.4.1.1.
func baseString(method, url, normalized string) []byte {
	b := make([]byte, 0, 64+2*(len(url)+len(normalized)))
	b = append(append(b, method...), '&')
	b = append(appendEncoded(b, url), '&')
	return appendEncoded(b, normalized)
}

// normalize follows RFC 5849, 3.4.1.3.2: encode, then sort by name and value.
func normalize(params []Param) string {
	encoded := make([]Param, 0, len(params))
	size := 0
	for _, p := range params {
		if p.Name != "oauth_signature" {
			p = Param{PercentEncode(p.Name), PercentEncode(p.Value)}
			encoded = append(encoded, p)
			size += len(p.Name) + len(p.Value) + 2
		}
	}
	slices.SortFunc(encoded, func(a, b Param) int {
		return cmp.Or(strings.Compare(a.Name, b.Name), strings.Compare(a.Value, b.Value))
	})
	var out strings.Builder
	out.Grow(size)
	for i, p := range encoded {
		if i > 0 {
			out.WriteByte('&')
		}
		out.WriteString(p.Name)
		out.WriteByte('=')
		out.WriteString(p.Value)
	}
	return out.String()
}

// PercentEncode follows RFC 5849, 3.6.
func PercentEncode(s string) string {
	for i := range len(s) {
		if !isUnreserved(s[i]) {
			return string(appendEncoded(nil, s))
		}
	}
	return s
}

func appendEncoded(b []byte, s string) []byte {
	const digits = "0123456789ABCDEF"
	for i := range len(s) {
		if c := s[i]; isUnreserved(c) {
			b = append(b, c)
		} else {
			b = append(b, '%', digits[c>>4], digits[c&15])
		}
	}
	return b
}

func isUnreserved(c byte) bool {
	return 'a' <= c && c <= 'z' || '0' <= c && c <= '9' || 'A' <= c && c <= 'Z' ||
		c == '-' || c == '.' || c == '_' || c == '~'
}
