package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"runtime"
	"strings"
	"time"

	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/api"
	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/approval"
	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/clouds"
)

var (
	errNoConsentPage = errors.New("this cloud has no consent page: its operator must set oauth.consent_page")
	errRequestEnded  = errors.New("the request was denied, or has expired")
	errNoCode        = errors.New("no code was given")
)

// approve puts the request to the person, and returns the access token.
func (l *login) approve(ctx context.Context) (api.Access, error) {
	if l.noBrowser || l.Interactive && approval.BrowserIsElsewhere(runtime.GOOS, l.search.Getenv) {
		return l.ask(ctx, api.OutOfBand, l.takeCode)
	}
	callback, err := approval.Listen(ctx)
	if err != nil {
		return api.Access{}, err
	}
	l.lastly = func() {
		callback.Linger(ctx, l.linger)
		callback.Close()
	}
	return l.ask(ctx, callback.URL(), func(ctx context.Context, request clouds.Credentials) (api.Access, error) {
		return l.takeCallback(ctx, request, callback)
	})
}

// answerTaker shows the consent page's address, waits for the verifier, and exchanges it.
type answerTaker func(ctx context.Context, request clouds.Credentials) (api.Access, error)

func (l *login) ask(ctx context.Context, callback string, take answerTaker) (api.Access, error) {
	request, err := l.client.RequestToken(ctx, l.wanted.Consumer, api.Request{
		Callback: callback, ProjectID: l.projectID(), Roles: l.wanted.Roles, Label: l.wanted.Label, TTL: l.wanted.TTL,
	})
	switch {
	case ctx.Err() != nil:
		return api.Access{}, context.Cause(ctx)
	case api.ReasonOf(err) == api.ConsumerDisabled:
		return api.Access{}, errors.New("the cloud's operator has disabled the application that logins use, so ask them to enable it")
	case api.HasStatus(err, http.StatusBadRequest) && len(l.wanted.Roles) > 0:
		return api.Access{}, fmt.Errorf("the cloud refuses a request for the roles %s; if they are the cause, name others with --role, or choose on the page with --role \"\": %w",
			strings.Join(l.wanted.Roles, ", "), err)
	case api.RefusesCredentials(err):
		return api.Access{}, fmt.Errorf("the cloud refuses the consumer, so compare the address, key and secret with those that your operator publishes: %w", err)
	case err != nil:
		return api.Access{}, fmt.Errorf("the login could not start: %w", err)
	case l.client.ConsentPageGone(ctx, request.Key):
		return api.Access{}, errNoConsentPage
	}
	ctx, cancel := context.WithTimeoutCause(ctx, l.timeout, fmt.Errorf("timed out: there was no answer within %s", l.timeout))
	defer cancel()
	ctx, end := context.WithCancelCause(ctx)
	defer end(nil)
	go l.watchForDenial(ctx, request.Key, end)
	if l.wanted.Project != l.projectID() {
		l.Say("If the page asks for a project, choose %q.", l.wanted.Project)
	}
	l.explainRenewal()
	return take(ctx, request)
}

// watchForDenial ends the wait once the page is gone. With a code, or
// with a proxy before 0.3.0, no browser comes to the callback after Deny.
func (l *login) watchForDenial(ctx context.Context, requestKey string, end context.CancelCauseFunc) {
	const longestPause = 5 * time.Second
	for pause := time.Second; ; pause = min(pause+time.Second/2, longestPause) {
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
		if l.client.ConsentPageGone(ctx, requestKey) {
			end(errRequestEnded)
		}
	}
}

func (l *login) takeCallback(ctx context.Context, request clouds.Credentials, callback *approval.Callback) (api.Access, error) {
	page := l.client.ConsentPage(request.Key)
	l.showAddress("Approve the request in your browser. If none opens, go to:", page)
	go func() {
		if err := l.openBrowser(page); err != nil && ctx.Err() == nil {
			l.Say("No browser could be opened (%s). If yours is on another machine, press Ctrl-C and add --no-browser.", err)
		}
	}()
	verifier, err := callback.Wait(ctx, request.Key)
	if err != nil {
		return api.Access{}, err
	}
	return l.exchange(ctx, request, verifier)
}

func (l *login) takeCode(ctx context.Context, request clouds.Credentials) (api.Access, error) {
	const attempts = 3 // the proxy allows five
	l.showAddress("Open this address in a browser, approve the request, and enter the code that you get:", l.client.ConsentPage(request.Key))
	for attempt := 1; ; attempt++ {
		code, err := l.askForCode(ctx)
		if err != nil {
			return api.Access{}, err
		}
		access, err := l.exchange(ctx, request, code)
		if !api.HasStatus(err, http.StatusUnauthorized) || !l.Interactive || attempt == attempts {
			return access, err
		}
		l.Say("Try again: %s", errors.Unwrap(err))
	}
}

// askForCode asks again after an empty line. Codes have only capitals and digits.
func (l *login) askForCode(ctx context.Context) (code string, err error) {
	for code == "" && err == nil {
		code, err = l.Ask(ctx, "Code: ")
	}
	if errors.Is(err, io.EOF) {
		return "", errNoCode
	}
	return strings.ToUpper(strings.Join(strings.Fields(code), "")), err
}

func (l *login) showAddress(instruction, address string) {
	for _, line := range []string{instruction, "", "    " + address, ""} {
		l.Say("%s", line)
	}
}

// exchange is not cancelled: an answer that is dropped would leave a grant that nobody can give up.
func (l *login) exchange(ctx context.Context, request clouds.Credentials, verifier string) (api.Access, error) {
	access, err := l.client.Exchange(context.WithoutCancel(ctx), l.wanted.Consumer, request, verifier)
	if err != nil {
		return access, fmt.Errorf("the approval was not accepted: %w", err)
	}
	return access, nil
}
