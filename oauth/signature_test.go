package oauth

import (
	"net/url"
	"strings"
	"testing"

	"github.com/dghubble/oauth1"
)

func paramsOf(t *testing.T, query string) (params []Param) {
	t.Helper()
	values, err := url.ParseQuery(query)
	if err != nil {
		t.Fatal(err)
	}
	for name, all := range values {
		for _, value := range all {
			params = append(params, Param{name, value})
		}
	}
	return params
}

func TestPublishedSignaturesHoldWithTheirSecretsOnly(t *testing.T) {
	const client = "oauth_consumer_key=dpf43f3p2l4k3l03&"
	for _, example := range []struct {
		source, method, url, params string
		tokenSecret                 Secret
	}{
		{
			"RFC 5849, 1.2: temporary credentials", "POST", "https://photos.example.net/initiate",
			client + "oauth_signature_method=HMAC-SHA1&oauth_timestamp=137131200&oauth_nonce=wIjqoS" +
				"&oauth_callback=http%3A%2F%2Fprinter.example.com%2Fready&oauth_signature=74KNZJeDHnMBp0EMJ9ZHt%2FXKycU%3D", "",
		},
		{
			"RFC 5849, 1.2: token credentials", "POST", "https://photos.example.net/token",
			client + "oauth_token=hh5s93j4hdidpola&oauth_signature_method=HMAC-SHA1&oauth_timestamp=137131201&oauth_nonce=walatlh" +
				"&oauth_verifier=hfdp7dh39dks9884&oauth_signature=gKgrFCywp7rO0OXSjdot%2FIHF7IU%3D", "hdhd0244k9j7ao03",
		},
		{
			"RFC 5849, 1.2: the photo", "GET", "http://photos.example.net/photos",
			client + "file=vacation.jpg&size=original&oauth_token=nnch734d00sl2jdk&oauth_signature_method=HMAC-SHA1" +
				"&oauth_timestamp=137131202&oauth_nonce=chapoH&oauth_signature=MdpQcU8iPSUjWoN%2FUDMsK2sui9I%3D", "pfkkdhi9sl3r4s00",
		},
		{
			"OAuth Core 1.0a, A.2", "POST", "https://photos.example.net/request_token",
			client + "oauth_signature_method=PLAINTEXT&oauth_signature=kd94hf93k423kf44%26", "",
		},
		{
			"OAuth Core 1.0a, A.4", "POST", "https://photos.example.net/access_token",
			client + "oauth_signature_method=PLAINTEXT&oauth_signature=kd94hf93k423kf44%26hdhd0244k9j7ao03", "hdhd0244k9j7ao03",
		},
		{
			"OAuth Core 1.0a, A.5", "GET", "http://photos.example.net/photos",
			client + "file=vacation.jpg&size=original&oauth_token=nnch734d00sl2jdk&oauth_signature_method=HMAC-SHA1&oauth_version=1.0" +
				"&oauth_timestamp=1191242096&oauth_nonce=kllo9940pd9333jh&oauth_signature=tR3%2BTy81lMeYAr%2FFid0kMTYa%2FWM%3D", "pfkkdhi9sl3r4s00",
		},
	} {
		t.Run(example.source, func(t *testing.T) {
			const consumerSecret = "kd94hf93k423kf44"
			r := SignedRequest{Method: example.method, URLs: []string{example.url}, Params: paramsOf(t, example.params)}
			if !r.signatureHolds(consumerSecret, example.tokenSecret) {
				t.Error("the published signature does not hold")
			}
			if r.signatureHolds(consumerSecret+"x", example.tokenSecret) || r.signatureHolds(consumerSecret, example.tokenSecret+"x") {
				t.Error("it holds with another secret")
			}
		})
	}
}

func TestBaseStringIsThatOfRFC5849(t *testing.T) {
	params := paramsOf(t, "b5=%3D%253D&a3=a&c%40=&a2=r%20b&c2&a3=2+q&oauth_consumer_key=9djdj82h48djs9d2&oauth_token=kkk9d7dh3k39sjv7"+
		"&oauth_signature_method=HMAC-SHA1&oauth_timestamp=137131201&oauth_nonce=7d8f3e4a&oauth_signature=anything")
	const want = "POST&http%3A%2F%2Fexample.com%2Frequest&a2%3Dr%2520b%26a3%3D2%2520q%26a3%3Da%26b5%3D%253D%25253D%26c%2540%3D%26c2%3D%26" +
		"oauth_consumer_key%3D9djdj82h48djs9d2%26oauth_nonce%3D7d8f3e4a%26oauth_signature_method%3DHMAC-SHA1%26" +
		"oauth_timestamp%3D137131201%26oauth_token%3Dkkk9d7dh3k39sjv7" // section 3.4.1.1
	if got := string(baseString("POST", "http://example.com/request", normalize(params))); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestPlaintextEncodesEachSecretAsOAuthCoreDoes(t *testing.T) {
	for tokenSecret, signature := range map[Secret]string{ // section 9.4.1
		"jjd999tj88uiths3": "djr9rjt0jd78jf88%26jjd999tj88uiths3",
		"jjd99$tj88uiths3": "djr9rjt0jd78jf88%26jjd99%2524tj88uiths3",
		"":                 "djr9rjt0jd78jf88%26",
	} {
		r := SignedRequest{Params: paramsOf(t, "oauth_signature_method=PLAINTEXT&oauth_signature="+signature)}
		if !r.signatureHolds("djr9rjt0jd78jf88", tokenSecret) {
			t.Errorf("%s does not hold", signature)
		}
	}
}

func TestEncodingAndMACsAgreeWithDghubble(t *testing.T) {
	var everyByte strings.Builder
	for b := range 256 {
		everyByte.WriteByte(byte(b))
	}
	text := everyByte.String()
	if got, want := PercentEncode(text), oauth1.PercentEncode(text); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}

	const address = "https://cloud.example/identity/v3/auth/tokens"
	for _, signer := range []oauth1.Signer{&oauth1.HMACSigner{ConsumerSecret: "c&s"}, &oauth1.HMAC256Signer{ConsumerSecret: "c&s"}} {
		normalized := "oauth_signature_method=" + signer.Name() + "&text=" + oauth1.PercentEncode(text)
		signature, err := signer.Sign("t s", "POST&"+oauth1.PercentEncode(address)+"&"+oauth1.PercentEncode(normalized))
		if err != nil {
			t.Fatal(err)
		}
		r := SignedRequest{Method: "POST", URLs: []string{address}, Params: []Param{
			{"text", text}, {"oauth_signature", signature}, {"oauth_signature_method", signer.Name()},
		}}
		if !r.signatureHolds("c&s", "t s") {
			t.Errorf("its %s signature does not hold", signer.Name())
		}
	}
}
