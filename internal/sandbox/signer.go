package sandbox

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
)

// FormType is the media type of a form.
const FormType = "application/x-www-form-urlencoded"

// Credentials are the key and secret of a consumer, a request token or an access token.
type Credentials struct {
	Key    string `json:"id"`
	Secret string `json:"secret"`
}

// Placement is where the OAuth parameters travel (RFC 5849, section 3.5).
type Placement int

// The three placements.
const (
	InHeader Placement = iota
	InQuery
	InForm
)

// Signing says how a request is signed.
type Signing struct {
	// Params are the protocol parameters. An oauth_signature among them is sent as it is.
	Params                      url.Values
	ConsumerSecret, TokenSecret string
	Placement                   Placement
	// URL, if set, is signed in place of the client's URL and the request's Path.
	URL string
}

// Sign returns an HMAC-SHA1 signing with a new nonce and the present time, so
// a request that is sent twice is a replay. The token may be the zero value.
func Sign(consumer, token Credentials) Signing {
	params := url.Values{
		"oauth_consumer_key":     {consumer.Key},
		"oauth_nonce":            {hex.EncodeToString(randomBytes(16))},
		"oauth_signature_method": {"HMAC-SHA1"},
		"oauth_timestamp":        {strconv.FormatInt(time.Now().Unix(), 10)},
		"oauth_version":          {"1.0"},
	}
	if token.Key != "" {
		params.Set("oauth_token", token.Key)
	}
	return Signing{Params: params, ConsumerSecret: consumer.Secret, TokenSecret: token.Secret}
}

// With sets an OAuth parameter: several values repeat it, and none removes it.
func (r Request) With(name string, values ...string) Request {
	params := url.Values{}
	maps.Copy(params, r.OAuth.Params)
	params[name] = values
	r.OAuth.Params = params
	return r
}

// At sets oauth_timestamp.
func (r Request) At(when time.Time) Request {
	return r.With("oauth_timestamp", strconv.FormatInt(when.Unix(), 10))
}

// signed returns the request with its OAuth parameters and signature in their place.
func (r Request) signed(baseURL string) (Request, error) {
	if r.OAuth.Params == nil {
		return r, nil
	}
	if !r.OAuth.Params.Has("oauth_signature") {
		signature, err := r.Signature(baseURL)
		if err != nil {
			return r, err
		}
		r = r.With("oauth_signature", signature)
	}
	switch r.OAuth.Placement {
	case InQuery:
		path, query, _ := strings.Cut(r.Path, "?")
		r.Path = path + "?" + strings.TrimPrefix(query+"&"+r.OAuth.Params.Encode(), "&")
	case InForm:
		r.Body = strings.TrimPrefix(r.Body+"&"+r.OAuth.Params.Encode(), "&")
		r = r.WithHeader("Content-Type", FormType)
	case InHeader:
		var fields []string
		for _, pair := range encodedPairs(r.OAuth.Params) {
			fields = append(fields, pair[0]+`="`+pair[1]+`"`)
		}
		r = r.WithHeader("Authorization", "OAuth "+strings.Join(fields, ", "))
	}
	return r, nil
}

// Signature signs the request for a server at baseURL (RFC 5849, section 3.4).
// The URL is signed as it is written, with no change of case or port. An
// unknown method signs like HMAC-SHA1.
func (r Request) Signature(baseURL string) (string, error) {
	key := percentEncode(r.OAuth.ConsumerSecret) + "&" + percentEncode(r.OAuth.TokenSecret)
	hash := sha1.New
	switch r.OAuth.Params.Get("oauth_signature_method") {
	case "PLAINTEXT":
		return key, nil
	case "HMAC-SHA256":
		hash = sha256.New
	}

	address, query, _ := strings.Cut(cmp.Or(r.OAuth.URL, baseURL+r.Path), "?")
	if r.OAuth.Placement == InForm || strings.HasPrefix(r.Header.Get("Content-Type"), FormType) {
		query += "&" + r.Body
	}
	params, err := url.ParseQuery(query)
	if err != nil {
		return "", err
	}
	for name, values := range r.OAuth.Params {
		if name != "realm" || r.OAuth.Placement != InHeader {
			params[name] = append(params[name], values...)
		}
	}
	var fields []string
	for _, pair := range encodedPairs(params) {
		fields = append(fields, pair[0]+"="+pair[1])
	}
	mac := hmac.New(hash, []byte(key))
	mac.Write([]byte(r.Method + "&" + percentEncode(address) + "&" + percentEncode(strings.Join(fields, "&"))))
	return base64.StdEncoding.EncodeToString(mac.Sum(nil)), nil
}

// encodedPairs returns names and values, encoded and then sorted.
func encodedPairs(params url.Values) [][2]string {
	var pairs [][2]string
	for name, values := range params {
		for _, value := range values {
			pairs = append(pairs, [2]string{percentEncode(name), percentEncode(value)})
		}
	}
	slices.SortFunc(pairs, func(a, b [2]string) int { return slices.Compare(a[:], b[:]) })
	return pairs
}

func percentEncode(s string) string { return strings.ReplaceAll(url.QueryEscape(s), "+", "%20") }
