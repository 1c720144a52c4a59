package upstream

import (
	"errors"
	"io"
	"net/http"
	"strconv"

	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/oauth"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/request"
)

// maxAnswer bounds what is read of an answer that the proxy must understand.
const maxAnswer = 64 << 20

// Answer is Keystone's answer, before the client gets it.
type Answer struct {
	from *Keystone
	resp *http.Response
	// body is set once it has been read or replaced. Forward sends it in one write,
	// which tells the server's memory budget how much a slow reader keeps in memory.
	body []byte
}

// Status is Keystone's.
func (a *Answer) Status() int { return a.resp.StatusCode }

// Header may be changed.
func (a *Answer) Header() http.Header { return a.resp.Header }

// JSON reads the whole body, which the client still gets. A body that is not JSON is an outage.
func (a *Answer) JSON() ([]byte, error) {
	body, err := a.from.readJSON(a.resp)
	if err == nil {
		a.hold(body)
	}
	return body, err
}

// Replace gives the client another status and JSON body, with Keystone's other headers.
func (a *Answer) Replace(status int, body []byte) {
	a.resp.StatusCode = status
	a.resp.Header.Set("Content-Type", request.MediaJSON)
	a.resp.Header.Set("Content-Length", strconv.Itoa(len(body)))
	a.resp.Header.Del("Content-Encoding")
	a.hold(body)
}

func (a *Answer) hold(body []byte) {
	_ = a.resp.Body.Close()
	a.body, a.resp.Body, a.resp.ContentLength = body, http.NoBody, int64(len(body))
}

func readAll(resp *http.Response, limit int64) ([]byte, error) {
	return io.ReadAll(io.LimitReader(resp.Body, limit))
}

func (k *Keystone) readJSON(resp *http.Response) ([]byte, error) {
	body, err := k.opts.ReadAnswer(resp, maxAnswer)
	if err != nil {
		return nil, outage(err)
	}
	if !gjson.ValidBytes(body) {
		return nil, Unexpected(errors.New("the answer is not JSON"))
	}
	return body, nil
}

// Unexpected is the outage for an answer of Keystone that the proxy cannot use.
func Unexpected(cause error) error {
	err := oauth.KeystoneOutage(cause)
	err.Message = "Keystone gave an answer that the proxy cannot use."
	return err
}

// outage blames Keystone for an error, unless that is an *oauth.Error already.
func outage(err error) error {
	if _, ok := errors.AsType[*oauth.Error](err); ok {
		return err
	}
	return oauth.KeystoneOutage(err)
}
