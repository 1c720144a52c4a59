package keystone

import (
	"bufio"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

const wireOK = "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok"

// wireServer writes what answer returns for the nth request, counted from 1, and
// closes the connection if that is "", or if the request has a body.
type wireServer struct {
	pool     pool
	url      string
	requests atomic.Int32
}

func startWireServer(t *testing.T, timeout time.Duration, answer func(n int32) string) *wireServer {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	s := &wireServer{pool: newPool(Options{Timeout: timeout}, timeout), url: "http://" + listener.Addr().String()}
	s.pool.IdleConnTimeout = time.Hour
	t.Cleanup(func() {
		_ = listener.Close()
		s.pool.CloseIdleConnections()
	})
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go func() {
				defer conn.Close()
				for reader := bufio.NewReader(conn); ; {
					req, err := http.ReadRequest(reader)
					if err != nil {
						return
					}
					if n, _ := io.WriteString(conn, answer(s.requests.Add(1))); n == 0 || req.ContentLength > 0 {
						return
					}
				}
			}()
		}
	}()
	return s
}

func (s *wireServer) get(ctx context.Context) (string, error) {
	return s.send(ctx, http.MethodGet, nil)
}

func (s *wireServer) send(ctx context.Context, method string, content io.Reader) (string, error) {
	req, err := http.NewRequestWithContext(ctx, method, s.url, content)
	if err != nil {
		return "", err
	}
	resp, err := s.pool.RoundTrip(req)
	if err != nil {
		return "", err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	return fmt.Sprintf("%d %s", resp.StatusCode, body), err
}

func TestANewConnectionResumesTheTLSSession(t *testing.T) {
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Connection", "close")
		fmt.Fprint(w, r.TLS.DidResume)
	}))
	defer server.Close()
	config := &tls.Config{RootCAs: x509.NewCertPool(), MinVersion: tls.VersionTLS12}
	config.RootCAs.AddCert(server.Certificate())
	s := &wireServer{pool: newPool(Options{Timeout: patience, TLS: config}, patience), url: server.URL}
	for _, want := range []string{"200 false", "200 true"} {
		if got, err := s.get(t.Context()); got != want || err != nil {
			t.Errorf("got %q, %v; want %q", got, err, want)
		}
	}
}

func TestAReadIsRepeatedOnceWhenAnOldConnectionCloses(t *testing.T) {
	for _, farewell := range []string{"", "HTTP/1.1 408 Request Timeout\r\nConnection: close\r\nContent-Length: 0\r\n\r\n"} {
		s := startWireServer(t, time.Minute, func(n int32) string { return []string{wireOK, farewell, wireOK, "", ""}[n-1] })
		for range 2 {
			if got, err := s.get(t.Context()); got != "200 ok" || err != nil {
				t.Fatalf("got %q, %v", got, err)
			}
		}
		if _, err := s.get(t.Context()); err == nil || s.requests.Load() != 5 {
			t.Errorf("after %d requests: %v", s.requests.Load(), err)
		}
	}
}

func TestAReadEndsWithItsContextOrItsTimeOut(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	hang := func(int32) string {
		cancel()
		<-t.Context().Done()
		return ""
	}
	if _, err := startWireServer(t, time.Hour, hang).get(ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: %v", err)
	}
	s := startWireServer(t, 300*time.Millisecond, hang)
	if _, err := s.get(t.Context()); !errors.Is(err, os.ErrDeadlineExceeded) && !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("hung: %v", err)
	}
}

func TestAnEndlessHeaderIsAnError(t *testing.T) {
	s := startWireServer(t, time.Minute, func(int32) string {
		return "HTTP/1.1 200 OK\r\nX: " + strings.Repeat("x", 2*maxAnswerHeader) + "\r\nContent-Length: 0\r\n\r\n"
	})
	if got, err := s.get(t.Context()); err == nil {
		t.Errorf("got %q", got)
	}
}

// The server reads no body, and so resets the connection while the upload goes on.
func TestAnAnswerThatComesBeforeTheBodyIsSentIsNotLost(t *testing.T) {
	body := strings.Repeat("\x00", 1<<20)
	for answer, want := range map[string]string{
		"HTTP/1.1 413 Too Large\r\nConnection: close\r\nContent-Length: 3\r\n\r\nbig": "413 big",
		"": "",
	} {
		s := startWireServer(t, time.Minute, func(int32) string { return answer })
		for i := range 200 {
			if got, err := s.send(t.Context(), http.MethodPut, strings.NewReader(body)); got != want || (err == nil) != (want != "") {
				t.Fatalf("upload %d: got %q, %v; want %q", i, got, err, want)
			}
		}
	}
}
