//go:build matrix

package sso

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
)

// marionette is a connection to Firefox's own WebDriver server. It is used
// directly because Debian does not package geckodriver, which libraries need.
// Each message is its length, a colon, and JSON.
type marionette struct {
	conn   net.Conn
	reader *bufio.Reader
	sent   int
}

// parameters are those of all the commands that the tests use.
type parameters struct {
	AcceptInsecureCerts bool   `json:"acceptInsecureCerts,omitempty"`
	URL                 string `json:"url,omitempty"`
	Using               string `json:"using,omitempty"`
	Value               string `json:"value,omitempty"`
	Element             string `json:"id,omitempty"`
	Text                string `json:"text,omitempty"`
	Script              string `json:"script,omitempty"`
}

// newMarionette starts a session that accepts the sandbox's certificates.
func newMarionette(conn net.Conn) (*marionette, error) {
	m := &marionette{conn: conn, reader: bufio.NewReader(conn)}
	if _, err := m.receive(); err != nil { // the greeting
		return nil, err
	}
	_, err := m.call("NewSession", parameters{AcceptInsecureCerts: true})
	return m, err
}

func (m *marionette) receive() ([]byte, error) {
	if err := m.conn.SetDeadline(time.Now().Add(3 * harness.Patience)); err != nil {
		return nil, err
	}
	var length int
	if _, err := fmt.Fscanf(m.reader, "%d:", &length); err != nil {
		return nil, err
	}
	message := make([]byte, length)
	_, err := io.ReadFull(m.reader, message)
	return message, err
}

// call runs a WebDriver command, and returns its result.
func (m *marionette) call(command string, p parameters) (json.RawMessage, error) {
	encoded, err := json.Marshal(p)
	if err != nil {
		return nil, err
	}
	m.sent++
	request := fmt.Sprintf(`[0,%d,"WebDriver:%s",%s]`, m.sent, command, encoded)
	if _, err := fmt.Fprintf(m.conn, "%d:%s", len(request), request); err != nil {
		return nil, err
	}
	message, err := m.receive()
	if err != nil {
		return nil, err
	}
	var answer [4]json.RawMessage // kind, number, error, result
	if err := json.Unmarshal(message, &answer); err != nil {
		return nil, err
	}
	if string(answer[2]) != "null" {
		return nil, fmt.Errorf("%s %s: %.300s", command, encoded, answer[2])
	}
	return answer[3], nil
}
