package main

import (
	"fmt"
	"net/http"
	"net/url"
	"sync"

	"github.com/oauth2-proxy/mockoidc"
)

// sessionCookie holds the person's name. It needs no seal, since any name is let in.
const sessionCookie = "idp_session"

const signInPage = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<title>Example University</title>
<h1>Example University</h1>
<p>This stands in for a real identity provider. Any name will do.</p>
<form method="post">
  <label>Name <input id="name" name="name" required autofocus></label>
  <button>Continue</button>
</form>
`

// provider adds what a person meets at a real one: a form, a session, and a way to end it.
type provider struct {
	*mockoidc.MockOIDC
	turn sync.Mutex
}

// oneAtATime is needed because the library signs in the next user of a shared queue.
func (p *provider) oneAtATime(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		p.turn.Lock()
		defer p.turn.Unlock()
		next.ServeHTTP(w, r)
	})
}

// signIn asks for a name, unless the browser has a session.
func (p *provider) signIn(w http.ResponseWriter, r *http.Request) {
	name := r.PostFormValue("name")
	if cookie, err := r.Cookie(sessionCookie); name == "" && err == nil {
		name, _ = url.QueryUnescape(cookie.Value) // A damaged cookie gives no name.
	}
	if name == "" {
		fmt.Fprint(w, signInPage)
		return
	}
	setSession(w, name, 0)
	p.UserQueue = &mockoidc.UserQueue{} // A refused request leaves its user in the queue.
	p.QueueUser(&mockoidc.MockUser{Subject: url.QueryEscape(name), PreferredUsername: name})
	p.Authorize(w, r)
}

// signOut follows OpenID Connect RP-Initiated Logout 1.0. As real providers do,
// it sends the browser on only for a client that shows an id token.
func (p *provider) signOut(w http.ResponseWriter, r *http.Request) {
	setSession(w, "", -1)
	if next := r.FormValue("post_logout_redirect_uri"); next != "" && r.FormValue("id_token_hint") != "" {
		http.Redirect(w, r, next, http.StatusSeeOther) //nolint:gosec // a stand-in on loopback, with no list of clients' addresses
		return
	}
	fmt.Fprintln(w, "You have left Example University.")
}

func setSession(w http.ResponseWriter, name string, maxAge int) {
	//nolint:gosec // plain HTTP on loopback
	http.SetCookie(w, &http.Cookie{
		Name: sessionCookie, Value: url.QueryEscape(name), Path: "/oidc", MaxAge: maxAge, HttpOnly: true, SameSite: http.SameSiteLaxMode,
	})
}
