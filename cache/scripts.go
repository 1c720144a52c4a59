package cache

import (
	"embed"
	"regexp"

	"github.com/redis/go-redis/v9"
)

//go:embed lua/*.lua
var luaFiles embed.FS

// Every script has a shebang, so Redis refuses it before its first command if
// it is full or read-only, and never half way.
var (
	addConsumerScript        = loadScript("add_consumer")
	updateConsumerScript     = loadScript("update_consumer")
	changeConsumerScript     = loadScript("change_consumer")
	dropRequestsScript       = loadScript("drop_requests")
	scanGrantsScript         = loadScript("scan_grants")
	readGrantsScript         = loadScript("read_grants")
	endGrantsScript          = loadScript("end_grants")
	deleteConsumerScript     = loadScript("delete_consumer")
	credentialsScript        = loadScript("credentials")
	addRequestTokenScript    = loadScript("add_request_token")
	announceScript           = loadScript("announce")
	approveScript            = loadScript("approve")
	wrongVerifierScript      = loadScript("wrong_verifier")
	endApprovalScript        = loadScript("end_approval")
	spendNonceScript         = loadScript("spend_nonce")
	denyScript               = loadScript("deny")
	exchangeScript           = loadScript("exchange")
	useAccessTokenScript     = loadScript("use_access_token")
	revokeScript             = loadScript("revoke")
	agendaScript             = loadScript("agenda")
	owedScript               = loadScript("owed")
	claimDebtScript          = loadScript("claim_debt")
	claimConsumerDebtsScript = loadScript("claim_consumer_debts")
	claimRetryScript         = loadScript("claim_retry")
	lostTrustsScript         = loadScript("lost_trusts")
	holdScript               = loadScript("hold")
	postponeScript           = loadScript("postpone")
	forgetScript             = loadScript("forget")
	dropPointerScript        = loadScript("drop_pointer")
	claimMintScript          = loadScript("claim_mint")
	shareTokenScript         = loadScript("share_token")
	holdNonceScript          = loadScript("hold_nonce")
	attemptScript            = loadScript("attempt")
	commandScript            = loadScript("command")
	commandWhenFullScript    = loadScript("command_when_full")
	dropUnapprovedScript     = loadScript("drop_unapproved")
	noteLoginScript          = loadScript("note_login")
	backlogScript            = loadScript("backlog")
	countGrantsScript        = loadScript("count_grants")
	listGrantsScript         = loadScript("list_grants")
	readGrantScript          = loadScript("read_grant")
	pruneOrderScript         = loadScript("prune_order")
	addEndedOfUserScript     = loadScript("add_ended_of_user")
	replaceEndedScript       = loadScript("replace_ended")
	resealScript             = loadScript("reseal")
)

var includeLine = regexp.MustCompile(`(?m)^--include (\w+)$`)

func loadScript(name string) *redis.Script { return redis.NewScript(luaSource(name)) }

// luaSource puts the named file in place of each "--include" line, since scripts in
// Redis cannot call each other.
func luaSource(name string) string {
	return includeLine.ReplaceAllStringFunc(luaFile(name), func(line string) string {
		return luaSource(includeLine.FindStringSubmatch(line)[1])
	})
}

func luaFile(name string) string {
	source, err := luaFiles.ReadFile("lua/" + name + ".lua")
	if err != nil {
		panic(err) // The files are part of the binary.
	}
	return string(source)
}
