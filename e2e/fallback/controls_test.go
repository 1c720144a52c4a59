//go:build e2e

package fallback

import (
	"net/http"
	"testing"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func TestTheBuiltInHasNoControlsButAUsersGrantsEndThereToo(t *testing.T) {
	e, old := migrate(t)
	admin := e.Admin.Token
	e.Refused(sandbox.ChangeSettings(admin, old.Consumer.Key, `"enabled":false`), http.StatusNotFound)
	e.Refused(sandbox.RotateSecret(admin, old.Consumer.Key, 0), http.StatusNotFound)
	e.Refused(sandbox.RevokeConsumerGrants(admin, old.Consumer.Key), http.StatusNotFound)
	e.Refused(sandbox.GiveUp(old.Consumer, old.Access), http.StatusUnauthorized)
	e.Token(old.Mint())

	own := e.Delegate(e.Consumer(), old.User)
	e.Expect(sandbox.RevokeUserGrants(admin, old.User.ID), http.StatusNoContent)
	e.Refused(own.Mint(), http.StatusUnauthorized)
	e.Refused(old.Mint(), http.StatusUnauthorized)
}
