package server

import (
	"strings"
	"syscall"

	"github.com/rs/zerolog"
)

// errorLog takes the messages of net/http, which come only as text.
type errorLog struct{ log zerolog.Logger }

func (l errorLog) Write(p []byte) (int, error) {
	message := strings.TrimSpace(string(p))
	switch {
	case !strings.HasPrefix(message, "http: TLS handshake error"):
		l.log.Error().Msg(message)
	case strings.HasSuffix(message, ": EOF"), strings.HasSuffix(message, syscall.ECONNRESET.Error()):
		// A balancer's TCP check connects and hangs up.
	default:
		l.log.Warn().Msg(message)
	}
	return len(p), nil
}
