package proxy

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"encoding/json"
	"net/http"
	"strconv"
	"time"

	"github.com/labstack/echo/v4"
)

const (
	mediaJSON = "application/json"
	mediaForm = "application/x-www-form-urlencoded"
)

// call is one request and its answer. It is the answer's http.ResponseWriter.
type call struct {
	*Proxy
	w   http.ResponseWriter
	req *http.Request

	target target
	// named is the endpoint as the request names it, and peerTrusted whether its
	// X-Forwarded-* headers had a say in that.
	named       endpoint
	peerTrusted bool

	// route is the name in metrics and logs. A path may hold a token, and is in neither.
	route  string
	params echo.Context
	status int
	id     string
	// body is the request's, once it has been read.
	body []byte

	// native says that the request goes to Keystone's built-in OAuth1.
	native bool

	// userID and consumerID are who made the request, as far as is known.
	userID, consumerID string
}

func (c *call) Header() http.Header         { return c.w.Header() }
func (c *call) Write(p []byte) (int, error) { return c.w.Write(p) }
func (c *call) Unwrap() http.ResponseWriter { return c.w }

func (c *call) WriteHeader(status int) {
	c.status = status
	c.w.WriteHeader(status)
}

func (c *call) ctx() context.Context { return c.req.Context() }

// requestID has the form of OpenStack's: "req-" and a random UUID.
func (c *call) requestID() string {
	if c.id == "" {
		var b [16]byte
		_, _ = rand.Read(b[:]) // crypto/rand never returns an error
		b[6], b[8] = b[6]&0x0f|0x40, b[8]&0x3f|0x80
		h := hex.EncodeToString(b[:])
		c.id = "req-" + h[:8] + "-" + h[8:12] + "-" + h[12:16] + "-" + h[16:20] + "-" + h[20:]
	}
	return c.id
}

// send writes an answer of the proxy's own. Its error is always nil: a client
// that has gone cannot be told.
func (c *call) send(status int, contentType string, body []byte) error {
	h := c.Header()
	h["X-Openstack-Request-Id"] = []string{c.requestID()}
	h["Vary"] = []string{"X-Auth-Token"}
	h["Cache-Control"] = []string{"no-store"}
	if status != http.StatusNoContent {
		h["Content-Type"] = []string{contentType}
		h["Content-Length"] = []string{strconv.Itoa(len(body))}
	}
	c.WriteHeader(status)
	_, _ = c.Write(body)
	return nil
}

func (c *call) sendNothing() error { return c.send(http.StatusNoContent, "", nil) }

func (c *call) sendJSON(status int, document any) error {
	body, err := json.Marshal(document)
	if err != nil {
		return err
	}
	return c.send(status, mediaJSON, append(body, '\n'))
}

// formatTime is Keystone's spelling of a time.
func formatTime(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.000000Z") }
