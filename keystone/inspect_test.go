package keystone

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

func sampleFrom(t *testing.T, timeout time.Duration, list http.HandlerFunc) ([]string, error) {
	t.Helper()
	server := httptest.NewServer(list)
	defer server.Close()
	client := New(Options{URL: server.URL, Timeout: timeout})
	defer client.Close()
	return client.sampleTrusts(t.Context(), oauth.Token{ID: "token"})
}

func TestInspectReadsOnlyTheStartOfAnEndlessListOfTrusts(t *testing.T) {
	ids, err := sampleFrom(t, time.Minute, func(w http.ResponseWriter, _ *http.Request) {
		_, err := io.WriteString(w, `{"trusts": [{"id": "limited", "impersonation": true, "project_id": "p", "remaining_uses": 1}`)
		for err == nil {
			_, err = io.WriteString(w, `, {"impersonation": true, "project_id": "p", "remaining_uses": null, "id": "whole"}`)
		}
	})
	if err != nil || len(ids) == 0 || ids[0] != "whole" || ids[len(ids)-1] != "whole" {
		t.Errorf("got %q, %v", ids, err)
	}
}

func TestInspectGivesUpOnAListOfTrustsThatDoesNotBegin(t *testing.T) {
	_, err := sampleFrom(t, 50*time.Millisecond, func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	if !errors.Is(err, ErrListSlow) {
		t.Errorf("got %v", err)
	}
}
