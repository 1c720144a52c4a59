package oauth_test

import (
	"crypto/sha256"
	"encoding/base64"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/fake"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

func param(name, value string) oauth.Param { return oauth.Param{Name: name, Value: value} }

func without(r oauth.SignedRequest, name string) oauth.SignedRequest {
	r.Params = slices.DeleteFunc(slices.Clone(r.Params), func(p oauth.Param) bool { return p.Name == name })
	return r
}

func TestASignedRequestIsCheckedInEveryPart(t *testing.T) {
	c := fake.NewCloud(t)
	access, request := c.Delegate(c.Alice), c.Request(c.Alice.ProjectID)
	other := c.Replica()
	other.Consumer = c.AddConsumer()

	signed := func(params ...oauth.Param) oauth.SignedRequest { return c.Sign(access.ID, access.Secret, params...) }
	changed := func(r oauth.SignedRequest, change func(*oauth.SignedRequest)) oauth.SignedRequest {
		change(&r)
		return r
	}
	added := func(r oauth.SignedRequest, p oauth.Param) oauth.SignedRequest {
		return changed(r, func(r *oauth.SignedRequest) { r.Params = append(r.Params, p) })
	}
	stamped := func(d time.Duration) oauth.SignedRequest {
		return signed(param("oauth_timestamp", strconv.FormatInt(c.Clock.Now().Add(d).Unix(), 10)))
	}
	plaintext := func(secret oauth.Secret) oauth.SignedRequest {
		r := without(signed(param("oauth_signature_method", "PLAINTEXT")), "oauth_signature")
		return added(r, param("oauth_signature", c.Consumer.Secret.Reveal()+"&"+secret.Reveal()))
	}
	withBody := func(body string) oauth.SignedRequest {
		sum := sha256.Sum256([]byte("body"))
		r := signed(param("oauth_body_hash", base64.StdEncoding.EncodeToString(sum[:])))
		return changed(r, func(r *oauth.SignedRequest) { r.Body = []byte(body) })
	}
	allowNocatalog := func(r *oauth.SignedRequest) { r.Appended = "nocatalog" }

	for name, tc := range map[string]struct {
		request oauth.SignedRequest
		want    string
	}{
		"right":                     {signed(), "ok"},
		"version 1.0A":              {signed(param("oauth_version", "1.0A")), "ok"},
		"version 2.0":               {signed(param("oauth_version", "2.0")), "bad_parameter"},
		"no consumer":               {without(signed(), "oauth_consumer_key"), "bad_parameter"},
		"no token":                  {without(signed(), "oauth_token"), "bad_parameter"},
		"no nonce":                  {without(signed(), "oauth_nonce"), "bad_parameter"},
		"no signature":              {without(signed(), "oauth_signature"), "bad_parameter"},
		"a parameter twice":         {added(signed(), param("oauth_nonce", "again")), "bad_parameter"},
		"the longest nonce":         {signed(param("oauth_nonce", strings.Repeat("n", 255))), "ok"},
		"a longer nonce":            {signed(param("oauth_nonce", strings.Repeat("n", 256))), "bad_parameter"},
		"RSA":                       {signed(param("oauth_signature_method", "RSA-SHA1")), "bad_parameter"},
		"another method than used":  {signed(param("oauth_signature_method", "HMAC-SHA512")), "bad_signature"},
		"PLAINTEXT":                 {plaintext(access.Secret), "ok"},
		"PLAINTEXT, a wrong secret": {plaintext("wrong"), "bad_signature"},
		"PLAINTEXT over http":       {changed(plaintext(access.Secret), func(r *oauth.SignedRequest) { r.Confidential = false }), "bad_parameter"},
		"the oldest timestamp":      {stamped(-5 * time.Minute), "ok"},
		"an older one":              {stamped(-5*time.Minute - time.Second), "bad_timestamp"},
		"the newest timestamp":      {stamped(5 * time.Minute), "ok"},
		"a newer one":               {stamped(5*time.Minute + time.Second), "bad_timestamp"},
		"a huge timestamp":          {signed(param("oauth_timestamp", strings.Repeat("9", 30))), "bad_timestamp"},
		"a negative timestamp":      {signed(param("oauth_timestamp", "-1")), "bad_parameter"},
		"an unknown consumer":       {signed(param("oauth_consumer_key", fake.NewID())), "unknown_consumer"},
		"an unknown token":          {c.Sign(fake.NewID(), access.Secret), "unknown_token"},
		"a request token":           {c.Sign(request.ID, request.Secret), "unknown_token"},
		"another consumer's token":  {other.Sign(access.ID, access.Secret), "foreign_token"},
		"no token secret":           {c.Sign(access.ID, ""), "bad_signature"},
		"another HTTP method":       {changed(signed(), func(r *oauth.SignedRequest) { r.Method = "GET" }), "bad_signature"},
		"another URL":               {changed(signed(), func(r *oauth.SignedRequest) { r.URLs[0] += "/" }), "bad_signature"},
		"the URL's second spelling": {changed(signed(), func(r *oauth.SignedRequest) { r.URLs = []string{"https://a", r.URLs[0]} }), "ok"},
		"an unsigned parameter":     {added(signed(), param("nocatalog", "")), "bad_signature"},
		"one that may be appended":  {changed(added(signed(), param("nocatalog", "")), allowNocatalog), "ok"},
		"that one with a value":     {changed(added(signed(), param("nocatalog", "1")), allowNocatalog), "bad_signature"},
		"the hashed body":           {withBody("body"), "ok"},
		"another body":              {withBody("other"), "bad_body_hash"},
	} {
		t.Run(name, func(t *testing.T) {
			callsOf(c)
			refused(t, errOf(c.Service.Authenticate(t.Context(), tc.request, false)), tc.want)
			if tc.want == "ok" {
				is(t, errOf(c.Service.Authenticate(t.Context(), tc.request, false)), oauth.ErrReplay)
			} else {
				// A refused request changes nothing, and never reaches Keystone.
				same(t, slices.DeleteFunc(callsOf(c), func(call string) bool { return call == "Credentials" || call == "Grant" }), nil)
			}
		})
	}
}

func TestANonceIsKeptForAsLongAsItsTimestampIsGood(t *testing.T) {
	c := fake.NewCloud(t)
	r := c.Sign("", "", param("oauth_timestamp", strconv.FormatInt(c.Clock.Now().Add(5*time.Minute).Unix(), 10)))
	for _, want := range []string{"ok", "replay", "replay", "bad_timestamp"} {
		refused(t, errOf(c.Replica().Service.IssueRequestToken(t.Context(), r, "project")), want)
		c.Clock.Advance(5 * time.Minute)
	}
}

func TestAHeldNonceIsSpentUntilItIsReleased(t *testing.T) {
	c := fake.NewCloud(t)
	r := c.Sign("", "", param("oauth_consumer_key", "known to the built-in"))
	refused(t, errOf(c.Service.HoldNonce(t.Context(), without(r, "oauth_nonce"))), "bad_parameter")
	release := must(c.Service.HoldNonce(t.Context(), r))(t)
	is(t, errOf(c.Service.HoldNonce(t.Context(), r)), oauth.ErrReplay)
	release()
	is(t, errOf(c.Service.HoldNonce(t.Context(), r)), nil)
}

func TestTheLoggedBaseStringHoldsNoSecret(t *testing.T) {
	r := oauth.SignedRequest{Method: "POST", URLs: []string{"u"}, Params: []oauth.Param{
		param("oauth_nonce", "n"), param("oauth_verifier", "secret"), param("oauth_signature", "secret"), param("x", "secret"),
	}}
	same(t, r.RedactedBaseString(), "POST&u&oauth_nonce%3Dn%26oauth_verifier%3DREDACTED%26x%3DREDACTED")
}
