package cache

import (
	"encoding/json"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

func ringOf(t *testing.T, keys ...[]byte) keyring {
	t.Helper()
	ring, err := newKeyring(keys)
	ok(t, err)
	return ring
}

func TestTheFirstKeySealsAndAllOpen(t *testing.T) {
	sealed := string(ringOf(t, oldKey, newKey).seal("name", "label", []byte("plain")))
	label, plain, err := ringOf(t, newKey, oldKey).open("name", sealed)
	ok(t, err)
	same(t, label+" "+string(plain), "label plain")
	is(t, errOf2(ringOf(t, newKey).open("name", sealed)), errForeignKey)
	same(t, ringOf(t, oldKey).isCurrent(sealed), true)
	same(t, ringOf(t, newKey, oldKey).isCurrent(sealed), false)
}

func TestSealingTwiceGivesDifferentValues(t *testing.T) {
	ring := ringOf(t, oldKey)
	first, second := ring.seal("name", "", nil), ring.seal("name", "", nil)
	same(t, string(first) == string(second), false)
}

func TestAValueOpensOnlyUnchangedAndUnderItsName(t *testing.T) {
	ring := ringOf(t, oldKey)
	sealed := ring.seal("name", "label", []byte("plain"))
	is(t, errOf2(ring.open("other", string(sealed))), errDamaged)
	is(t, errOf2(ring.open("name", string(sealed)+"\x00")), errDamaged)
	for i := range sealed {
		is(t, errOf2(ring.open("name", string(sealed[:i]))), errDamaged)
		for bit := range 8 {
			sealed[i] ^= 1 << bit
			if _, _, err := ring.open("name", string(sealed)); err == nil {
				t.Fatalf("it opens with bit %d of byte %d changed", bit, i)
			}
			sealed[i] ^= 1 << bit
		}
	}
}

func roundTrip[T any](t *testing.T, r record[T], id string, v T) {
	t.Helper()
	ring := ringOf(t, oldKey)
	sealed := string(r.seal(ring, id, v))
	got, err := r.open(ring, id, sealed)
	ok(t, err)
	same(t, got, &v)

	name := r.kind.name(id)
	label, plain, err := ring.open(name, sealed)
	ok(t, err)
	got, err = r.open(ring, id, string(ring.seal(name, label, append(plain, "a later release's field"...))))
	ok(t, err)
	same(t, got, &v)
	for _, size := range []int{0, len(plain) / 2, len(plain) - 1} {
		if r.kind == kindGrant && plain[size] == tagTrustExpiry {
			continue // Without its added field, it is a whole record of release 0.1.0.
		}
		if _, err := r.open(ring, id, string(ring.seal(name, label, plain[:size]))); err == nil {
			t.Fatalf("%d of its %d bytes are read as a record", size, len(plain))
		}
	}
}

func TestAnyRecordIsReadAsItWasWritten(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	const id = "ab0123456789abcdef0123456789abcd"
	text := func() string {
		return oneOf(random, "", "x", "reader", `{"immutable": true}`, id, strings.ToUpper(id), id+id, "\x00\xff\xfe", "ünï", strings.Repeat("long", 100))
	}
	secret := func() oauth.Secret { return oauth.Secret(text()) }
	raw := func() json.RawMessage { return oneOf[json.RawMessage](random, nil, []byte("{}"), []byte(id)) }
	at := func() time.Time { return oneOf(random, time.Time{}, fixedTime, fixedTime.AddDate(5000, 0, 0)) }
	for range 300 {
		d := oauth.Delegation{
			ID: id, ConsumerID: id, UserID: text(), ProjectID: text(), TrustID: text(),
			AdminProject: oneOf(random, nil, new(true), new(false)), GrantedAt: at(),
		}
		for range random.IntN(3) {
			d.Roles = append(d.Roles, oauth.Role{ID: text(), Name: text(), DomainID: text(), Options: raw()})
		}
		roundTrip(t, grantRecord, id, d)
		announced := d
		announced.TrustExpiresAt = at()
		roundTrip(t, grantRecord, id, announced)
		roundTrip(t, accessRecord, id, oauth.AccessToken{Delegation: d, Secret: secret(), ExpiresAt: at()})
		roundTrip(t, approvalRecord, id, oauth.Approval{Delegation: d, Verifier: secret(), LatestEnd: at()})
		roundTrip(t, sharedTokenRecord, id, oauth.Token{ID: secret(), JSON: raw()})
		roundTrip(t, requestRecord, id, oauth.RequestToken{
			ID: id, Secret: secret(), ConsumerID: id, ProjectID: text(), Callback: text(), ExpiresAt: at(),
		})
		roundTrip(t, consumerRecord, id, oauth.Consumer{
			ID: id, Secret: secret(), OwnerID: text(), Description: oneOf(random, nil, new(text())),
			Extra: oneOf(random, nil, map[string]json.RawMessage{text(): raw(), text(): raw()}),
		})
	}
}

func oneOf[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }
