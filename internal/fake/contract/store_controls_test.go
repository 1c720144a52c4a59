package contract

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/fake"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

func TestANonceIsSpentOnlyOnTheConsumersPresentRevision(t *testing.T) {
	onEach(t, stores, func(t *testing.T, r *storeRig) {
		plain := r.consumer("")
		access := r.delegate(plain)
		request, a := r.approved(plain)
		become := func(want oauth.Consumer) {
			same(t, must(r.ChangeConsumer(r.ctx, plain.ID, func(c *oauth.Consumer) { *c = want }))(t), want)
			same(t, must(r.Consumers(r.ctx, "", oauth.Page{}))(t), []oauth.Consumer{want})
		}
		c := plain
		c.Revision, c.PreviousSecret, c.PreviousSecretExpiresAt = fake.NewID(), "before", r.now
		c.Settings = oauth.ConsumerSettings{Callbacks: []string{"oob"}, Roles: []string{"member", "x"}, AccessTokenTTL: new(time.Duration(0))}
		become(c)
		is(t, r.UpdateConsumer(r.ctx, plain), oauth.ErrUnknown)

		n := nonceOf(c.ID)
		is(t, r.AddRequestToken(r.ctx, n, r.newRequest(c), r.now, 0), oauth.ErrConsumerChanged)
		is(t, r.Exchange(r.ctx, n, request.ID, r.accessFor(a)), oauth.ErrConsumerChanged)
		is(t, r.CountWrongVerifier(r.ctx, n, request, a, 1, r.now), oauth.ErrConsumerChanged)
		is(t, errOf(r.UseAccessToken(r.ctx, n, access.ID)), oauth.ErrConsumerChanged)
		n.Revision, n.At = c.Revision, r.now
		is(t, errOf(r.UseAccessToken(r.ctx, n, access.ID)), nil)

		c.Settings.Disabled = true
		become(c)
		n.Digest[0]++
		is(t, errOf(r.UseAccessToken(r.ctx, n, access.ID)), oauth.ErrConsumerChanged)
		access.LastUsedAt, access.ConsumerDisabled = r.now, true
		same(t, must(r.AccessTokenOfTrust(r.ctx, access.TrustID))(t), access)
		same(t, must(r.ClaimConsumerDebts(r.ctx, c.ID, r.now, r.now))(t), nil)

		become(plain)
		is(t, r.Exchange(r.ctx, nonceOf(c.ID), request.ID, r.accessFor(a)), nil)

		become(c)
		is(t, r.DeleteConsumer(r.ctx, c, r.now), nil)
		is(t, errOf(r.AccessToken(r.ctx, access.ID)), oauth.ErrUnknown)
		is(t, errOf(r.ChangeConsumer(r.ctx, c.ID, func(*oauth.Consumer) {})), oauth.ErrUnknown)
	})
}

func TestARequestTokenKeepsItsRolesAndMayLackAProject(t *testing.T) {
	onEach(t, stores, func(t *testing.T, r *storeRig) {
		c := r.consumer("")
		request := r.newRequest(c)
		request.ProjectID, request.RequestedRoles = "", "member,reader"
		is(t, r.AddRequestToken(r.ctx, nonceOf(c.ID), request, r.now, 0), nil)
		is(t, r.Approve(r.ctx, request, r.announce(request), r.now), nil)
		same(t, must(r.Credentials(r.ctx, c.ID, request.ID))(t).RequestToken, &request)
	})
}

func TestAConsumersAccessTokensAreListedInPages(t *testing.T) {
	onEach(t, stores, func(t *testing.T, r *storeRig) {
		c := r.consumer("")
		r.approved(c)
		r.delegate(r.consumer(""))
		all := []oauth.AccessToken{r.delegate(c), r.delegate(c), r.delegate(c)}
		slices.SortFunc(all, func(a, b oauth.AccessToken) int { return strings.Compare(a.ID, b.ID) })
		same(t, must(r.ConsumerAccessTokens(r.ctx, c.ID, oauth.Page{}, r.now))(t), all)
		same(t, must(r.ConsumerAccessTokens(r.ctx, c.ID, oauth.Page{Marker: all[0].ID, Limit: 1}, r.now))(t), all[1:2])
		same(t, must(r.ConsumerAccessTokens(r.ctx, c.ID, oauth.Page{}, all[0].ExpiresAt))(t), nil)
	})
}

func TestEndingAllMakesDebtsOfDelegationsInEveryState(t *testing.T) {
	for name, endAll := range map[string]func(*storeRig, oauth.Consumer) (oauth.Ended, error){
		"a consumer's": func(r *storeRig, c oauth.Consumer) (oauth.Ended, error) {
			return r.EndConsumerGrants(r.ctx, c.ID, r.now)
		},
		"a user's": func(r *storeRig, _ oauth.Consumer) (oauth.Ended, error) { return r.EndUserGrants(r.ctx, "user", r.now) },
	} {
		t.Run(name, func(t *testing.T) {
			onEach(t, stores, func(t *testing.T, r *storeRig) {
				c := r.consumer("")
				access, pending := r.delegate(c), r.request(c)
				announced := r.announce(pending)
				request, a := r.approved(c)
				same(t, must(r.EndUserGrants(r.ctx, "another", r.now))(t).Count, 0)
				same(t, must(r.EndConsumerGrants(r.ctx, idBeside(c.ID), r.now))(t).Count, 0)

				ended := must(endAll(r, c))(t)
				same(t, []int{ended.Count, len(ended.Some)}, []int{3, 2})
				same(t, must(endAll(r, c))(t).Count, 0)
				is(t, errOf(r.AccessTokenOfTrust(r.ctx, access.TrustID)), oauth.ErrUnknown)
				is(t, r.Approve(r.ctx, pending, announced, r.now), oauth.ErrEnded)
				is(t, r.Exchange(r.ctx, nonceOf(c.ID), request.ID, r.accessFor(a)), oauth.ErrEnded)

				later, owed := r.delegate(c), map[string]string{}
				for debt := r.claim(c, r.now); debt != nil; debt = r.claim(c, r.now) {
					owed[debt.ID] = debt.TrustID
				}
				same(t, owed, map[string]string{access.ID: access.TrustID, a.ID: a.TrustID, announced.ID: ""})
				same(t, must(r.AccessToken(r.ctx, later.ID))(t), later)
			})
		})
	}
}
