package cache

import (
	"strings"
	"testing"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

func TestAReaderSkipsAnUnknownFieldUnlessItMustUnderstandIt(t *testing.T) {
	keys, err := newKeyring([][]byte{oldKey})
	ok(t, err)
	id := strings.Repeat("ab", 16)
	want := oauth.Delegation{ID: id, ConsumerID: id, UserID: "user", Label: "laptop"}
	for number, opens := range map[int64]bool{1001: true, 1002: false} {
		later := grantRecord
		later.extensions = append([]extension[oauth.Delegation]{
			textExtension(number, func(v *oauth.Delegation) *string { return &v.UserID }),
		}, later.extensions...)
		got, err := grantRecord.open(keys, id, string(later.seal(keys, id, want)))
		if opens {
			ok(t, err)
			same(t, *got, want)
		} else if err == nil || !strings.Contains(err.Error(), "run a newer release") {
			t.Errorf("a record with an unknown restriction gave %v, %v", got, err)
		}
	}
}
