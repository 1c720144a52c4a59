package approval

import (
	"context"
	"crypto/subtle"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"strconv"
	"time"
)

const callbackPath = "/callback"

// ErrDenied says that the person pressed Deny.
var ErrDenied = errors.New("the request was denied")

// Callback is a port on loopback to which the consent page sends the browser.
type Callback struct {
	listener net.Listener
	server   *http.Server
	// verifiers gets the first answer. A denial is the empty string.
	verifiers chan string
	// waitEnded is when Wait returned. It is zero if no browser is expected.
	waitEnded time.Time
}

// Listen takes a free port. It uses the address and not "localhost", which may resolve to anything.
func Listen(ctx context.Context) (*Callback, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return nil, fmt.Errorf("cannot listen for the browser, so try --no-browser: %w", err)
	}
	server := &http.Server{ReadHeaderTimeout: time.Minute, ErrorLog: log.New(io.Discard, "", 0)}
	return &Callback{listener: listener, server: server, verifiers: make(chan string, 1)}, nil
}

// URL is the address to sign as oauth_callback.
func (c *Callback) URL() string { return "http://" + c.listener.Addr().String() + callbackPath }

// Close frees the port.
func (c *Callback) Close() {
	_ = c.server.Close()
	_ = c.listener.Close()
}

// Linger keeps answering until that long after the wait has ended. The browser may still be on
// its way when the command learns of a denial, and comes twice after a double click.
func (c *Callback) Linger(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(time.Until(c.waitEnded.Add(d))):
	}
}

// Wait returns the verifier for this request token. It turns away every other
// request and keeps waiting, since any web page can call a loopback port.
func (c *Callback) Wait(ctx context.Context, requestKey string) (string, error) {
	routes := http.NewServeMux()
	routes.HandleFunc("GET "+callbackPath, func(w http.ResponseWriter, r *http.Request) { c.answer(w, r, requestKey) })
	c.server.Handler = routes
	go func() { _ = c.server.Serve(c.listener) }() // ends with Close
	defer func() { c.waitEnded = time.Now() }()
	select {
	case <-ctx.Done():
		return "", context.Cause(ctx)
	case verifier := <-c.verifiers:
		if verifier == "" {
			return "", ErrDenied
		}
		return verifier, nil
	}
}

func (c *Callback) answer(w http.ResponseWriter, r *http.Request, requestKey string) {
	query := r.URL.Query()
	verifier := query.Get("oauth_verifier")
	switch ours := subtle.ConstantTimeCompare([]byte(query.Get("oauth_token")), []byte(requestKey)) == 1; {
	case ours && query.Has("oauth_problem"):
		verifier = ""
		show(w, http.StatusOK, "You denied the request", "os-oauth got no access. You can close this page.")
	case ours && verifier != "":
		show(w, http.StatusOK, "Go back to your terminal", "os-oauth has your approval, and shows the result there. You can close this page.")
	default:
		show(w, http.StatusBadRequest, "This is not the login that os-oauth is waiting for", "Open the address that your terminal shows.")
		return
	}
	select {
	case c.verifiers <- verifier:
	default: // a double click
	}
}

const page = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>os-oauth</title>
<style>body { font: 1rem/1.5 system-ui, sans-serif; max-width: 34rem; margin: 4rem auto; padding: 0 1rem }</style>
<h1>%s</h1>
<p>%s</p>
`

// show sends the whole page before it returns, because the command may end right after.
func show(w http.ResponseWriter, status int, title, text string) {
	body := fmt.Sprintf(page, title, text)
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	w.Header().Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'")
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("Referrer-Policy", "no-referrer")
	w.WriteHeader(status)
	_, _ = io.WriteString(w, body)
	_ = http.NewResponseController(w).Flush()
}
