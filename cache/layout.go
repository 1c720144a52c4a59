package cache

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"regexp"
	"strings"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// This file and the scripts define the names of keys. A name is a key without
// the store's prefix. A change that an earlier release would misread is a new format.
const formatVersion = 1

const (
	formatName     = "format"
	canaryName     = "canary"
	trusteeName    = "trustee"
	searchName     = "search"
	paceName       = "pace"
	tidyName       = "tidy"
	publishedName  = "published"
	publishingName = "publishing"
)

// kind is the letter of a sealed record in a shard.
type kind string

const (
	kindConsumer    kind = "c"
	kindRequest     kind = "r"
	kindApproval    kind = "v"
	kindGrant       kind = "g"
	kindAccess      kind = "a"
	kindSharedToken kind = "k"
	// kindControlled is a consumer with controls. It can share its letter, since no
	// delegation has a consumer's id.
	kindControlled kind = "k"
	// kindEnded has no key of its own, and only binds a summary to its id. See with_ended.lua.
	kindEnded kind = "z"
)

// sealedName matches the name of every record of these kinds.
var sealedName = regexp.MustCompile(`^\{[0-9a-f]{2}\}:[crvgak]:[0-9a-f]{32}$`)

// shards are in the order of the ids that they hold.
var shards = func() []string {
	all := make([]string, 1<<(4*oauth.ShardDigits))
	for i := range all {
		all[i] = fmt.Sprintf("%0*x", oauth.ShardDigits, i)
	}
	return all
}()

func shardOf(id string) string { return id[:oauth.ShardDigits] }

// shardName begins the name of every key in a shard. The braces keep them in one Cluster slot.
func shardName(shard string) string { return "{" + shard + "}:" }

func (k kind) name(id string) string { return "{" + shardOf(id) + "}:" + string(k) + ":" + id }

// oneShard reports whether all are ids, and of one shard. Nothing else may reach a script as an id.
func oneShard(ids ...string) bool {
	for _, id := range ids {
		if !oauth.IsID(id) || shardOf(id) != shardOf(ids[0]) {
			return false
		}
	}
	return true
}

// digest makes any text fit to be part of a name.
func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:16])
}

func userIndexName(userID string) string { return "u:" + digest(userID) }

func userEndedName(userID string) string { return "z:" + digest(userID) }

func endedName(shard string) string { return shardName(shard) + "ended" }

// trustPointer names a field in one of 65,536 small hashes, which Redis packs
// far tighter than a key for each trust.
func trustPointer(trustID string) (name, field string) {
	d := digest(trustID)
	return "t:" + d[:4], d[4:]
}

// expiryName is the key by which one delegation reserves the expiry of its trust.
func expiryName(d oauth.Delegation) string {
	return "y:" + digest(fmt.Sprintf("%q %q %d", d.UserID, d.ProjectID, d.TrustExpiresAt.Unix()))
}

func mintedName(f oauth.Fingerprint) string { return "h:" + hex.EncodeToString(f[:]) }

func heldNonceName(n oauth.Nonce) string { return "n:" + hex.EncodeToString(n.Digest[:]) }

func attemptsName(subject string) string { return "s:" + digest(subject) }

func markName(shard string) string { return shardName(shard) + "mark" }

func consumerIndexName(shard string) string { return shardName(shard) + "consumers" }

// consumerScope begins the entries of one owner in the list of consumers. Every
// consumer is also listed under no owner.
func consumerScope(ownerID string) string {
	if ownerID == "" {
		return "/"
	}
	return digest(ownerID) + "/"
}

// fenceKey is a scratch key in the same Cluster slot as the given one. A write to
// it gives WAIT something to wait for.
func fenceKey(prefix, key string) string {
	if strings.HasPrefix(key, prefix+"{") {
		return key[:strings.IndexByte(key, '}')] + "}:fence"
	}
	return prefix + "{" + key + "}:fence"
}
