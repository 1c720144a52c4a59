package oauth_test

import (
	"context"
	"encoding/base64"
	"log"
	"net/http"
	"os"
	"time"

	"github.com/oauthproxy/oauth-proxy/cache"
	"github.com/oauthproxy/oauth-proxy/keystone"
	"github.com/oauthproxy/oauth-proxy/oauth"
	"github.com/oauthproxy/oauth-proxy/proxy"
)

// This wires the four packages into a proxy in front of a Keystone. The command
// oauth-proxy does the same from its configuration, and adds TLS and metrics.
func Example() {
	const keystoneURL, timeout = "http://127.0.0.1:5000", 10 * time.Second
	key, err := base64.StdEncoding.DecodeString(os.Getenv("SEALING_KEY")) // 32 random bytes
	if err != nil {
		log.Fatal(err)
	}

	// cache and keystone provide what oauth needs.
	store, err := cache.New(cache.Options{URL: "redis://127.0.0.1:6379/0", KeyPrefix: "oauth-proxy", Keys: [][]byte{key}})
	if err != nil {
		log.Fatal(err)
	}
	client := keystone.New(keystone.Options{
		URL: keystoneURL, Username: "oauth-proxy", UserDomainName: "Default", Timeout: timeout,
		Password: func() oauth.Secret { return oauth.Secret(os.Getenv("SERVICE_PASSWORD")) },
	})

	// oauth applies the rules.
	service := oauth.New(store, client, oauth.Options{
		RequestTokenTTL: time.Hour, AccessTokenTTL: 24 * time.Hour, ClockSkew: 5 * time.Minute, KeystoneTimeout: timeout,
		Policy: oauth.Policy{AdminRoles: []string{"admin"}},
	})

	// proxy serves them over HTTP, and forwards all other requests to Keystone.
	handler, err := proxy.New(proxy.Options{
		Service: service, KeystoneURL: keystoneURL, Transport: client.Transport(), Observer: noMetrics{},
		Consent: service.Consent(), CookieKeys: [][]byte{key},
	})
	if err != nil {
		log.Fatal(err)
	}

	go store.Run(context.Background())   // watches that Redis keeps its data
	go service.Run(context.Background()) // deletes the trusts of ended delegations
	server := &http.Server{Addr: "127.0.0.1:8080", Handler: handler, ReadHeaderTimeout: timeout}
	log.Fatal(server.ListenAndServe())
}

// noMetrics is a proxy.Observer that counts nothing.
type noMetrics struct{}

func (noMetrics) Request(string, int, time.Duration) {}
func (noMetrics) Refusal(string)                     {}
func (noMetrics) Token(bool)                         {}
func (noMetrics) Fallback(string)                    {}
