package logqueue

import "github.com/tidwall/gjson"

// kind says how a line is treated.
type kind int

const (
	// diagnostic lines wait for nothing, so they may be logged under a lock.
	diagnostic kind = iota
	// routine audit events record a request that changed no grant and no consumer.
	routine
	// change events record a change of state, and have room of their own.
	change

	kinds
)

// kindOf takes an audit event that it does not know for a change, which is kept longest.
func kindOf(line []byte) kind {
	switch gjson.GetBytes(line, "audit").Str {
	case "":
		return diagnostic
	case "refused", "minted", "native_fallback", "signed_in", "signed_out", "denied":
		return routine
	default:
		return change
	}
}

// room is how many bytes of each kind may be unwritten. That for routine events holds
// one from each connection of a busy proxy, so a log that keeps up drops none.
var room = [kinds]int{diagnostic: 512 << 10, routine: 2 << 20, change: 4 << 20}

// reserve is the part of the room for changes that new grants may use: about 500
// events. The rest is left for revocations, which are never refused.
const reserve = 256 << 10
