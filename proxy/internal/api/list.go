package api

import (
	"encoding/json"
	"net/http"
	"net/url"
	"strconv"

	"github.com/oauthproxy/oauth-proxy/oauth"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/request"
)

// entry is one member of a list, encoded already.
type entry struct {
	id   string
	body json.RawMessage
}

type entryLinks struct {
	Self  string `json:"self"`
	Roles string `json:"roles,omitempty"`
}

type listLinks struct {
	Self     string  `json:"self"`
	Next     *string `json:"next"`
	Previous *string `json:"previous"`
}

func (c call) readPage() (oauth.Page, error) {
	query := c.r.Query()
	page := oauth.Page{Marker: query.Get("marker")}
	if query.Has("limit") {
		limit, err := strconv.ParseInt(query.Get("limit"), 10, 31)
		if err != nil || limit < 1 {
			return page, request.BadParameter("limit must be a whole number from 1 to a billion.")
		}
		page.Limit = int(limit)
	}
	if page.Marker != "" && !oauth.IsID(page.Marker) {
		return page, request.BadParameter("marker must be the id of the last entry of the page before.")
	}
	return page, nil
}

// oneMore asks for the entry that shows whether there is a next page.
func oneMore(page oauth.Page) oauth.Page {
	if page.Limit > 0 {
		page.Limit++
	}
	return page
}

// sendPage answers with the entries that oneMore selected. path is the list's
// escaped path under /v3.
func (a *API) sendPage(c call, key, path string, page oauth.Page, entries []entry) (err error) {
	if a.nativeFallback {
		if entries, err = a.mergeNative(c, key, path, page.Marker, entries); err != nil {
			return err
		}
	}
	return c.sendOwnPage(key, path, page, entries)
}

// sendOwnPage is sendPage for a list that the built-in OAuth1 does not have.
func (c call) sendOwnPage(key, path string, page oauth.Page, entries []entry) error {
	var next *string
	if page.Limit > 0 && len(entries) > page.Limit {
		entries = entries[:page.Limit]
		query := url.Values{"limit": {strconv.Itoa(page.Limit)}, "marker": {entries[page.Limit-1].id}}
		next = new(c.r.Link(path) + "?" + query.Encode())
	}
	return c.sendList(key, path, entries, next)
}

func (c call) sendList(key, path string, entries []entry, next *string) error {
	links := listLinks{Self: c.r.Link(path), Next: next}
	if c.r.HTTP().URL.RawQuery != "" {
		links.Self += "?" + c.r.HTTP().URL.RawQuery
	}
	body := []byte(`{"` + key + `":[`)
	for i, e := range entries {
		if i > 0 {
			body = append(body, ',')
		}
		body = append(body, e.body...)
	}
	body = append(append(body, `],"links":`...), encode(links)...)
	return c.w.Send(http.StatusOK, request.MediaJSON, append(body, "}\n"...))
}
