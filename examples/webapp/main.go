// Command webapp is a third party's web application. It sends a person to the
// consent page, takes the callback, and calls Keystone in their name.
//
//	CONSUMER_KEY=… CONSUMER_SECRET=… go run ./examples/webapp -identity URL -project ID
//
// It uses dghubble/oauth1 and nothing of oauth-proxy's own.
package main

import (
	"flag"
	"log"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/dghubble/oauth1"
)

func main() {
	listen := flag.String("listen", "127.0.0.1:8080", "the loopback `address` to serve on")
	identity := flag.String("identity", "", "the cloud's identity `URL`")
	project := flag.String("project", "", "the `id` of the project to ask for")
	oob := flag.Bool("oob", false, "take no callback: the person copies the verifier")
	flag.Parse()
	key, secret := os.Getenv("CONSUMER_KEY"), os.Getenv("CONSUMER_SECRET")
	if *identity == "" || *project == "" || key == "" || secret == "" {
		log.Fatal("give -identity and -project, and set CONSUMER_KEY and CONSUMER_SECRET")
	}

	callback := "http://" + *listen + "/callback"
	if *oob {
		callback = "oob"
	}
	a := newApp(*identity, key, secret, *project, callback)
	server := http.Server{Addr: *listen, Handler: a.handler(), ReadHeaderTimeout: 10 * time.Second}
	log.Printf("open http://%s/", *listen)
	log.Fatal(server.ListenAndServe())
}

func newApp(identityURL, key, secret, projectID, callback string) *app {
	v3 := strings.TrimSuffix(strings.TrimRight(identityURL, "/"), "/v3") + "/v3"
	return &app{v3: v3, oauth: &oauth1.Config{
		ConsumerKey:    key,
		ConsumerSecret: secret,
		CallbackURL:    callback,
		Endpoint: oauth1.Endpoint{
			// In the query, the project is signed with the rest.
			RequestTokenURL: v3 + "/OS-OAUTH1/request_token?requested_project_id=" + url.QueryEscape(projectID),
			AccessTokenURL:  v3 + "/OS-OAUTH1/access_token",
		},
		HTTPClient: &http.Client{Transport: errorReader{}, Timeout: time.Minute},
	}}
}
