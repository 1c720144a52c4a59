//go:build e2e

package cache

import (
	"slices"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// testdata/release-0.2.0.json is all that the binary of 0.2.0 left in Redis, sealed
// with oldKey, after it served a real Keystone whose trust routes failed at the end.
// releaseAnswers is what it told its clients meanwhile.
type releaseAnswers struct {
	WrittenAt     time.Time `json:"written_at"`
	ServiceUser   string    `json:"service_user"`
	User, Project string

	// Consumer has settings, and PreviousSecret is in its overlap of an hour.
	Consumer         issued
	PreviousSecret   oauth.Secret `json:"previous_secret"`
	DisabledConsumer issued       `json:"disabled_consumer"`

	// These are request tokens. Narrow asks for the role reader, and names no project.
	Pending, Narrow, Approved issued
	Verifier                  oauth.Secret

	// These are access tokens. Live was used once and got Token. The last two still have their trusts.
	Live, Paused      issued
	Token             oauth.Secret
	Revoked           issued
	OfDeletedConsumer issued `json:"of_deleted_consumer"`
}

type issued struct {
	ID     string
	Secret oauth.Secret
}

func onAStoreOfTheSecondRelease(t *testing.T, test func(t *testing.T, b *rig, told releaseAnswers)) {
	t.Helper()
	onEveryMode(t, func(t *testing.T, b *rig) {
		told := readTestdata[releaseAnswers](t, "release-0.2.0-answers.json")
		b.load(readTestdata[map[string]storedKey](t, "release-0.2.0.json"))
		b.now = told.WrittenAt
		test(t, b, told)
	})
}

func TestAStoreOfTheSecondReleaseOpensBeforeAndAfterARekey(t *testing.T) {
	onAStoreOfTheSecondRelease(t, func(t *testing.T, b *rig, told releaseAnswers) {
		b.expectAsTold(told)
		ok(t, b.replica(withKeys(newKey, oldKey)).Rekey(b.ctx, func(int, int) {}))
		b.replica(withKeys(newKey)).expectAsTold(told)
	})
}

func (b *rig) expectAsTold(told releaseAnswers) {
	t := b.t
	trustee, err := b.Trustee(b.ctx)
	ok(t, err)
	same(t, trustee, told.ServiceUser)

	c, err := b.Consumer(b.ctx, told.Consumer.ID)
	ok(t, err)
	same(t, []oauth.Secret{c.Secret, c.PreviousSecret}, []oauth.Secret{told.Consumer.Secret, told.PreviousSecret})
	same(t, c.PreviousSecretExpiresAt.Sub(b.now).Round(time.Minute), time.Hour)
	same(t, c.Settings, oauth.ConsumerSettings{
		Callbacks: []string{"oob", "https://app.example/done"}, Roles: []string{"member", "reader"}, AccessTokenTTL: new(24 * time.Hour),
	})
	c, err = b.Consumer(b.ctx, told.DisabledConsumer.ID)
	ok(t, err)
	same(t, c.Settings, oauth.ConsumerSettings{Disabled: true})

	b.expectRequestsAsTold(told)
	b.expectGrantsAsTold(told)
}

func (b *rig) expectRequestsAsTold(told releaseAnswers) {
	type stage struct {
		Project, Roles string
		Verifier       oauth.Secret
	}
	for token, want := range map[issued]stage{
		told.Pending:  {Project: told.Project},
		told.Narrow:   {Roles: "reader"},
		told.Approved: {Project: told.Project, Verifier: told.Verifier},
	} {
		request, approval, err := b.RequestToken(b.ctx, token.ID)
		ok(b.t, err)
		same(b.t, request.Secret, token.Secret)
		got := stage{Project: request.ProjectID, Roles: request.RequestedRoles}
		if approval != nil {
			got.Verifier = approval.Verifier
		}
		same(b.t, got, want)
	}
}

func (b *rig) expectGrantsAsTold(told releaseAnswers) {
	t := b.t
	tokens, err := b.AccessTokens(b.ctx, told.User, oauth.Page{}, b.now)
	ok(t, err)
	same(t, len(tokens), 2)
	for i, want := range []issued{told.Paused, told.Live} {
		got := tokens[i]
		same(t, issued{got.ID, got.Secret}, want)
		same(t, got.ProjectID, told.Project)
		same(t, got.ExpiresAt.Sub(b.now).Round(time.Minute), 24*time.Hour)
		same(t, got.LastUsedAt.IsZero(), want == told.Paused)
		ofTrust, err := b.AccessTokenOfTrust(b.ctx, got.TrustID)
		ok(t, err)
		same(t, ofTrust.ConsumerDisabled, want == told.Paused)
	}
	shared, _, err := b.ClaimMint(b.ctx, told.Live.ID, time.Second)
	ok(t, err)
	same(t, shared.ID, told.Token)
	for _, ended := range []issued{told.Revoked, told.OfDeletedConsumer} {
		is(t, errOf(b.AccessToken(b.ctx, ended.ID)), oauth.ErrUnknown)
	}
}

func TestTheWorkThatTheSecondReleaseLeftIsFoundOnce(t *testing.T) {
	onAStoreOfTheSecondRelease(t, func(t *testing.T, b *rig, told releaseAnswers) {
		later := b.in(time.Minute)
		for _, ended := range []issued{told.Revoked, told.OfDeletedConsumer} {
			debt, err := b.ClaimRetry(b.ctx, shardOf(ended.ID), later, later.Add(time.Minute))
			ok(t, err)
			same(t, debt.ID, ended.ID)
			ok(t, b.Forget(b.ctx, debt.Delegation))
		}
		lost, err := b.LostTrusts(b.ctx, shardOf(told.Consumer.ID), later)
		ok(t, err)
		same(t, len(lost), 1)
		ok(t, b.Forget(b.ctx, lost[0].Delegation))

		// That release also put each retry on the agenda, an hour later.
		same(t, b.payAll(b.in(2*time.Hour)), nil)

		_, approval, err := b.RequestToken(b.ctx, told.Approved.ID)
		ok(t, err)
		consumer, err := b.Consumer(b.ctx, told.Consumer.ID)
		ok(t, err)
		nonce := freshNonce(consumer.ID)
		nonce.Revision = consumer.Revision
		ok(t, b.Exchange(b.ctx, nonce, told.Approved.ID, b.accessFor(*approval)))
		same(t, slices.Sorted(slices.Values(b.payAll(b.in(25*time.Hour)))), []string{told.Paused.ID, told.Live.ID, approval.ID})
	})
}
