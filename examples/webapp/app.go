package main

import (
	"crypto/rand"
	_ "embed"
	"errors"
	"html/template"
	"log"
	"net/http"
	"sync"

	"github.com/dghubble/oauth1"
)

const cookieName = "webapp_visitor"

//go:embed page.html
var pageSource string

var page = template.Must(template.New("").Parse(pageSource))

// view is what page.html shows.
type view struct {
	Problem string
	// AuthorizeURL is set while the person must fetch a verifier by hand.
	AuthorizeURL string
	Account      *account
}

// visitor is what a real application would keep in its database.
type visitor struct {
	request *oauth1.Token

	mu     sync.Mutex
	access *oauth1.Token
}

type app struct {
	oauth *oauth1.Config
	v3    string

	mu       sync.Mutex
	visitors map[string]*visitor
}

func newApp(config *oauth1.Config, v3 string) http.Handler {
	a := &app{oauth: config, v3: v3, visitors: map[string]*visitor{}}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", a.home)
	mux.HandleFunc("POST /connect", a.connect)
	mux.HandleFunc("GET /callback", a.callback)
	return http.NewCrossOriginProtection().Handler(mux)
}

// connect gets a request token, and sends the person to approve it.
func (a *app) connect(w http.ResponseWriter, r *http.Request) {
	token, secret, err := a.oauth.RequestToken()
	if err != nil {
		fail(w, http.StatusBadGateway, err)
		return
	}
	authorizeURL, err := a.oauth.AuthorizationURL(token)
	if err != nil {
		fail(w, http.StatusInternalServerError, err)
		return
	}
	a.save(w, &visitor{request: oauth1.NewToken(token, secret)})
	if a.oauth.CallbackURL == "oob" {
		show(w, http.StatusOK, view{AuthorizeURL: authorizeURL.String()})
		return
	}
	http.Redirect(w, r, authorizeURL.String(), http.StatusSeeOther)
}

// callback trades the verifier for an access token.
func (a *app) callback(w http.ResponseWriter, r *http.Request) {
	query, v := r.URL.Query(), a.load(r)
	// Only the browser that started the trip may finish it. Otherwise a link could
	// connect this visitor to a stranger's cloud, or a stranger to theirs.
	if v.request == nil || query.Has("oauth_token") && query.Get("oauth_token") != v.request.Token {
		fail(w, http.StatusBadRequest, errors.New("this browser did not start that request"))
		return
	}
	if query.Get("oauth_problem") == "user_refused" {
		fail(w, http.StatusOK, errors.New("you denied the request"))
		return
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	// A double click can bring the person here twice, and a verifier works once.
	if v.access == nil {
		token, secret, err := a.oauth.AccessToken(v.request.Token, v.request.TokenSecret, query.Get("oauth_verifier"))
		if err != nil {
			fail(w, http.StatusBadGateway, err)
			return
		}
		v.access = oauth1.NewToken(token, secret)
	}
	http.Redirect(w, r, "/", http.StatusSeeOther)
}

// home calls Keystone in the visitor's name, once they have approved.
func (a *app) home(w http.ResponseWriter, r *http.Request) {
	v := a.load(r)
	v.mu.Lock()
	access := v.access
	v.mu.Unlock()
	if access == nil {
		show(w, http.StatusOK, view{})
		return
	}
	account, err := a.readAccount(r.Context(), access)
	if err != nil {
		fail(w, http.StatusBadGateway, err)
		return
	}
	show(w, http.StatusOK, view{Account: account})
}

// load returns an empty visitor for a browser that is new here.
func (a *app) load(r *http.Request) *visitor {
	a.mu.Lock()
	defer a.mu.Unlock()
	if cookie, err := r.Cookie(cookieName); err == nil && a.visitors[cookie.Value] != nil {
		return a.visitors[cookie.Value]
	}
	return &visitor{}
}

func (a *app) save(w http.ResponseWriter, v *visitor) {
	id := rand.Text()
	a.mu.Lock()
	defer a.mu.Unlock()
	a.visitors[id] = v
	//nolint:gosec // plain HTTP on loopback; on https, add Secure
	http.SetCookie(w, &http.Cookie{Name: cookieName, Value: id, Path: "/", HttpOnly: true, SameSite: http.SameSiteLaxMode})
}

func fail(w http.ResponseWriter, status int, err error) { show(w, status, view{Problem: err.Error()}) }

func show(w http.ResponseWriter, status int, v view) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	if err := page.Execute(w, v); err != nil {
		log.Print(err)
	}
}
