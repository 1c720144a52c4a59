package upstream

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"log"
	"net/http"
	"net/http/httputil"
	"net/url"
	"sync"
	"sync/atomic"

	"github.com/rs/zerolog"

	"github.com/oauthproxy/oauth-proxy/oauth"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/request"
)

// Options say how to reach Keystone.
type Options struct {
	// URL has no /v3 and no trailing slash.
	URL       *url.URL
	Transport http.RoundTripper
	// PreserveHost sends Keystone the host that the client called.
	PreserveHost bool
	// RFC7239 sends the header Forwarded in place of X-Forwarded-For and X-Forwarded-Proto.
	RFC7239 bool
	// ReadAnswer, if set, reads the answers that are needed whole.
	ReadAnswer func(resp *http.Response, limit int64) ([]byte, error)
	Log        zerolog.Logger
}

// Keystone forwards requests.
type Keystone struct {
	opts     Options
	errorLog *log.Logger
}

// New opens no connection.
func New(opts Options) *Keystone {
	if opts.ReadAnswer == nil {
		opts.ReadAnswer = readAll
	}
	return &Keystone{opts: opts, errorLog: log.New(opts.Log, "", 0)}
}

// Changes say how the request for Keystone differs from the client's. The zero
// value forwards it as it came.
type Changes struct {
	// Caller and Subject replace every spelling of their headers, so that Keystone
	// reads the very token that the proxy has checked.
	Caller, Subject oauth.Secret
	// Authorization, Method and Path replace the client's. Path is escaped.
	Authorization, Method, Path string
	// PublicHost sends the host that the client called, even without PreserveHost.
	PublicHost bool
	// PlainAnswer drops the headers that could make the answer compressed, partial or empty.
	PlainAnswer bool
	// Detached waits for Keystone's answer even if the client hangs up.
	Detached bool
	// Review sees the answer before the client does. It may change it, or return an
	// error, which Forward then returns without having written anything.
	Review func(*Answer) error
}

// Forward streams the request to Keystone, and the answer back.
func (k *Keystone) Forward(w http.ResponseWriter, r *request.Request, changes Changes) (err error) {
	answer := Answer{from: k}
	var body clientBody
	proxy := httputil.ReverseProxy{
		Rewrite: func(p *httputil.ProxyRequest) {
			k.rewrite(p.Out, r, changes)
			if r.Body() == nil && p.Out.Body != nil {
				body.ReadCloser, p.Out.Body = p.Out.Body, &body
			}
		},
		Transport:  k.opts.Transport,
		BufferPool: &copyBuffers,
		ErrorLog:   k.errorLog,
		ErrorHandler: func(_ http.ResponseWriter, _ *http.Request, failure error) {
			if err = outage(failure); body.broken.Load() {
				err = request.ErrBrokenBody
			}
		},
	}
	if changes.Review != nil {
		proxy.ModifyResponse = func(resp *http.Response) error {
			answer.resp = resp
			return changes.Review(&answer)
		}
	}
	in := r.HTTP()
	if changes.Detached {
		in = in.WithContext(context.WithoutCancel(in.Context()))
	}
	// Without this, net/http guesses a type for an answer that has none.
	w.Header()["Content-Type"] = nil
	proxy.ServeHTTP(w, in)
	if err == nil && answer.body != nil {
		_, _ = w.Write(answer.body) // a client that has gone cannot be told
	}
	return err
}

// clientBody notes a failure to read a streamed body, so that Keystone is not blamed for it.
type clientBody struct {
	io.ReadCloser
	broken atomic.Bool
}

func (b *clientBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		b.broken.Store(true)
	}
	return n, err
}

// rewrite turns a copy of the client's request into the one for Keystone.
func (k *Keystone) rewrite(out *http.Request, r *request.Request, changes Changes) {
	out.Method = cmp.Or(changes.Method, out.Method)
	out.URL = k.url(cmp.Or(changes.Path, r.Path().Forward))
	out.URL.RawQuery, out.URL.ForceQuery = r.HTTP().URL.RawQuery, r.HTTP().URL.ForceQuery
	out.Host = ""
	if k.opts.PreserveHost || changes.PublicHost {
		out.Host = r.Origin().Named.Host
	}
	if body := r.Body(); body != nil {
		// uWSGI refuses a chunked body, and the length is known by now.
		out.Body, out.ContentLength, out.TransferEncoding = nil, int64(len(body)), nil
		if len(body) > 0 {
			out.GetBody = func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(body)), nil }
			out.Body, _ = out.GetBody()
		}
	}
	dropUnsafe(out.Header, r.Origin().Trusted && !k.opts.RFC7239)
	changes.applyTo(out.Header)
	k.setForwarded(out.Header, r)
}

// Get calls another route, given escaped and without /v3, with a token and for the
// host that r names. The body is returned only with the status 200.
func (k *Keystone) Get(r *request.Request, route string, token oauth.Secret) (status int, body []byte, err error) {
	return k.call(r, http.MethodGet, route, token)
}

// Delete is Get with the method DELETE.
func (k *Keystone) Delete(r *request.Request, route string, token oauth.Secret) (status int, err error) {
	status, _, err = k.call(r, http.MethodDelete, route, token)
	return status, err
}

func (k *Keystone) call(r *request.Request, method, route string, token oauth.Secret) (status int, body []byte, err error) {
	out, err := http.NewRequestWithContext(r.Context(), method, k.url(r.Sibling(route)).String(), nil)
	if err != nil {
		return 0, nil, outage(err)
	}
	out.Host = r.Origin().Named.Host
	out.Header.Set(request.CallerHeaders[0], token.Reveal())
	k.setForwarded(out.Header, r)
	resp, err := k.opts.Transport.RoundTrip(out)
	if err != nil {
		return 0, nil, outage(err)
	}
	defer resp.Body.Close()
	if resp.StatusCode == http.StatusOK {
		body, err = k.readJSON(resp)
	}
	return resp.StatusCode, body, err
}

// url has the path byte for byte as it is given.
func (k *Keystone) url(escapedPath string) *url.URL {
	u := *k.opts.URL
	u.RawPath = k.opts.URL.EscapedPath() + escapedPath
	u.Path, _ = url.PathUnescape(u.RawPath) // both parts have been parsed before
	if u.EscapedPath() != u.RawPath {
		// net/http would encode the path anew, and so turn %2F into a slash.
		u.Opaque = u.RawPath
	}
	return &u
}

const copyBufferSize = 32 << 10

type bufferPool struct{ pool sync.Pool }

var copyBuffers = bufferPool{sync.Pool{New: func() any { return new([copyBufferSize]byte) }}}

func (b *bufferPool) Get() []byte    { return b.pool.Get().(*[copyBufferSize]byte)[:] }
func (b *bufferPool) Put(buf []byte) { b.pool.Put((*[copyBufferSize]byte)(buf)) }
