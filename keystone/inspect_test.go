package keystone

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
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
	return client.sampleTrusts(t.Context(), oauth.Token{ID: "token"}, func(io.Reader) {})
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

func TestOnlyTrustsThatCanStillGiveARoleAreCounted(t *testing.T) {
	const list = `{"trusts": [
		{"id": "live", "project_id": "p", "expires_at": "2030-01-02T00:00:00.000000Z"},
		{"id": "expired", "project_id": "p", "expires_at": "2029-12-31T00:00:00.000000Z"},
		{"id": "endless", "project_id": "p", "expires_at": null},
		{"id": "no project", "project_id": null}]}`
	now := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	if ids, err := liveTrustIDs(strings.NewReader(list), now); err != nil || !slices.Equal(ids, []string{"live", "endless"}) {
		t.Errorf("got %q, %v", ids, err)
	}
	if _, err := liveTrustIDs(strings.NewReader(list[:len(list)-20]), now); err == nil {
		t.Error("a list that is cut off was taken for whole")
	}
}
