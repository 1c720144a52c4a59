package api

import (
	"encoding/json"
	"maps"
	"net/http"

	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/oauth"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/request"
)

// consumerBody is a map because a consumer keeps the attributes it was given.
type consumerBody map[string]json.RawMessage

type consumerEnvelope struct {
	Consumer consumerBody `json:"consumer"`
}

func (a *API) createConsumer(c call, caller oauth.Caller) error {
	description, extra, err := c.readConsumer()
	if err != nil {
		return err
	}
	for _, ours := range []string{"id", "secret", "links", "description"} {
		delete(extra, ours)
	}
	consumer, err := a.service.CreateConsumer(c.r.Context(), caller, description, extra)
	if err != nil {
		return err
	}
	c.w.AuditConsumer("consumer_created", consumer.ID)
	body := c.showConsumer(consumer)
	body["secret"] = encode(consumer.Secret.Reveal())
	return c.w.JSON(http.StatusCreated, consumerEnvelope{body})
}

func (a *API) listConsumers(c call, caller oauth.Caller) error {
	page, err := c.readPage()
	if err != nil {
		return err
	}
	fetch := func(page oauth.Page) ([]entry, string, error) {
		// One more shows whether there is a next page.
		consumers, err := a.service.Consumers(c.r.Context(), caller, oauth.Page{Marker: page.Marker, Limit: page.Limit + 1})
		entries := make([]entry, len(consumers))
		for i, consumer := range consumers {
			entries[i] = entry{consumer.ID, encode(c.showConsumer(consumer))}
		}
		entries, next := cutPage(entries, page.Limit, "")
		return entries, next, err
	}
	return c.sendPage(a.withNative(c, list{key: "consumers", path: consumersPath, fetch: fetch}), page)
}

func (a *API) getConsumer(c call, caller oauth.Caller) error {
	consumer, err := a.service.Consumer(c.r.Context(), caller, c.param("id"))
	if err != nil {
		return err
	}
	return c.w.JSON(http.StatusOK, consumerEnvelope{c.showConsumer(consumer)})
}

func (a *API) updateConsumer(c call, caller oauth.Caller) error {
	description, attributes, err := c.readConsumer()
	if err != nil {
		return err
	}
	if len(attributes) != 1 || attributes["description"] == nil {
		return request.BadBody(`"consumer" must hold "description" and nothing else.`)
	}
	consumer, err := a.service.DescribeConsumer(c.r.Context(), caller, c.param("id"), description)
	if err != nil {
		return err
	}
	c.w.AuditConsumer("consumer_updated", consumer.ID)
	return c.w.JSON(http.StatusOK, consumerEnvelope{c.showConsumer(consumer)})
}

func (a *API) deleteConsumer(c call, caller oauth.Caller) error {
	if err := a.service.DeleteConsumer(c.r.Context(), caller, c.param("id")); err != nil {
		return err
	}
	c.w.AuditConsumer("consumer_deleted", c.param("id"))
	return c.w.NoContent()
}

// readConsumer returns the description, and all attributes including it.
func (c call) readConsumer() (description *string, attributes consumerBody, err error) {
	document, err := c.r.JSON()
	if err != nil {
		return nil, nil, err
	}
	consumer := request.Member(document, "consumer")
	if !consumer.IsObject() {
		return nil, nil, request.BadBody(`Expecting to find the object "consumer" in request body.`)
	}
	if given := request.Member(consumer, "description"); given.Type != gjson.Null && json.Unmarshal([]byte(given.Raw), &description) != nil {
		return nil, nil, request.BadBody(`"description" must be a string or null.`)
	}
	err = json.Unmarshal([]byte(consumer.Raw), &attributes)
	return description, attributes, err
}

func (c call) showConsumer(consumer oauth.Consumer) consumerBody {
	body := consumerBody{}
	maps.Copy(body, consumer.Extra)
	body["id"] = encode(consumer.ID)
	body["description"] = encode(consumer.Description)
	body["links"] = encode(entryLinks{Self: c.r.Link(consumersPath + "/" + consumer.ID)})
	return body
}

// encode is for values that are made of strings and valid JSON, and so cannot fail.
func encode[T any](value T) json.RawMessage {
	raw, _ := json.Marshal(value)
	return raw
}
