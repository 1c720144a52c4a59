package proxy

import (
	"context"
	"crypto/sha1"
	"encoding/base64"
	"flag"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dghubble/oauth1"
	"pgregory.net/rapid"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

// checkSeeded tries the same 200 cases each time, unless -rapid.seed and -rapid.checks name others.
func checkSeeded(t *testing.T, property func(*rapid.T)) {
	t.Helper()
	for name, value := range map[string]string{"rapid.seed": "5849", "rapid.checks": "200", "rapid.nofailfile": "true"} {
		if f := flag.Lookup(name); f.Value.String() == f.DefValue {
			if err := f.Value.Set(value); err != nil {
				t.Fatal(err)
			}
		}
	}
	rapid.Check(t, property)
}

// verifying is a proxy whose store has the same secrets for every key, and
// spends no nonce. So only the signature can refuse a changed request.
type verifying struct {
	oauth.Store
	unobserved
	publicURL, consumerSecret, tokenSecret string
	proxy                                  *Proxy
	refusal                                string
}

const verifier = "ABCD1234"

func (v *verifying) Credentials(_ context.Context, consumerID, tokenID string) (oauth.Credentials, error) {
	return oauth.Credentials{
		Consumer:     &oauth.Consumer{ID: consumerID, Secret: oauth.Secret(v.consumerSecret)},
		RequestToken: &oauth.RequestToken{ID: tokenID, ConsumerID: consumerID, Secret: oauth.Secret(v.tokenSecret), ExpiresAt: time.Now().Add(time.Hour)},
		Approval:     &oauth.Approval{Verifier: verifier, Delegation: oauth.Delegation{ID: tokenID}},
	}, nil
}

func (*verifying) Exchange(context.Context, oauth.Nonce, string, oauth.AccessToken) error { return nil }

func (v *verifying) Refusal(reason string) { v.refusal = reason }

// RoundTrip stands for an ingress that ends TLS.
func (v *verifying) RoundTrip(req *http.Request) (*http.Response, error) {
	answer := httptest.NewRecorder()
	v.proxy.ServeHTTP(answer, req)
	return answer.Result(), nil
}

// verdict is the reason for the refusal, or "" for a 201.
func (v *verifying) verdict(t *rapid.T, r sandbox.Request) string {
	v.refusal = ""
	client := sandbox.Client{URL: v.publicURL, HTTP: &http.Client{Transport: v}}
	resp, err := client.Do(t.Context(), r)
	if err != nil || (resp.Status == http.StatusCreated) != (v.refusal == "") {
		t.Fatalf("got %v, %v, and the refusal %q", resp, err, v.refusal)
	}
	return v.refusal
}

var (
	// awkward is rich in what encoders and sorters get wrong.
	awkward = rapid.OneOf(
		rapid.StringOfN(rapid.RuneFrom([]rune("aAb01-._~ +%&=/;,\"\\*!é€")), 0, 4, -1),
		rapid.StringN(0, 8, -1),
		rapid.Map(rapid.SliceOfN(rapid.Byte(), 0, 8), func(b []byte) string { return string(b) }),
	)
	nonEmpty = awkward.Filter(func(s string) bool { return s != "" })
	pairs    = rapid.SliceOfN(rapid.Custom(func(t *rapid.T) string {
		return url.QueryEscape(awkward.Draw(t, "name")) + "=" + url.QueryEscape(awkward.Draw(t, "value"))
	}), 0, 6)
	hexID = rapid.StringMatching(`[0-9a-f]{32}`)
)

func drawProxy(t *rapid.T) *verifying {
	v := &verifying{
		publicURL: rapid.SampledFrom([]string{
			"https://cloud.example", "https://cloud.example/identity", "http://cloud.example:5000", "https://[2001:db8::1]:8443/a/b",
		}).Draw(t, "public URL"),
		consumerSecret: nonEmpty.Draw(t, "consumer secret"), tokenSecret: nonEmpty.Draw(t, "token secret"),
	}
	var err error
	service := oauth.NewService(v, nil, oauth.Options{ClockSkew: time.Hour}) //nolint:staticcheck // v has only the methods that a signature needs.
	if v.proxy, err = New(Options{Service: service, Observer: v, PublicURLs: []string{v.publicURL}}); err != nil {
		t.Fatal(err)
	}
	return v
}

// drawExchange returns a request for an access token, which has every kind of signed part.
func drawExchange(t *rapid.T, v *verifying) sandbox.Request {
	r := sandbox.Exchange(
		sandbox.Credentials{Key: hexID.Draw(t, "consumer"), Secret: v.consumerSecret},
		sandbox.Credentials{Key: hexID.Draw(t, "token"), Secret: v.tokenSecret}, verifier,
	).With("oauth_nonce", nonEmpty.Draw(t, "nonce")).
		With("oauth_signature_method", rapid.SampledFrom([]string{"HMAC-SHA1", "HMAC-SHA256"}).Draw(t, "method")).
		With("oauth_version", rapid.SampledFrom([][]string{nil, {"1.0"}, {"1.0a"}}).Draw(t, "version")...)
	r.Path += "?" + strings.Join(pairs.Draw(t, "query"), "&")
	r.OAuth.Placement = rapid.SampledFrom([]sandbox.Placement{sandbox.InHeader, sandbox.InQuery, sandbox.InForm}).Draw(t, "placement")
	if r.OAuth.Placement == sandbox.InForm || rapid.Bool().Draw(t, "has a form") {
		r.Body = strings.Join(pairs.Draw(t, "form"), "&")
		return r.WithHeader("Content-Type", sandbox.FormType)
	}
	r.Body = awkward.Draw(t, "body")
	sum := sha1.Sum([]byte(r.Body))
	return r.With("oauth_body_hash", base64.StdEncoding.EncodeToString(sum[:]))
}

func TestWhatAnIndependentSignerSignsIsAccepted(t *testing.T) {
	checkSeeded(t, func(t *rapid.T) {
		v := drawProxy(t)
		if reason := v.verdict(t, drawExchange(t, v)); reason != "" {
			t.Fatalf("refused: %s", reason)
		}
	})
}

func TestWhatDghubbleSignsIsAccepted(t *testing.T) {
	checkSeeded(t, func(t *rapid.T) {
		v, query := drawProxy(t), url.Values{}
		// It signs only the first of repeated parameters.
		for name, value := range rapid.MapOfN(awkward, awkward, 0, 6).Draw(t, "query") {
			query.Set(name, value)
		}
		library := oauth1.Config{
			ConsumerKey: hexID.Draw(t, "consumer"), Realm: awkward.Draw(t, "realm"), HTTPClient: &http.Client{Transport: v},
			Endpoint: oauth1.Endpoint{AccessTokenURL: v.publicURL + "/v3/OS-OAUTH1/access_token?" + query.Encode()},
			Signer: rapid.SampledFrom([]oauth1.Signer{
				&oauth1.HMACSigner{ConsumerSecret: v.consumerSecret}, &oauth1.HMAC256Signer{ConsumerSecret: v.consumerSecret},
			}).Draw(t, "signer"),
		}
		if _, _, err := library.AccessToken(hexID.Draw(t, "token"), v.tokenSecret, verifier); err != nil {
			t.Fatal(err)
		}
	})
}

// oneByteOff changes one byte to another letter.
func oneByteOff(t *rapid.T, s string) string {
	b := []byte(s)
	i := rapid.IntRange(0, len(b)-1).Draw(t, "position")
	b[i] = rapid.ByteRange('a', 'f').Filter(func(c byte) bool { return c != b[i] }).Draw(t, "letter")
	return string(b)
}

// changedPairs adds, drops, repeats or alters one parameter of a query or a form.
func changedPairs(t *rapid.T, form string) string {
	list := strings.FieldsFunc(form, func(r rune) bool { return r == '&' })
	if len(list) == 0 {
		return url.QueryEscape(awkward.Draw(t, "name")) + "="
	}
	i := rapid.IntRange(0, len(list)-1).Draw(t, "parameter")
	replacement := rapid.SampledFrom([][]string{nil, {list[i], list[i]}, {list[i], "x"}, {"x" + list[i]}, {list[i] + "x"}, {list[i] + "+"}})
	return strings.Join(slices.Replace(list, i, i+1, replacement.Draw(t, "replacement")...), "&")
}

// changes returns requests that each differ from what was signed in one part.
func changes(t *rapid.T, v *verifying, r sandbox.Request) map[string]sandbox.Request {
	signedAs := func(sent sandbox.Request, change func(signed *sandbox.Request)) sandbox.Request {
		signed := r
		change(&signed)
		signature, err := signed.Signature(v.publicURL)
		if err != nil {
			t.Fatal(err)
		}
		return sent.With("oauth_signature", signature)
	}
	signedFor := func(old, replacement string) sandbox.Request {
		return signedAs(r, func(s *sandbox.Request) { s.OAuth.URL = strings.Replace(v.publicURL+r.Path, old, replacement, 1) })
	}
	public, _ := url.Parse(v.publicURL)
	sent := signedAs(r, func(*sandbox.Request) {})
	path, query, _ := strings.Cut(r.Path, "?")
	otherQuery, otherBody := sent, sent
	otherQuery.Path = path + "?" + changedPairs(t, query)
	if otherBody.Body += "x"; !r.OAuth.Params.Has("oauth_body_hash") {
		otherBody.Body = changedPairs(t, r.Body)
	}
	changed := map[string]sandbox.Request{
		"query": otherQuery, "body": otherBody,
		"HTTP method":      signedAs(r, func(s *sandbox.Request) { s.Method = http.MethodPut }),
		"consumer secret":  signedAs(r, func(s *sandbox.Request) { s.OAuth.ConsumerSecret = oneByteOff(t, v.consumerSecret) }),
		"token secret":     signedAs(r, func(s *sandbox.Request) { s.OAuth.TokenSecret = oneByteOff(t, v.tokenSecret) }),
		"scheme":           signedFor(public.Scheme, map[string]string{"http": "https", "https": "http"}[public.Scheme]),
		"host":             signedFor(public.Hostname(), public.Hostname()+"a"),
		"port":             signedFor(public.Host, strings.TrimSuffix(public.Host, ":"+public.Port())+":8080"),
		"prefix":           signedFor("/v3/", "/other/v3/"),
		"path":             signedFor(path, oneByteOff(t, path)),
		"timestamp":        sent.At(time.Now().Add(time.Minute)),
		"version":          sent.With("oauth_version", "1.0A"),
		"signature method": sent.With("oauth_signature_method", "HMAC-SHA512"),
	}
	for _, name := range []string{"oauth_consumer_key", "oauth_token", "oauth_verifier", "oauth_nonce", "oauth_signature", "oauth_body_hash"} {
		if value := sent.OAuth.Params.Get(name); value != "" {
			changed[name] = sent.With(name, oneByteOff(t, value))
		}
	}
	if r.OAuth.Params.Has("oauth_body_hash") {
		changed["no body hash"] = sent.With("oauth_body_hash")
	}
	return changed
}

func TestAnyOneChangeToASignedPartIsRefused(t *testing.T) {
	checkSeeded(t, func(t *rapid.T) {
		v := drawProxy(t)
		r := drawExchange(t, v)
		changed := changes(t, v, r)
		for _, part := range slices.Sorted(maps.Keys(changed)) {
			want := "bad_signature"
			if part == "body" && r.OAuth.Params.Has("oauth_body_hash") {
				want = "bad_body_hash"
			}
			if got := v.verdict(t, changed[part]); got != want {
				t.Fatalf("%s changed: the refusal is %q, want %q", part, got, want)
			}
		}
	})
}
