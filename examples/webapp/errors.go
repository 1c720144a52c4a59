package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"log"
	"net/http"
)

// cloudError is an error that the cloud answered with. Its message is written for people.
type cloudError struct {
	status          int
	reason, message string
}

func (r *cloudError) Error() string { return r.message }

// paused says that the grant may work again.
func (r *cloudError) paused() bool {
	return r.reason == "trust_suspended" || r.reason == "consumer_disabled"
}

// errorReader turns the cloud's error answers into a *cloudError. The OAuth library
// would put the raw JSON into an error's text, and drop the headers.
type errorReader struct{}

func (errorReader) RoundTrip(req *http.Request) (*http.Response, error) {
	resp, err := http.DefaultTransport.RoundTrip(req)
	if err != nil || resp.StatusCode < http.StatusBadRequest {
		return resp, err
	}
	defer resp.Body.Close()
	var body struct{ Error struct{ Message string } }
	_ = json.NewDecoder(resp.Body).Decode(&body) // A load balancer's error is not JSON.
	// With this id, the cloud's operator can find the request.
	log.Printf("%s from the cloud, for its request %q", resp.Status, resp.Header.Get("X-Openstack-Request-Id"))
	return nil, &cloudError{
		status: resp.StatusCode, reason: resp.Header.Get("X-OAuth1-Reason"),
		message: cmp.Or(body.Error.Message, "The cloud answered "+resp.Status+"."),
	}
}

// explain returns a sentence for the person.
func explain(err error) string {
	if refused, ok := errors.AsType[*cloudError](err); ok {
		return refused.message
	}
	log.Print(err)
	return "The cloud cannot be reached."
}
