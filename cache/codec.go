package cache

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"slices"
	"strconv"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// codec writes or reads a record's fields, one after the other and without
// names. JSON would double a delegation's size. Each record lists its fields
// once, for both directions. A new field is an extension: see extension.go.
type codec struct {
	reading bool
	data    []byte
	// short says that the data ended before the fields did.
	short bool
}

func (c *codec) number(v *int64) {
	if !c.reading {
		c.data = binary.AppendVarint(c.data, *v)
		return
	}
	value, size := binary.Varint(c.data)
	if size <= 0 {
		c.short = true
		return
	}
	*v, c.data = value, c.data[size:]
}

// count is a number of things that follow, each of at least one byte.
func (c *codec) count(n int) int {
	v := int64(n)
	c.number(&v)
	if c.reading && (v < 0 || v > int64(len(c.data))) {
		c.short = true
		return 0
	}
	return int(v)
}

// A text begins with its length, or with one of these.
const (
	// packedID is followed by 32 hex digits in 16 bytes.
	packedID, packedIDSize = -1, 16
	// firstCommonText and the numbers below it stand for commonTexts.
	firstCommonText = -2
)

// commonTexts are in nearly every delegation. The list is part of the format.
var commonTexts = []string{"reader", "member", "manager", "admin", "{}", `{"immutable":true}`, `{"immutable": true}`}

func (c *codec) text(v *string) {
	if c.reading {
		*v = c.readText()
		return
	}
	switch common := slices.Index(commonTexts, *v); {
	case common >= 0:
		c.data = binary.AppendVarint(c.data, int64(firstCommonText-common))
	case oauth.IsID(*v):
		c.data, _ = hex.AppendDecode(binary.AppendVarint(c.data, packedID), []byte(*v)) // an id is hex
	default:
		c.data = append(binary.AppendVarint(c.data, int64(len(*v))), *v...)
	}
}

func (c *codec) readText() string {
	var size int64
	c.number(&size)
	switch common := firstCommonText - size; {
	case common >= 0 && common < int64(len(commonTexts)):
		return commonTexts[common]
	case size == packedID:
		return hex.EncodeToString(c.take(packedIDSize))
	}
	return string(c.take(size))
}

func (c *codec) take(size int64) []byte {
	if size < 0 || size > int64(len(c.data)) {
		c.short = true
		return nil
	}
	taken := c.data[:size]
	c.data = c.data[size:]
	return taken
}

func (c *codec) texts(v *[]string) {
	if n := c.count(len(*v)); c.reading && n > 0 {
		*v = make([]string, n)
	}
	for i := range *v {
		c.text(&(*v)[i])
	}
}

func (c *codec) secret(v *oauth.Secret) { c.text((*string)(v)) }

func (c *codec) bytes(v *[]byte) {
	s := string(*v)
	if c.text(&s); c.reading && s != "" {
		*v = []byte(s)
	}
}

func (c *codec) flag(v *bool) {
	var n int64
	if *v {
		n = 1
	}
	if c.number(&n); c.reading {
		*v = n != 0
	}
}

// time keeps milliseconds.
func (c *codec) time(v *time.Time) {
	ms := millis(*v)
	if c.number(&ms); c.reading {
		*v = fromMillis(ms)
	}
}

// added reports whether a field follows that format 1 did not have at first. Such a
// field comes last, begins with its own tag, and is written only if it has a value.
func (c *codec) added(tag byte, hasValue bool) bool {
	if !c.reading {
		if hasValue {
			c.data = append(c.data, tag)
		}
		return hasValue
	}
	var found bool
	c.data, found = bytes.CutPrefix(c.data, []byte{tag})
	return found
}

// The tags of added fields, in the order in which a record has them.
const (
	tagTrustExpiry    = 1
	tagRequestedRoles = 2
	tagExtension      = 3
)

func optional[T any](c *codec, v **T, field func(*T)) {
	present := *v != nil
	if c.flag(&present); !present {
		return
	}
	if c.reading {
		*v = new(T)
	}
	field(*v)
}

func (c *codec) duration(v *time.Duration) { c.number((*int64)(v)) }

// millis is 0 for the zero time.
func millis(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.UnixMilli()
}

func fromMillis(ms int64) time.Time {
	if ms == 0 {
		return time.Time{}
	}
	return time.UnixMilli(ms).UTC()
}

// parseMillis takes a time as Redis returns it, and anything else for the zero time.
func parseMillis(text string) time.Time {
	ms, _ := strconv.ParseInt(text, 10, 64)
	return fromMillis(ms)
}

// lifetime is a duration as Redis takes it for an expiry: in milliseconds, and positive.
func lifetime(d time.Duration) int64 { return max(1, d.Milliseconds()) }
