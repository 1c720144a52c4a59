package reply

import (
	"crypto/rand"
	"encoding/hex"
	"encoding/json"
	"net/http"
	"strconv"
	"time"

	"github.com/rs/zerolog"

	"github.com/oauthproxy/oauth-proxy/proxy/internal/request"
)

// Observer counts answers. Each route and reason is from a fixed set.
type Observer interface {
	Request(route string, status int, took time.Duration)
	Refusal(reason string)
}

// Options are what all Writers have in common.
type Options struct {
	// Log takes the audit events, whatever its level.
	Log      zerolog.Logger
	Observer Observer
}

// OtherOAuthRoute is the Route of a request under OS-OAUTH1 with an unknown path or method.
const OtherOAuthRoute = "oauth_other"

// Writer is the answer to one request. It also collects what the metrics and the
// audit events say about that request.
type Writer struct {
	// Route is the request's name in metrics and logs. A path may hold a token, and is in neither.
	Route string
	// UserID and ConsumerID are who made the request, as far as is known.
	UserID, ConsumerID string
	// AddHeaders, if set, is called for an answer of the proxy's own, and never for one of Keystone's.
	AddHeaders func(http.ResponseWriter, *http.Request)

	opts    *Options
	client  http.ResponseWriter
	request *request.Request
	started time.Time
	status  int
	id      string
}

// NewWriter begins the answer to r. Call Finish at its end.
func NewWriter(client http.ResponseWriter, r *request.Request, opts *Options) *Writer {
	return &Writer{Route: "passthrough", opts: opts, client: client, request: r, started: time.Now()}
}

// Finish counts the request.
func (w *Writer) Finish() { w.opts.Observer.Request(w.Route, w.status, time.Since(w.started)) }

// Header is part of http.ResponseWriter.
func (w *Writer) Header() http.Header { return w.client.Header() }

// Write is part of http.ResponseWriter.
func (w *Writer) Write(p []byte) (int, error) { return w.client.Write(p) }

// WriteHeader is part of http.ResponseWriter.
func (w *Writer) WriteHeader(status int) {
	w.status = status
	w.client.WriteHeader(status)
}

// Unwrap lets http.ResponseController flush the answer.
func (w *Writer) Unwrap() http.ResponseWriter { return w.client }

// Status is the one that was sent, or 0.
func (w *Writer) Status() int { return w.status }

// AdoptRequestID makes later audit events carry the id of the answer that Keystone
// gave, which is the id that the client saw.
func (w *Writer) AdoptRequestID() { w.id = w.Header().Get("X-Openstack-Request-Id") }

// RequestID has the form of OpenStack's: "req-" and a random UUID.
func (w *Writer) RequestID() string {
	if w.id == "" {
		var b [16]byte
		_, _ = rand.Read(b[:]) // crypto/rand never returns an error
		b[6], b[8] = b[6]&0x0f|0x40, b[8]&0x3f|0x80
		h := hex.EncodeToString(b[:])
		w.id = "req-" + h[:8] + "-" + h[8:12] + "-" + h[12:16] + "-" + h[16:20] + "-" + h[20:]
	}
	return w.id
}

// Send writes an answer of the proxy's own. Its error is always nil: a client
// that has gone cannot be told.
func (w *Writer) Send(status int, contentType string, body []byte) error {
	if status == http.StatusNoContent {
		contentType = ""
	} else {
		w.Header()["Content-Length"] = []string{strconv.Itoa(len(body))}
	}
	w.Begin(status, contentType)
	_, _ = w.Write(body)
	return nil
}

// NoContent answers 204.
func (w *Writer) NoContent() error { return w.Send(http.StatusNoContent, "", nil) }

// JSON answers with a document.
func (w *Writer) JSON(status int, document any) error {
	body, err := json.Marshal(document)
	if err != nil {
		return Internal(err)
	}
	return w.Send(status, request.MediaJSON, append(body, '\n'))
}

// FormatTime is Keystone's spelling of a time.
func FormatTime(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.000000Z") }
