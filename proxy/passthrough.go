package proxy

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync"
)

// review sees Keystone's answer before the client does. It may change it, or
// return an error that is sent in its place.
type review func(*http.Response) error

// forward streams the request to Keystone, and the answer back.
func (c *call) forward(review review) (err error) {
	// Without this, net/http guesses a type for an answer that has none.
	c.Header()["Content-Type"] = nil
	(&httputil.ReverseProxy{
		Rewrite:        func(r *httputil.ProxyRequest) { c.address(r.Out) },
		Transport:      c.opts.Transport,
		BufferPool:     &copyBuffers,
		ErrorLog:       c.errorLog,
		ModifyResponse: review,
		ErrorHandler:   func(_ http.ResponseWriter, _ *http.Request, failure error) { err = keystoneOutage(failure) },
	}).ServeHTTP(c, c.req)
	return err
}

// address turns a copy of the client's request into the one for Keystone.
func (c *call) address(out *http.Request) {
	out.URL = c.keystoneURL(c.target.forward)
	out.URL.RawQuery, out.URL.ForceQuery = c.req.URL.RawQuery, c.req.URL.ForceQuery
	out.Host = ""
	if c.opts.PreserveHost || c.native {
		out.Host = c.named.host
	}
	if c.body != nil {
		// uWSGI refuses a chunked body, and the length is known by now.
		out.Body, out.ContentLength, out.TransferEncoding = nil, int64(len(c.body)), nil
		if len(c.body) > 0 {
			out.GetBody = func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(c.body)), nil }
			out.Body, _ = out.GetBody()
		}
	}
	for name, values := range out.Header {
		switch plain := dashed(name); {
		case plain == "Upgrade", plain == "Connection":
			// A tunnel would carry later requests past the guards.
			delete(out.Header, name)
		case name != plain && (plain == "Content-Length" || plain == "Content-Type" || plain == "Transfer-Encoding"):
			// uWSGI would read another body than the one that is sent, or wait for one.
			delete(out.Header, name)
		case plain == "Script-Name", strings.HasPrefix(plain, "X-Forwarded-") && (!c.peerTrusted || name != plain):
			delete(out.Header, name)
		case name == "Idempotency-Key", name == "X-Idempotency-Key":
			// In this spelling net/http does not take it as leave to send a POST twice.
			delete(out.Header, name)
			out.Header[strings.ToLower(name)] = values
		}
	}
	c.setForwarded(out.Header)
}

// keystoneURL has the path byte for byte as it is given.
func (p *Proxy) keystoneURL(escapedPath string) *url.URL {
	u := *p.keystone
	u.RawPath = p.keystone.EscapedPath() + escapedPath
	u.Path, _ = url.PathUnescape(u.RawPath) // both parts have been parsed before
	if u.EscapedPath() != u.RawPath {
		// net/http would encode the path anew, and so turn %2F into a slash.
		u.Opaque = u.RawPath
	}
	return &u
}

// setForwarded tells Keystone who called, and at which public URL.
func (c *call) setForwarded(h http.Header) {
	hops := c.peer().String()
	if earlier := c.req.Header["X-Forwarded-For"]; c.peerTrusted && len(earlier) > 0 {
		hops = strings.Join(earlier, ", ") + ", " + hops
	}
	h["X-Forwarded-For"] = []string{hops}
	h["X-Forwarded-Proto"] = []string{c.named.scheme}
	if len(c.public) == 0 {
		return
	}
	if matches := c.endpoints(); len(matches) > 0 {
		h["X-Forwarded-Proto"][0] = matches[0].scheme
		// Keystone puts this before the prefix that it is mounted under.
		if outer, ok := strings.CutSuffix(matches[0].prefix, c.keystone.EscapedPath()); ok && outer != "" {
			h["X-Forwarded-Prefix"] = []string{outer}
		}
	}
}

// dashed is the header that a WSGI server takes this name for.
func dashed(name string) string {
	if strings.Contains(name, "_") {
		return http.CanonicalHeaderKey(strings.ReplaceAll(name, "_", "-"))
	}
	return name
}

const copyBufferSize = 32 << 10

type bufferPool struct{ pool sync.Pool }

var copyBuffers = bufferPool{sync.Pool{New: func() any { return new([copyBufferSize]byte) }}}

func (b *bufferPool) Get() []byte    { return b.pool.Get().(*[copyBufferSize]byte)[:] }
func (b *bufferPool) Put(buf []byte) { b.pool.Put((*[copyBufferSize]byte)(buf)) }
