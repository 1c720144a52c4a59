package main

import (
	"errors"
	"log"
	"net/http"
	"net/url"
	"strings"

	"github.com/dghubble/oauth1"
)

type app struct {
	oauth *oauth1.Config
	v3    string
}

func (a *app) handler() http.Handler {
	mux, all := http.NewServeMux(), &visitors{byID: map[string]*visitor{}}
	mux.Handle("GET /{$}", all.with(a.home))
	mux.Handle("POST /connect", all.with(a.connect))
	mux.Handle("GET /code", all.with(a.code))
	mux.Handle("GET /callback", all.with(a.callback))
	return http.NewCrossOriginProtection().Handler(mux)
}

// home calls Keystone in the visitor's name, once they have approved.
func (a *app) home(w http.ResponseWriter, r *http.Request, v *visitor) {
	if v.grant == nil {
		show(w, http.StatusOK, view{})
		return
	}
	account, err := a.readAccount(r.Context(), v.grant)
	if err == nil {
		show(w, http.StatusOK, view{Account: account})
		return
	}
	// The grant is kept, because it works again after an outage or a pause.
	advice := "Your grant is kept. Reload this page later."
	if refused, ok := errors.AsType[*cloudError](err); ok && refused.status == http.StatusUnauthorized && !refused.paused() {
		if advice = "To do so, connect again."; refused.reason == "" {
			advice = "If the grant has ended, connect again."
		}
	}
	show(w, http.StatusBadGateway, view{Problem: explain(err) + " " + advice})
}

// connect gets a request token, and sends the person to approve it.
func (a *app) connect(w http.ResponseWriter, r *http.Request, v *visitor) {
	token, secret, err := a.oauth.RequestToken()
	if err != nil {
		show(w, http.StatusBadGateway, view{Problem: "Nothing was requested. " + explain(err)})
		return
	}
	v.requests[token] = &request{secret: secret}
	next := a.approvalURL(token)
	if a.oauth.CallbackURL == "oob" {
		next = "/code?oauth_token=" + url.QueryEscape(token)
	}
	http.Redirect(w, r, next, http.StatusSeeOther)
}

func (a *app) approvalURL(token string) string {
	return a.v3 + "/OS-OAUTH1/authorize?oauth_token=" + url.QueryEscape(token)
}

// code asks for the verifier, where there is no callback to bring it.
func (a *app) code(w http.ResponseWriter, r *http.Request, _ *visitor) {
	token := r.FormValue("oauth_token")
	show(w, http.StatusOK, view{RequestToken: token, ApprovalURL: a.approvalURL(token)})
}

// callback takes the person's answer.
func (a *app) callback(w http.ResponseWriter, r *http.Request, v *visitor) {
	token := r.FormValue("oauth_token")
	switch request := v.requests[token]; {
	case request == nil:
		// Otherwise a link could connect this visitor to a stranger's cloud, or a stranger to theirs.
		show(w, http.StatusBadRequest, view{Problem: "This browser did not start that request, so nothing has changed."})
	case request.exchanged:
		// A double click or Back brings the person here again, and a verifier works once.
		http.Redirect(w, r, "/", http.StatusSeeOther)
	case r.FormValue("oauth_problem") == "user_refused":
		show(w, http.StatusOK, view{Problem: "Nothing has changed, because you denied the request."})
	default:
		a.exchange(w, r, v, token)
	}
}

// exchange trades the verifier for a grant.
func (a *app) exchange(w http.ResponseWriter, r *http.Request, v *visitor, token string) {
	key, secret, err := a.oauth.AccessToken(token, v.requests[token].secret, strings.TrimSpace(r.FormValue("oauth_verifier")))
	if err != nil {
		failed := view{Problem: "The request was not completed. " + explain(err)}
		if a.oauth.CallbackURL == "oob" { // The person may have mistyped the code.
			failed.RequestToken, failed.ApprovalURL = token, a.approvalURL(token)
		}
		show(w, http.StatusBadGateway, failed)
		return
	}
	// Leave no grant alive that the application no longer holds.
	if v.grant != nil {
		if err := a.giveUp(r.Context(), v.grant); err != nil {
			log.Printf("the earlier grant was not given up: %v", err)
		}
	}
	v.grant, v.requests[token].exchanged = oauth1.NewToken(key, secret), true
	http.Redirect(w, r, "/", http.StatusSeeOther)
}
