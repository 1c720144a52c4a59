package api

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/oauthproxy/oauth-proxy/oauth"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/request"
)

// The sizes of a page of the cloud's list.
const defaultCloudPage, maxCloudPage = 100, 1000

var (
	grantFilters = []string{"state", "user_id", "project_id", "consumer_id"}
	allStates    = []oauth.State{oauth.StateApproved, oauth.StateActive, oauth.StatePaused, oauth.StateExpired, oauth.StateRevoked}
)

func (a *API) listAccessTokens(c call, caller oauth.Caller) error {
	filter, page, err := c.readGrantQuery()
	if err != nil {
		return err
	}
	filter.UserID = c.param("user")
	l := c.grantList(accessTokensOf(filter.UserID), a.service.Grants, caller, filter, c.showAccessToken)
	// The built-in OAuth1 lists only live grants.
	if filter.Wants(oauth.StateActive) {
		l = a.withNative(c, l)
	}
	return c.sendPage(l, page)
}

func (a *API) listConsumerAccessTokens(c call, caller oauth.Caller) error {
	filter, page, err := c.readGrantQuery()
	if err != nil {
		return err
	}
	filter.ConsumerID = c.param("id")
	path := consumersPath + "/" + filter.ConsumerID + "/access_tokens"
	return c.sendPage(c.grantList(path, a.service.ConsumerGrants, caller, filter, c.showAccessToken), page)
}

func (a *API) listCloudAccessTokens(c call, caller oauth.Caller) error {
	filter, page, err := c.readGrantQuery()
	if err != nil {
		return err
	}
	query := c.r.Query()
	for _, name := range grantFilters {
		// An unset variable in a script must not select the whole cloud.
		if values := query[name]; name != "state" && (len(values) > 1 || slices.Contains(values, "")) {
			return request.BadParameter("%s must be one id, or be left out.", name)
		}
	}
	filter.UserID, filter.ProjectID, filter.ConsumerID = query.Get("user_id"), query.Get("project_id"), query.Get("consumer_id")
	page.Limit = min(cmp.Or(page.Limit, defaultCloudPage), maxCloudPage)
	l := c.grantList(cloudTokensPath, a.service.CloudGrants, caller, filter, c.showCloudAccessToken)
	l.mayBeShort = true
	return c.sendPage(l, page)
}

// readGrantQuery reads what all lists of grants take.
func (c call) readGrantQuery() (filter oauth.GrantFilter, page oauth.Page, err error) {
	for _, names := range c.r.Query()["state"] {
		for name := range strings.SplitSeq(names, ",") {
			switch state := oauth.State(strings.TrimSpace(name)); {
			case state == "all":
				filter.States = slices.Clone(allStates)
			case !slices.Contains(allStates, state):
				return filter, page, request.BadParameter("state must be all, or some of approved, active, paused, expired and revoked, with commas between.")
			case !slices.Contains(filter.States, state):
				filter.States = append(filter.States, state)
			}
		}
	}
	page, err = c.readPage()
	return filter, page, err
}

type grantLister func(context.Context, oauth.Caller, oauth.GrantFilter, oauth.Page) (oauth.GrantPage, error)

func (c call) grantList(path string, lister grantLister, caller oauth.Caller, filter oauth.GrantFilter, show func(oauth.AccessToken) accessTokenBody) list {
	return list{key: "access_tokens", path: path, fetch: func(page oauth.Page) ([]entry, string, error) {
		found, err := lister(c.r.Context(), caller, filter, page)
		entries := make([]entry, len(found.Grants))
		for i, t := range found.Grants {
			entries[i] = entry{t.ID, encode(show(t))}
		}
		return entries, found.Next, err
	}}
}
