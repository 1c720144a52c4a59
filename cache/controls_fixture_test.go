package cache

import (
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// The fixture holds the two kinds of record that controls added to format 1.
func TestTheRecordsOfControlsOpen(t *testing.T) {
	c, request := fixedConsumer, fixedRequest
	c.Revision, c.PreviousSecret, c.PreviousSecretExpiresAt = "0e000000000000000000000000000001", "5ec0000000000000000000000000000b", fixedTime
	c.Settings = oauth.ConsumerSettings{Disabled: true, Callbacks: []string{"oob", request.Callback}, Roles: []string{"member"}, AccessTokenTTL: new(time.Hour)}
	request.ProjectID, request.RequestedRoles = "", "member,reader"

	keys := readTestdata[map[string]storedKey](t, "format-1-controls.json")
	got, err := openConsumer(ringOf(t, oldKey), c.ID, "", string(keys[kindControlled.name(c.ID)].String))
	ok(t, err)
	same(t, got, &c)
	request.ConsumerID = "+" + c.ID
	expectFixed(t, keys, requestRecord, request.ID, request)
	same(t, sealedName.MatchString(kindControlled.name(c.ID)), true)
}
