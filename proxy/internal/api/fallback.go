package api

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/oauth"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/reply"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/upstream"
)

// This file is the only way to Keystone's built-in OAuth1.

// mayFallBack is true only if the store has answered that it does not know the
// record. An outage of the store never leads to the built-in.
func (a *API) mayFallBack(err error) bool {
	return a.nativeFallback && errors.Is(err, oauth.ErrUnknown) && reply.RefusalOf(err).Kind != oauth.Unavailable
}

// fallBack hands over a user's request, which has passed the proxy's policy, in
// the one spelling that the built-in knows. No parameter can lead to another
// route: none has a slash, and a path with a segment "." or ".." was refused.
func (a *API) fallBack(c call, r route) error {
	caller, err := c.r.Caller()
	if err != nil {
		return err
	}
	segments := strings.Split(r.path, "/")
	for i, segment := range segments {
		if name, ok := strings.CutPrefix(segment, ":"); ok {
			segments[i] = url.PathEscape(c.param(name))
		}
	}
	changes := upstream.Changes{Caller: caller, Path: c.r.Sibling(strings.Join(segments, "/")), PublicHost: true}
	if c.r.Method() != http.MethodHead {
		changes.Method = r.methods[0]
	}
	changes.Review = func(answer *upstream.Answer) error {
		a.recordFallback(c, answer)
		return nil
	}
	return a.keystone.Forward(c.w, c.r, changes)
}

// fallBackSigned hands over a signed request, whose signature only the built-in
// can check. The built-in checks no nonce, so the proxy spends the nonce first, and
// gives it back if the built-in refuses. unknown is the proxy's own refusal.
func (a *API) fallBackSigned(c call, r oauth.SignedRequest, unknown error) (err error) {
	header, err := c.nativeAuthorization(r)
	if err != nil {
		return unknown
	}
	defer func() {
		if err != nil {
			c.w.DoubtConsumer()
		}
	}()
	// This goes on if the client hangs up, or the nonce would never be given back.
	release, err := a.service.HoldNonce(context.WithoutCancel(c.r.Context()), r)
	if err != nil {
		return err
	}
	review := func(answer *upstream.Answer) error {
		if answer.Status() >= http.StatusBadRequest && answer.Status() < http.StatusInternalServerError {
			release()
			// The built-in's refusals would tell an unknown key from a wrong signature.
			return unknown
		}
		a.recordFallback(c, answer)
		return nil
	}
	err = a.keystone.Forward(c.w, c.r, upstream.Changes{Authorization: header, PublicHost: true, Detached: true, Review: review})
	if errors.Is(err, oauth.ErrNotSent) {
		release()
	}
	return err
}

// nativeAuthorization writes the header anew, so that the built-in reads the very
// nonce that the proxy holds. It fails for a request where that is not certain.
func (c call) nativeAuthorization(r oauth.SignedRequest) (string, error) {
	params, err := c.r.HeaderParams()
	if err != nil {
		return "", err
	}
	// The header's parameters come first, and the built-in needs all of OAuth's there.
	if slices.ContainsFunc(r.Params[len(params):], func(p oauth.Param) bool { return strings.HasPrefix(p.Name, "oauth_") }) {
		return "", errors.New("OAuth parameters outside the header")
	}
	pairs := make([]string, len(params))
	for i, p := range params {
		if !utf8.ValidString(p.Name) || !utf8.ValidString(p.Value) {
			return "", errors.New("a parameter is not UTF-8")
		}
		pairs[i] = oauth.PercentEncode(p.Name) + `="` + oauth.PercentEncode(p.Value) + `"`
	}
	return "OAuth " + strings.Join(pairs, ", "), nil
}

func (a *API) recordFallback(c call, answer *upstream.Answer) {
	if answer.Status() < http.StatusBadRequest {
		a.observer.Fallback(c.w.Route)
	} else {
		c.w.DoubtConsumer()
	}
	c.w.Audit("native_fallback").Int("status", answer.Status()).
		Str("keystone_request_id", answer.Header().Get("X-Openstack-Request-Id")).Send()
}

// withNative adds to a list what the built-in lists to this caller, if the fallback is on.
func (a *API) withNative(c call, l list) list {
	if !a.nativeFallback {
		return l
	}
	own := l.fetch
	listed := sync.OnceValues(func() ([]gjson.Result, error) {
		body, err := a.listNative(c, l.path)
		native := gjson.GetBytes(body, l.key).Array()
		if len(native) > 0 {
			a.observer.Fallback(c.w.Route)
		}
		return native, err
	})
	l.fetch = func(page oauth.Page) ([]entry, string, error) {
		// The proxy's own list comes first, since it checks the caller.
		entries, next, err := own(page)
		if err != nil {
			return nil, "", err
		}
		native, err := listed()
		for _, n := range native {
			if id := n.Get("id").Str; id > page.Marker && (next == "" || id <= next) {
				entries = append(entries, entry{id, []byte(n.Raw)})
			}
		}
		slices.SortFunc(entries, func(a, b entry) int { return strings.Compare(a.id, b.id) })
		entries, next = cutPage(entries, page.Limit, next)
		return entries, next, err
	}
	return l
}

// listNative returns nothing where Keystone's policy shows the caller nothing.
func (a *API) listNative(c call, path string) ([]byte, error) {
	caller, err := c.r.Caller()
	if err != nil {
		return nil, err
	}
	status, body, err := a.keystone.Get(c.r, path, caller)
	if err != nil || status == http.StatusOK || status == http.StatusForbidden || status == http.StatusNotFound {
		return body, err
	}
	return nil, upstream.Unexpected(fmt.Errorf("the built-in OAuth1 answered a list with %d", status))
}

// revokeNative deletes a user's access tokens in the built-in, one by one and with the
// caller's token. It returns how many it deleted, with an error too.
func (a *API) revokeNative(c call, userID string) (deleted int, _ error) {
	caller, err := c.r.Caller()
	if err != nil {
		return 0, err
	}
	body, err := a.listNative(c, accessTokensOf(userID))
	if err != nil {
		return 0, err
	}
	for _, id := range gjson.GetBytes(body, "access_tokens.#.id").Array() {
		switch status, err := a.keystone.Delete(c.r, accessTokensOf(userID)+"/"+url.PathEscape(id.Str), caller); {
		case err != nil:
			return deleted, err
		case status == http.StatusNoContent:
			deleted++
			a.observer.Fallback(c.w.Route)
		case status == http.StatusForbidden, status == http.StatusUnauthorized:
			// Keystone may end all of a user's tokens along with one access token.
			return deleted, oauth.Refusal(oauth.Forbidden, "not_allowed",
				"The proxy's grants have ended, but Keystone refused to delete one in its built-in OAuth1. Try again with a new token, or ask an admin.")
		case status != http.StatusNotFound:
			return deleted, upstream.Unexpected(fmt.Errorf("the built-in OAuth1 answered a deletion with %d", status))
		}
	}
	return deleted, nil
}
