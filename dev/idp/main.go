// Command idp is an OpenID provider for the tests and for `make up`. It signs
// anyone in under the name that they type, so it listens only on loopback.
//
// It is a module of its own, which keeps its libraries out of the proxy's.
package main

import (
	"errors"
	"flag"
	"fmt"
	"log"
	"net"
	"net/http"
	"net/netip"
	"sync"

	"github.com/oauth2-proxy/mockoidc"
)

const signInPage = `<!doctype html>
<html lang="en">
<title>Example University</title>
<h1>Example University</h1>
<p>This stands in for a real identity provider. Any name will do.</p>
<form method="post">
  <label>Name <input id="name" name="name" required autofocus></label>
  <button>Continue</button>
</form>
`

func main() {
	listen := flag.String("listen", "127.0.0.1:9000", "a loopback `address`")
	clientID := flag.String("client-id", "keystone", "the one client's id")
	clientSecret := flag.String("client-secret", "secret", "the one client's secret")
	flag.Parse()
	if err := start(*listen, *clientID, *clientSecret); err != nil {
		log.Fatal(err)
	}
	select {}
}

func start(listen, clientID, clientSecret string) error {
	address, err := netip.ParseAddrPort(listen)
	if err != nil || !address.Addr().IsLoopback() {
		return errors.New("-listen must be a loopback address with a port")
	}
	provider, err := mockoidc.NewServer(nil)
	if err != nil {
		return err
	}
	provider.ClientID, provider.ClientSecret = clientID, clientSecret
	if err := provider.AddMiddleware(askForName(provider)); err != nil {
		return err
	}
	listener, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(address))
	if err != nil {
		return err
	}
	return provider.Start(listener, nil)
}

// askForName puts a form before the authorization endpoint, which by itself signs
// in the next user of a queue.
func askForName(provider *mockoidc.MockOIDC) func(http.Handler) http.Handler {
	var turn sync.Mutex
	return func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			turn.Lock()
			defer turn.Unlock()
			if r.URL.Path == mockoidc.AuthorizationEndpoint {
				r.Body = http.MaxBytesReader(w, r.Body, 4096)
				name := r.PostFormValue("name")
				if name == "" {
					fmt.Fprint(w, signInPage)
					return
				}
				provider.QueueUser(&mockoidc.MockUser{Subject: name, PreferredUsername: name})
			}
			next.ServeHTTP(w, r)
		})
	}
}
