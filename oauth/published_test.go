package oauth_test

import (
	"context"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/fake"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

var publish = oauth.SettingsChange{Published: new(true), Callbacks: &[]string{"oob", "http://127.0.0.1/done"}}

func tryChange(c *fake.Cloud, id string, change oauth.SettingsChange) error {
	return errOf(c.Service.ChangeSettings(c.T.Context(), c.Caller(c.Admin), id, change))
}

func TestOneConsumerIsPublishedAndUnpublishingReplacesItsSecret(t *testing.T) {
	c := fake.NewCloud(t)
	other := c.AddConsumer()
	refused(t, errOf(c.Service.PublishedConsumer(t.Context())), "not_found")
	is(t, tryChange(c, c.Consumer.ID, publish), nil)
	is(t, tryChange(c, c.Consumer.ID, publish), nil)
	refused(t, tryChange(c, other.ID, publish), "already_published")
	same(t, must(c.Service.PublishedConsumer(t.Context()))(t).Secret, c.Consumer.Secret)
	c.Consumer.Secret = rotateElsewhere(c, time.Hour)

	unpublished := changeElsewhere(c, oauth.SettingsChange{Published: new(false)})
	same(t, unpublished.PreviousSecret, "")
	refused(t, errOf(tryRequest(c, param("oauth_callback", "oob"))), "bad_signature")
	// The pointer still names it.
	refused(t, errOf(c.Service.PublishedConsumer(t.Context())), "not_found")
	is(t, tryChange(c, other.ID, publish), nil)
}

func TestTwoConsumersCannotBePublishedAtOnce(t *testing.T) {
	c := fake.NewCloud(t)
	other := c.AddConsumer()
	var second error
	c.Store.Before("ChangeConsumer", func(context.Context) error {
		c.Store.Fail("ChangeConsumer", nil)
		second = tryChange(c, other.ID, publish)
		return nil
	})
	is(t, tryChange(c, c.Consumer.ID, publish), nil)
	refused(t, second, "already_published")
}

func TestAPublishedConsumerSendsNobodyToAnotherMachine(t *testing.T) {
	for _, callbacks := range [][]string{{}, {"oob", "https://app.example/done"}, {"com.example.app:/done"}, {"https://127.0.0.1.example/"}} {
		c := fake.NewCloud(t)
		refused(t, tryChange(c, c.Consumer.ID, oauth.SettingsChange{Published: new(true), Callbacks: &callbacks}), "bad_body")
		is(t, tryChange(c, c.Consumer.ID, publish), nil)
		refused(t, tryChange(c, c.Consumer.ID, oauth.SettingsChange{Callbacks: &callbacks}), "bad_body")
	}
}

func TestOnlyAnAdminPublishes(t *testing.T) {
	c := fake.NewCloud(t, allowUserConsumers)
	own := must(c.Service.CreateConsumer(t.Context(), c.Caller(c.Alice), nil, nil))(t)
	for _, change := range []oauth.SettingsChange{publish, {ApplicationCredentials: new(true)}} {
		refused(t, errOf(c.Service.ChangeSettings(t.Context(), c.Caller(c.Alice), own.ID, change)), "not_allowed")
	}
}

func TestOneAddressCannotKeepOthersFromLoggingIn(t *testing.T) {
	c := fake.NewCloud(t, func(o *oauth.Options) { o.RequestTokenTTL, o.RateLimit = 8*time.Hour, 200 })
	changeElsewhere(c, publish)
	ask := func(from string, params ...oauth.Param) (oauth.RequestToken, error) {
		r := c.Sign("", "", append(params, param("oauth_callback", "oob"))...)
		r.From = netip.MustParseAddr(from)
		return c.Service.IssueRequestToken(t.Context(), r, c.Alice.ProjectID)
	}
	granted := 0
	for i := range 1000 {
		if i%300 == 299 {
			c.Clock.Advance(time.Second)
		}
		if _, err := ask("2001:db8::" + string(rune('1'+i%9))); err == nil {
			granted++
		}
		if i%100 == 50 {
			same(t, must(ask("192.0.2.1"))(t).ExpiresAt, c.Clock.Now().Add(30*time.Minute))
		}
	}
	same(t, granted, 500)
	is(t, errOf(ask("2001:db8::1")), oauth.ErrTooManyPendingHere)
	long := strings.Repeat("r", 250)
	refused(t, errOf(ask("192.0.2.1", param("requested_roles", "a"+long+",b"+long+",c"+long), param("requested_label", strings.Repeat("語", 100)))), "bad_parameter")

	same(t, must(c.Service.DropRequestTokens(t.Context(), c.Caller(c.Admin), c.Consumer.ID))(t), 510)
	is(t, errOf(ask("2001:db8::1")), nil)
}

func TestManyLoudAddressesLeaveRoomForANewOne(t *testing.T) {
	c := fake.NewCloud(t, func(o *oauth.Options) { o.MaxPendingRequestTokens = 200 })
	changeElsewhere(c, publish)
	ask := func(from string) error {
		r := c.Sign("", "", param("oauth_callback", "oob"))
		r.From = netip.MustParseAddr(from)
		return errOf(c.Service.IssueRequestToken(t.Context(), r, c.Alice.ProjectID))
	}
	for i := range 1000 {
		// One subscriber has all of these networks, and a dozen hosts help.
		_ = ask(fmt.Sprintf("2001:db8:0:%x::1", i))
		_ = ask(fmt.Sprintf("198.51.100.%d", i%12))
	}
	is(t, ask("192.0.2.1"), nil)
}
