package cache

import (
	"context"
	"encoding/hex"
	"slices"
	"strings"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// endedEntry is a member of a shard's list of ended grants. with_ended.lua has its form.
type endedEntry string

const (
	summaryMark = "s"
	// maxSummaryLabel keeps a summary small, in bytes.
	maxSummaryLabel = 60
)

// summaryRecord is what is remembered of a grant whose trust is deleted. It holds nothing that could yield a token.
var summaryRecord = record[oauth.AccessToken]{
	kind: kindEnded,
	id:   func(v *oauth.AccessToken) *string { return &v.ID },
	fields: func(c *codec, v *oauth.AccessToken) {
		for _, text := range []*string{&v.ConsumerID, &v.UserID, &v.ProjectID, &v.Label, (*string)(&v.CredentialHash)} {
			c.text(text)
		}
		for _, at := range []*time.Time{&v.GrantedAt, &v.ExpiresAt, &v.LastUsedAt, &v.EndedAt} {
			c.time(at)
		}
		if n := c.count(len(v.Roles)); c.reading && n > 0 {
			v.Roles = make([]oauth.Role, n)
		}
		for i := range v.Roles {
			c.text(&v.Roles[i].Name)
		}
	},
}

// packID halves an id, for the lists that keep ended grants.
func packID(id string) string {
	packed, _ := hex.DecodeString(id) // an id is hex
	return string(packed)
}

func unpackID(packed string) string { return hex.EncodeToString([]byte(packed)) }

func sealSummary(keys keyring, t oauth.AccessToken) endedEntry {
	if len(t.Label) > maxSummaryLabel {
		t.Label = strings.ToValidUTF8(t.Label[:maxSummaryLabel-len("…")], "") + "…"
	}
	return endedEntry(packID(t.ID) + summaryMark + string(summaryRecord.seal(keys, t.ID, t)))
}

// id is "" for a damaged entry.
func (e endedEntry) id() string {
	if len(e) <= packedIDSize {
		return ""
	}
	return unpackID(string(e[:packedIDSize]))
}

func (e endedEntry) isSummary() bool { return e.id() != "" && e[packedIDSize] == summaryMark[0] }

// value is the sealed summary, or the expiry of a grant whose trust is still owed.
func (e endedEntry) value() string { return string(e[min(len(e), packedIDSize+1):]) }

func (e endedEntry) expiry() time.Time { return parseMillis(e.value()) }

// open returns nil for a summary that does not open. It only explains a refusal, and the
// rekey of release 0.2.0 leaves it under the old key, so it then counts as forgotten.
func (e endedEntry) open(keys keyring) *oauth.AccessToken {
	t, _ := summaryRecord.open(keys, e.id(), e.value())
	if t != nil {
		setEndedState(t)
	}
	return t
}

// Forget implements oauth.Store. Of a grant it leaves a summary. The hints in other slots
// are changed first. If that fails, the debt still exists, and the worker calls Forget again.
func (s *Store) Forget(ctx context.Context, d oauth.Delegation) error {
	if !oneShard(d.ID, d.ConsumerID) {
		return errMalformed
	}
	defer s.timetable.touch(shardOf(d.ID))
	hints := []call{s.onKey(userIndexName(d.UserID), commandWhenFullScript, "ZREM", d.ID)}
	if d.TrustID != "" {
		bucket, field := trustPointer(d.TrustID)
		hints = append(hints, s.onKey(bucket, dropPointerScript, field, d.ID))
	} else if !d.TrustExpiresAt.IsZero() {
		// No trust was made, so its expiry need not stay reserved.
		hints = append(hints, s.onKey(expiryName(d), commandWhenFullScript, "DEL"))
	}
	return s.operate(ctx, func(ctx context.Context) error {
		summary, err := s.summarize(ctx, d.ID)
		if err == nil {
			err = firstError(s.runAll(ctx, hints))
		}
		if err != nil {
			return err
		}
		return verdictOf(s.run(ctx, s.inShard(d.ID, forgetScript, d.ID, d.ConsumerID, string(summary))))
	})
}

// summarize returns the entry that is to stay of an ended grant, or "". It lists the grant
// among its user's ended ones, and drops those that no longer fit there.
func (s *Store) summarize(ctx context.Context, id string) (endedEntry, error) {
	stored, err := parseStoredGrant(s.run(ctx, s.inShard(id, readGrantScript, id)))
	if err != nil {
		return "", err
	}
	t, _ := stored.open(s.keys, id, time.Now()) // A record that does not open leaves no summary.
	if t == nil || t.EndedAt.IsZero() {
		return "", nil
	}
	excess, err := textsOf(s.run(ctx, s.onKey(userEndedName(t.UserID), addEndedOfUserScript,
		packID(id), millis(t.EndedAt), oauth.MaxEndedGrants, lifetime(oauth.EndedGrantLife))), 0)
	if err != nil || slices.Contains(excess, packID(id)) {
		return "", err
	}
	for _, old := range excess {
		if old = unpackID(old); oauth.IsID(old) {
			s.run(ctx, s.inShard(old, replaceEndedScript, old, "", "")) // If this fails, Tidy removes it once it is too old.
		}
	}
	return sealSummary(s.keys, *t), nil
}

// changeEnded goes through all ended grants of a shard, and replaces each entry with what
// change returns, or removes it for "". It returns how many it changed.
func (s *Store) changeEnded(ctx context.Context, shard string, change func(endedEntry) endedEntry) (changed int, _ error) {
	for after := "-"; after != ""; {
		err := s.operate(ctx, func(ctx context.Context) error {
			entries, err := textsOf(s.run(ctx, s.onKey(endedName(shard), commandWhenFullScript, "ZRANGE", after, "+", "BYLEX", "LIMIT", 0, listStep)), 0)
			if after = ""; len(entries) == listStep {
				after = "(" + packID(endedEntry(entries[listStep-1]).id()) + "z"
			}
			var calls []call
			for _, entry := range entries {
				if old := endedEntry(entry); old.id() != "" {
					if replacement := change(old); replacement != old {
						calls = append(calls, s.inShard(shard, replaceEndedScript, old.id(), entry, string(replacement)))
					}
				}
			}
			if changed += len(calls); err != nil {
				return err
			}
			return firstError(s.runAll(ctx, calls))
		})
		if err != nil {
			return changed, err
		}
	}
	return changed, nil
}
