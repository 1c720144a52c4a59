package api

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"time"

	"github.com/gophercloud/gophercloud/v2"
)

// Consumer is an application that people can give grants to.
type Consumer struct {
	ID          string   `json:"id"`
	Description *string  `json:"description"`
	Settings    Settings `json:"settings"`
}

// Settings are the limits on a consumer. An empty list allows anything.
type Settings struct {
	Enabled   bool     `json:"enabled"`
	Callbacks []string `json:"callbacks"`
	Roles     []string `json:"roles"`
	Lifetime  Lifetime `json:"access_token_ttl"`

	ApplicationCredentials bool `json:"application_credentials"`
	Published              bool `json:"published"`
}

// Lifetime is the seconds that a new access token lasts. Nil is the cloud's default, and 0 never expires.
type Lifetime = *int64

// Change holds the settings to change. A nil field stays as it is.
type Change struct {
	Enabled   *bool     `json:"enabled,omitzero"`
	Callbacks []string  `json:"callbacks,omitzero"`
	Roles     []string  `json:"roles,omitzero"`
	Lifetime  *Lifetime `json:"access_token_ttl,omitzero"`

	ApplicationCredentials *bool `json:"application_credentials,omitzero"`
	Published              *bool `json:"published,omitzero"`
}

// Rotation is a consumer's new secret, which is there to be shown.
type Rotation struct {
	ID                      string     `json:"id"`
	Secret                  string     `json:"secret"`
	PreviousSecretExpiresAt *time.Time `json:"previous_secret_expires_at"`
}

type settingsEnvelope[T Settings | Change] struct {
	Settings T `json:"settings"`
}

// consumerEnvelope holds a map because a consumer keeps any attribute that its creator
// gave it. Go matches a struct's keys in any letter case, so "ID": 1 would be an error there.
type consumerEnvelope struct {
	Consumer map[string]json.RawMessage `json:"consumer"`
}

// attribute returns the value with exactly that name, or the zero value.
func attribute[T any](e consumerEnvelope, name string) (value T) {
	_ = json.Unmarshal(e.Consumer[name], &value)
	return value
}

func (s *Session) consumerURL(id string, rest ...string) string {
	return s.client.url(append([]string{"OS-OAUTH1", "consumers", id}, rest...)...)
}

// Consumer returns a consumer with its settings.
func (s *Session) Consumer(ctx context.Context, id string) (Consumer, error) {
	var answer consumerEnvelope
	if err := s.get(ctx, s.consumerURL(id), &answer); err != nil {
		return Consumer{}, err
	}
	var settings settingsEnvelope[Settings]
	err := s.get(ctx, s.consumerURL(id, "settings"), &settings)
	return Consumer{ID: id, Description: attribute[*string](answer, "description"), Settings: settings.Settings}, err
}

// CreateConsumer returns the id of a new consumer.
func (s *Session) CreateConsumer(ctx context.Context, description string) (string, error) {
	var answer consumerEnvelope
	options := gophercloud.RequestOpts{JSONBody: map[string]map[string]string{"consumer": {"description": description}}, JSONResponse: &answer}
	if err := s.call(ctx, http.MethodPost, s.client.url("OS-OAUTH1", "consumers"), options, http.StatusCreated); err != nil {
		return "", err
	}
	id := attribute[string](answer, "id")
	return id, CheckID("new consumer's", id)
}

// DeleteConsumer deletes a consumer, which ends its grants.
func (s *Session) DeleteConsumer(ctx context.Context, id string) error {
	return s.call(ctx, http.MethodDelete, s.consumerURL(id), gophercloud.RequestOpts{}, http.StatusNoContent)
}

// DropRequests drops the consumer's request tokens that nobody has approved.
func (s *Session) DropRequests(ctx context.Context, id string) (Count, error) {
	return s.end(ctx, http.MethodDelete, s.consumerURL(id, "request_tokens"))
}

// ChangeSettings applies the change, and returns the consumer as it is afterwards.
func (s *Session) ChangeSettings(ctx context.Context, consumer Consumer, change Change) (Consumer, error) {
	var answer settingsEnvelope[Settings]
	options := gophercloud.RequestOpts{JSONBody: settingsEnvelope[Change]{change}, JSONResponse: &answer}
	err := s.call(ctx, http.MethodPatch, s.consumerURL(consumer.ID, "settings"), options, http.StatusOK)
	consumer.Settings = answer.Settings
	return consumer, err
}

// RotateSecret gives the consumer a new secret. The old one works for the overlap, in seconds.
func (s *Session) RotateSecret(ctx context.Context, id string, overlap int64) (Rotation, error) {
	var answer consumerEnvelope
	options := gophercloud.RequestOpts{JSONBody: map[string]int64{"overlap": overlap}, JSONResponse: &answer}
	if err := s.call(ctx, http.MethodPost, s.consumerURL(id, "secret"), options, http.StatusCreated); err != nil {
		return Rotation{}, err
	}
	rotation := Rotation{
		ID: id, Secret: attribute[string](answer, "secret"),
		PreviousSecretExpiresAt: attribute[*time.Time](answer, "previous_secret_expires_at"),
	}
	if rotation.Secret == "" {
		return Rotation{}, errors.New("the answer holds no secret")
	}
	return rotation, nil
}
