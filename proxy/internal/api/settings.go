package api

import (
	"encoding/json"
	"maps"
	"math"
	"net/http"
	"slices"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/request"
)

type settingsBody struct {
	Enabled        bool     `json:"enabled"`
	Callbacks      []string `json:"callbacks"`
	Roles          []string `json:"roles"`
	AccessTokenTTL *int64   `json:"access_token_ttl"`

	ApplicationCredentials bool `json:"application_credentials"`
	Published              bool `json:"published"`
}

type settingsEnvelope struct {
	Settings settingsBody `json:"settings"`
}

func (a *API) getSettings(c call, caller oauth.Caller) error {
	consumer, err := a.service.Consumer(c.r.Context(), caller, c.param("id"))
	if err != nil {
		return err
	}
	return c.w.JSON(http.StatusOK, settingsEnvelope{showSettings(consumer.Settings)})
}

func (a *API) updateSettings(c call, caller oauth.Caller) error {
	change, names, err := c.readSettings()
	if err != nil {
		return err
	}
	consumer, err := a.service.ChangeSettings(c.r.Context(), caller, c.param("id"), change)
	if err != nil {
		return err
	}
	body := showSettings(consumer.Settings)
	// A callback's query may hold a secret, so the log has only their number.
	c.w.ConsumerID = consumer.ID
	c.w.Audit("consumer_settings_changed").Strs("changed", names).Bool("enabled", body.Enabled).Int("callbacks", len(body.Callbacks)).
		Strs("roles", body.Roles).RawJSON("access_token_ttl", encode(body.AccessTokenTTL)).
		Bool("application_credentials", body.ApplicationCredentials).Bool("published", body.Published).Send()
	return c.w.JSON(http.StatusOK, settingsEnvelope{body})
}

func (a *API) rotateSecret(c call, caller oauth.Caller) error {
	raw, err := c.readOnly("overlap")
	if err != nil {
		return err
	}
	overlap, ok := readSeconds(raw)
	if !ok || overlap == nil {
		return request.BadBody(`"overlap" must be a whole number of seconds, for which the old secret still works.`)
	}
	consumer, err := a.service.RotateSecret(c.r.Context(), caller, c.param("id"), *overlap)
	if err != nil {
		return err
	}
	body := c.showConsumer(consumer)
	body["secret"] = encode(consumer.Secret.Reveal())
	body["previous_secret_expires_at"] = encode(timeOrNull(consumer.PreviousSecretExpiresAt))
	c.w.ConsumerID = consumer.ID
	c.w.Audit("consumer_secret_rotated").RawJSON("previous_secret_expires_at", body["previous_secret_expires_at"]).Send()
	return c.w.JSON(http.StatusCreated, consumerEnvelope{body})
}

// readOnly returns the one member that the body must have. A setting that is put
// beside it by mistake must not be passed over in silence.
func (c call) readOnly(name string) (json.RawMessage, error) {
	document, err := c.r.JSON()
	if err != nil {
		return nil, err
	}
	var members map[string]json.RawMessage
	if err := json.Unmarshal([]byte(document.Raw), &members); err != nil || members[name] == nil {
		return nil, request.BadBody("Expecting to find %q in request body.", name)
	}
	for _, other := range slices.Sorted(maps.Keys(members)) {
		if other != name {
			return nil, request.BadBody("The body must hold only %q, and not %.64q.", name, other)
		}
	}
	return members[name], nil
}

// readSettings also returns the names of the settings that are given.
func (c call) readSettings() (change oauth.SettingsChange, names []string, _ error) {
	raw, err := c.readOnly("settings")
	if err != nil {
		return change, nil, err
	}
	var given map[string]json.RawMessage
	if json.Unmarshal(raw, &given) != nil || given == nil {
		return change, nil, request.BadBody(`"settings" must be an object.`)
	}
	names = slices.Sorted(maps.Keys(given))
	for _, name := range names {
		var ok bool
		var wanted string
		switch raw := given[name]; name {
		case "enabled":
			wanted, ok = "true or false", readValue(raw, &change.Enabled)
		case "application_credentials":
			wanted, ok = "true or false", readValue(raw, &change.ApplicationCredentials)
		case "published":
			wanted, ok = "true or false", readValue(raw, &change.Published)
		case "callbacks":
			wanted, ok = "a list of strings", readValue(raw, &change.Callbacks)
		case "roles":
			wanted, ok = "a list of strings", readValue(raw, &change.Roles)
		case "access_token_ttl":
			wanted, change.SetAccessTokenTTL = "a whole number of seconds, or null", true
			change.AccessTokenTTL, ok = readSeconds(raw)
		default:
			return change, nil, request.BadBody("There is no setting %.64q. The settings are enabled, callbacks, roles, access_token_ttl, application_credentials and published.", name)
		}
		if !ok {
			return change, nil, request.BadBody("%q must be %s.", name, wanted)
		}
	}
	return change, names, nil
}

// readValue refuses null.
func readValue[T any](raw json.RawMessage, into **T) bool {
	return json.Unmarshal(raw, into) == nil && *into != nil
}

// readSeconds returns nil for null. A number too large for a Duration stays too large
// for the service, which states the limit.
func readSeconds(raw json.RawMessage) (_ *time.Duration, ok bool) {
	var seconds *int64
	if err := json.Unmarshal(raw, &seconds); err != nil || seconds == nil {
		return nil, err == nil
	}
	return new(time.Duration(min(max(*seconds, -1), math.MaxInt32)) * time.Second), true
}

func showSettings(s oauth.ConsumerSettings) settingsBody {
	body := settingsBody{
		Enabled: !s.Disabled, Callbacks: append([]string{}, s.Callbacks...), Roles: append([]string{}, s.Roles...),
		ApplicationCredentials: s.ApplicationCredentials, Published: s.Published,
	}
	if s.AccessTokenTTL != nil {
		body.AccessTokenTTL = new(int64(*s.AccessTokenTTL / time.Second))
	}
	return body
}
