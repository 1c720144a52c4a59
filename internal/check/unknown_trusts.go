package check

import (
	"context"
	"strings"
	"time"

	"github.com/oauthproxy/oauth-proxy/cache"
	"github.com/oauthproxy/oauth-proxy/keystone"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

const (
	unknownTrusts part = "unknown trusts"

	maxNamedTrusts     = 20
	secondListPatience = 20 * time.Second
)

// readable reports whether the store can be asked which trusts it knows. A store that is not there knows none.
func readable(r cache.Report) bool {
	return len(r.Masters) > 0 && r.FormatFault == nil && r.KeysFault == nil
}

// checkUnknownTrusts counts the service user's trusts that belong to no grant. It is
// never a fault, since any user can make a trust to the service user.
func (c Checker) checkUnknownTrusts(ctx context.Context, ofStore cache.Report, cloud keystone.Report) Finding {
	if !readable(ofStore) || ofStore.Trusts > maxListedTrusts || cloud.ServiceUserID == "" || cloud.ListFault != nil {
		return unknownTrusts.found(Skipped, "it needs the store and the list of trusts")
	}
	var unknown []string
	err := cloud.WholeListFault
	if err == nil {
		unknown, err = c.findUnknownTrusts(ctx, cloud.TrustIDs)
	}
	switch {
	case err != nil:
		return unknownTrusts.found(Warning, "they could not be counted: %v", err).fix("Correct that, and run the check again.")
	case len(unknown) == 0:
		return unknownTrusts.found(OK, "none among the service user's %d trusts", len(cloud.TrustIDs))
	}
	named := strings.Join(unknown[:min(len(unknown), maxNamedTrusts)], " ")
	if len(unknown) > maxNamedTrusts {
		named += " and more"
	}
	return unknownTrusts.found(Warning, "the store has no grant for %d of the service user's %d trusts: %s", len(unknown), len(cloud.TrustIDs), named).
		fix(`Redis has lost data, the settings name another store, or users made them by hand. See "The store went back in time" in docs/incidents.md.`)
}

// findUnknownTrusts looks twice if it finds any. A running proxy may have been
// deleting a trust, or recording a new one, while the first list was read.
func (c Checker) findUnknownTrusts(ctx context.Context, trustIDs []string) ([]string, error) {
	unknown, err := c.Store.UnknownTrusts(ctx, trustIDs)
	if err != nil || len(unknown) == 0 {
		return nil, err
	}
	suspected := map[string]bool{}
	for _, id := range unknown {
		suspected[id] = true
	}
	bounded, cancel := context.WithTimeout(ctx, secondListPatience)
	defer cancel()
	remaining, err := c.Keystone.FindTrusts(bounded, func(t oauth.Trust) bool { return suspected[t.ID] })
	if err != nil {
		return nil, err
	}
	ids := make([]string, len(remaining))
	for i, t := range remaining {
		ids[i] = t.ID
	}
	return c.Store.UnknownTrusts(ctx, ids)
}
