package main

import (
	"crypto/rand"
	"net/http"
	"sync"

	"github.com/dghubble/oauth1"
)

const cookieName = "webapp_visitor"

// visitor is one browser. A real application keeps this in its session store, and lets it expire.
type visitor struct {
	mu sync.Mutex
	// requests has an entry for each request token, so that tabs do not disturb each other.
	requests map[string]*request
	grant    *oauth1.Token
}

type request struct {
	secret    string
	exchanged bool
}

type visitors struct {
	mu   sync.Mutex
	byID map[string]*visitor
}

// with gives a handler its visitor. One visitor's calls take turns.
func (all *visitors) with(handle func(http.ResponseWriter, *http.Request, *visitor)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		v := all.findOrAdd(w, r)
		v.mu.Lock()
		defer v.mu.Unlock()
		handle(w, r, v)
	}
}

func (all *visitors) findOrAdd(w http.ResponseWriter, r *http.Request) *visitor {
	all.mu.Lock()
	defer all.mu.Unlock()
	if cookie, err := r.Cookie(cookieName); err == nil && all.byID[cookie.Value] != nil {
		return all.byID[cookie.Value]
	}
	id := rand.Text()
	all.byID[id] = &visitor{requests: map[string]*request{}}
	//nolint:gosec // plain HTTP on loopback; on https, add Secure
	http.SetCookie(w, &http.Cookie{Name: cookieName, Value: id, Path: "/", HttpOnly: true, SameSite: http.SameSiteLaxMode})
	return all.byID[id]
}
