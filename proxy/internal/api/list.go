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

const (
	// fetchStep is the most entries that are held in memory at a time.
	fetchStep = 500
	// wholeAnswer is the size up to which a list is sent in one piece, with its length.
	wholeAnswer = 256 << 10
)

// list is one of the API's lists, which are in the order of ids.
type list struct {
	// key is its name in the answer, and path its escaped path under /v3.
	key, path string
	// fetch returns up to page.Limit entries, and the marker of what follows or "".
	fetch func(page oauth.Page) (entries []entry, next string, err error)
	// mayBeShort ends a page at the first part that is not full.
	mayBeShort bool
}

// sendPage answers with the page that the request asks for. A long one is streamed, so
// its size does not matter for the memory. A failure half way then breaks the connection.
func (c call) sendPage(l list, page oauth.Page) error {
	body := []byte(`{"` + l.key + `":[`)
	sent, next := 0, page.Marker
	for streaming := false; ; {
		step := fetchStep
		if page.Limit > 0 {
			step = min(step, page.Limit-sent)
		}
		entries, after, err := l.fetch(oauth.Page{Marker: next, Limit: step})
		if err != nil && streaming {
			c.w.Abort(err)
		}
		if err != nil {
			return err
		}
		body, sent, next = appendEntries(body, entries, sent), sent+len(entries), after
		if next == "" || sent == page.Limit || l.mayBeShort && len(entries) < step {
			body = c.appendLinks(body, l.path, page.Limit, next)
			if !streaming {
				return c.w.Send(http.StatusOK, request.MediaJSON, body)
			}
			_, _ = c.w.Write(body)
			return nil
		}
		if len(body) > wholeAnswer {
			if !streaming {
				c.w.Begin(http.StatusOK, request.MediaJSON)
			}
			if _, err := c.w.Write(body); err != nil {
				return nil //nolint:nilerr // A client that has gone cannot be told.
			}
			body, streaming = body[:0], true
		}
	}
}

// appendEntries takes the number of entries that came before.
func appendEntries(body []byte, entries []entry, before int) []byte {
	for i, e := range entries {
		if before+i > 0 {
			body = append(body, ',')
		}
		body = append(body, e.body...)
	}
	return body
}

// appendLinks ends the answer. The link to the next page keeps the request's filters.
func (c call) appendLinks(body []byte, path string, limit int, next string) []byte {
	links := listLinks{Self: c.r.Link(path)}
	if next != "" {
		query := url.Values{"limit": {strconv.Itoa(limit)}, "marker": {next}}
		for _, name := range grantFilters {
			if values := c.r.Query()[name]; values != nil {
				query[name] = values
			}
		}
		links.Next = new(links.Self + "?" + query.Encode())
	}
	if c.r.HTTP().URL.RawQuery != "" {
		links.Self += "?" + c.r.HTTP().URL.RawQuery
	}
	return append(append(append(body, `],"links":`...), encode(links)...), "}\n"...)
}

// cutPage returns the first limit entries, and the marker of the rest if there are more.
func cutPage(entries []entry, limit int, next string) ([]entry, string) {
	if len(entries) > limit {
		return entries[:limit], entries[limit-1].id
	}
	return entries, next
}
