// Command idp is an OpenID provider for the tests and for `make up`. It signs
// anyone in under the name that they type, so it listens only on loopback.
//
// It is a module of its own, which keeps its libraries out of the proxy's.
package main

import (
	"encoding/json"
	"errors"
	"flag"
	"log"
	"net/http"
	"net/netip"
	"time"

	"github.com/oauth2-proxy/mockoidc"
)

const endSessionEndpoint = "/oidc/logout"

func main() {
	listen := flag.String("listen", "127.0.0.1:9000", "a loopback `address`")
	clientID := flag.String("client-id", "keystone", "the one client's id")
	clientSecret := flag.String("client-secret", "secret", "the one client's secret")
	flag.Parse()
	log.Fatal(serve(*listen, *clientID, *clientSecret))
}

func serve(listen, clientID, clientSecret string) error {
	if address, err := netip.ParseAddrPort(listen); err != nil || !address.Addr().IsLoopback() {
		return errors.New("-listen must be a loopback address with a port")
	}
	oidc, err := mockoidc.NewServer(nil)
	if err != nil {
		return err
	}
	p, mux := &provider{MockOIDC: oidc}, http.NewServeMux()
	mux.HandleFunc(mockoidc.DiscoveryEndpoint, p.describe)
	mux.HandleFunc(mockoidc.AuthorizationEndpoint, p.signIn)
	mux.HandleFunc(endSessionEndpoint, p.signOut)
	mux.HandleFunc(mockoidc.TokenEndpoint, p.Token)
	mux.HandleFunc(mockoidc.UserinfoEndpoint, p.Userinfo)
	mux.HandleFunc(mockoidc.JWKSEndpoint, p.JWKS)
	p.ClientID, p.ClientSecret = clientID, clientSecret
	p.Server = &http.Server{Addr: listen, Handler: http.MaxBytesHandler(p.oneAtATime(mux), 4096), ReadHeaderTimeout: time.Minute}
	return p.Server.ListenAndServe()
}

// describe replaces the library's discovery document, which has no endpoint for signing out.
func (p *provider) describe(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "application/json")
	err := json.NewEncoder(w).Encode(struct {
		Issuer        string   `json:"issuer"`
		Authorization string   `json:"authorization_endpoint"`
		Token         string   `json:"token_endpoint"`
		Userinfo      string   `json:"userinfo_endpoint"`
		EndSession    string   `json:"end_session_endpoint"`
		Keys          string   `json:"jwks_uri"`
		ResponseTypes []string `json:"response_types_supported"`
		SubjectTypes  []string `json:"subject_types_supported"`
		Algorithms    []string `json:"id_token_signing_alg_values_supported"`
		ClientAuth    []string `json:"token_endpoint_auth_methods_supported"`
	}{
		p.Issuer(), p.AuthorizationEndpoint(), p.TokenEndpoint(), p.UserinfoEndpoint(), p.Addr() + endSessionEndpoint, p.JWKSEndpoint(),
		mockoidc.ResponseTypesSupported, mockoidc.SubjectTypesSupported, mockoidc.IDTokenSigningAlgValuesSupported,
		// The library reads the client's secret only from the body.
		[]string{"client_secret_post"},
	})
	if err != nil {
		log.Print(err)
	}
}
