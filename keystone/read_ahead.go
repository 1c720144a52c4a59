package keystone

import (
	"bytes"
	"io"
	"net/http"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// maxReadAhead is above the 112 KiB beyond which Keystone, by default, refuses a body unread.
const maxReadAhead = 128 << 10

var errBrokenBody = oauth.Refusal(oauth.Malformed, "bad_body", "The request's body did not arrive whole.")

// readAhead returns the request once its body, or the start of a large one, has
// arrived. Keystone has few workers and reads a body before it asks for a token,
// so a few anonymous clients that send slowly could otherwise occupy them all.
func readAhead(req *http.Request) (*http.Request, error) {
	if req.Body == nil || req.Body == http.NoBody || req.GetBody != nil {
		return req, nil
	}
	start, err := io.ReadAll(io.LimitReader(req.Body, maxReadAhead))
	if err != nil {
		return nil, unsent(req, errBrokenBody)
	}
	ready := *req
	if len(start) == maxReadAhead {
		ready.Body = struct {
			io.Reader
			io.Closer
		}{io.MultiReader(bytes.NewReader(start), req.Body), req.Body}
		return &ready, nil
	}
	_ = req.Body.Close()
	// With a length, uWSGI takes what came in chunks. With GetBody, net/http may
	// move to another connection if it could write nothing on an old one.
	ready.Body, ready.ContentLength, ready.TransferEncoding = http.NoBody, int64(len(start)), nil
	if len(start) > 0 {
		ready.GetBody = func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(start)), nil }
		ready.Body, _ = ready.GetBody()
	}
	return &ready, nil
}
