package server

import (
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/rs/zerolog"
)

func TestABareTCPCheckOnATLSListenerIsNotLoggedAndABadHandshakeIs(t *testing.T) {
	var logged strings.Builder
	closed := make(chan struct{})
	server := httptest.NewUnstartedServer(http.NotFoundHandler())
	server.Config.ErrorLog = log.New(errorLog{zerolog.New(&logged)}, "", 0)
	server.Config.ConnState = func(_ net.Conn, state http.ConnState) {
		if state == http.StateClosed {
			closed <- struct{}{}
		}
	}
	server.StartTLS()
	defer server.Close()
	connect := func(act func(*net.TCPConn)) string {
		c, err := new(net.Dialer).DialContext(t.Context(), "tcp", server.Listener.Addr().String())
		if err != nil {
			t.Fatal(err)
		}
		act(c.(*net.TCPConn))
		_ = c.Close()
		<-closed
		return logged.String()
	}
	connect(func(*net.TCPConn) {})
	// HAProxy ends its check with a reset.
	if got := connect(func(c *net.TCPConn) { _ = c.SetLinger(0) }); got != "" {
		t.Errorf("TCP checks logged %s", got)
	}
	if got := connect(func(c *net.TCPConn) { _, _ = io.WriteString(c, "not TLS at all") }); !strings.Contains(got, `"level":"warn"`) {
		t.Errorf("a bad handshake logged %q", got)
	}
}
