package proxy

import (
	"encoding/json"
	"maps"
	"net/http"

	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// consumerBody is a map because a consumer keeps the attributes it was given.
type consumerBody map[string]json.RawMessage

type consumerEnvelope struct {
	Consumer consumerBody `json:"consumer"`
}

func (c *call) createConsumer(caller oauth.Caller) error {
	description, extra, err := c.readConsumer()
	if err != nil {
		return err
	}
	for _, ours := range []string{"id", "secret", "links", "description"} {
		delete(extra, ours)
	}
	consumer, err := c.service.CreateConsumer(c.ctx(), caller, description, extra)
	if err != nil {
		return err
	}
	c.auditConsumer("consumer_created", consumer.ID)
	body := c.showConsumer(consumer)
	body["secret"] = encode(consumer.Secret.Reveal())
	return c.sendJSON(http.StatusCreated, consumerEnvelope{body})
}

func (c *call) listConsumers(caller oauth.Caller) error {
	page, err := c.readPage()
	if err != nil {
		return err
	}
	consumers, err := c.service.Consumers(c.ctx(), caller, oneMore(page))
	if err != nil {
		return err
	}
	entries := make([]entry, len(consumers))
	for i, consumer := range consumers {
		entries[i] = entry{consumer.ID, encode(c.showConsumer(consumer))}
	}
	return c.sendPage("consumers", consumersPath, page, entries)
}

func (c *call) getConsumer(caller oauth.Caller) error {
	consumer, err := c.service.Consumer(c.ctx(), caller, c.param("id"))
	if err != nil {
		return err
	}
	return c.sendJSON(http.StatusOK, consumerEnvelope{c.showConsumer(consumer)})
}

func (c *call) updateConsumer(caller oauth.Caller) error {
	description, attributes, err := c.readConsumer()
	if err != nil {
		return err
	}
	if len(attributes) != 1 || attributes["description"] == nil {
		return errBody(`"consumer" must hold "description" and nothing else.`)
	}
	consumer, err := c.service.DescribeConsumer(c.ctx(), caller, c.param("id"), description)
	if err != nil {
		return err
	}
	c.auditConsumer("consumer_updated", consumer.ID)
	return c.sendJSON(http.StatusOK, consumerEnvelope{c.showConsumer(consumer)})
}

func (c *call) deleteConsumer(caller oauth.Caller) error {
	if err := c.service.DeleteConsumer(c.ctx(), caller, c.param("id")); err != nil {
		return err
	}
	c.auditConsumer("consumer_deleted", c.param("id"))
	return c.sendNothing()
}

// readConsumer returns the description, and all attributes including it.
func (c *call) readConsumer() (description *string, attributes consumerBody, err error) {
	document, err := c.readJSON()
	if err != nil {
		return nil, nil, err
	}
	consumer := member(document, "consumer")
	if !consumer.IsObject() {
		return nil, nil, errBody(`Expecting to find the object "consumer" in request body.`)
	}
	if given := member(consumer, "description"); given.Type != gjson.Null && json.Unmarshal([]byte(given.Raw), &description) != nil {
		return nil, nil, errBody(`"description" must be a string or null.`)
	}
	err = json.Unmarshal([]byte(consumer.Raw), &attributes)
	return description, attributes, err
}

func (c *call) showConsumer(consumer oauth.Consumer) consumerBody {
	body := consumerBody{}
	maps.Copy(body, consumer.Extra)
	body["id"] = encode(consumer.ID)
	body["description"] = encode(consumer.Description)
	body["links"] = encode(entryLinks{Self: c.link(consumersPath + "/" + consumer.ID)})
	return body
}

// encode is for values that are made of strings and valid JSON, and so cannot fail.
func encode[T any](value T) json.RawMessage {
	raw, _ := json.Marshal(value)
	return raw
}
