package main

import (
	"bytes"
	"errors"
	"io"
	"time"

	"github.com/rs/zerolog"

	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/logqueue"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

// newLogger writes directly. It is for commands that serve nobody.
func newLogger(c config.Log, out io.Writer) zerolog.Logger {
	if c.Format == "console" {
		out = consoleWriter(out)
	}
	return jsonLogger(c, zerolog.SyncWriter(out))
}

// newQueuedLogger returns a logger that never waits long for out.
func newQueuedLogger(c config.Log, out io.Writer) (zerolog.Logger, *logqueue.Queue) {
	var log zerolog.Logger
	opts := logqueue.Options{Out: out, Recovered: func(dropped uint64) {
		log.Error().Uint64("dropped_lines", dropped).Msg("the log was stuck, and has caught up: check what reads standard error, and its disk")
	}}
	if c.Format == "console" {
		opts.Format = func(line []byte) []byte {
			var text bytes.Buffer
			if _, err := consoleWriter(&text).Write(line); err != nil {
				return line
			}
			return text.Bytes()
		}
	}
	queue := logqueue.New(opts)
	log = jsonLogger(c, queue)
	return log, queue
}

func consoleWriter(out io.Writer) io.Writer {
	return zerolog.ConsoleWriter{Out: out, NoColor: true, TimeFormat: time.RFC3339}
}

func jsonLogger(c config.Log, out io.Writer) zerolog.Logger {
	level, _ := zerolog.ParseLevel(c.Level) // config has checked it
	stamp := zerolog.HookFunc(func(e *zerolog.Event, _ zerolog.Level, _ string) {
		e.Str(zerolog.TimestampFieldName, time.Now().UTC().Format("2006-01-02T15:04:05.000Z"))
	})
	return zerolog.New(out).Level(level).Hook(stamp)
}

var errLogStuck = &oauth.Error{
	Kind: oauth.Unavailable, Reason: "log_stuck",
	Message: "No grant was made, because the OAuth service cannot write its audit log. Existing grants still work.",
	Cause:   errors.New("standard error takes nothing, and the reserve for audit events is full"),
}

// admitGrants refuses a new grant whose audit event would use up the room that revocations need.
func admitGrants(queue *logqueue.Queue) func() error {
	return func() error {
		if queue.Health().ReserveFull {
			return errLogStuck
		}
		return nil
	}
}
