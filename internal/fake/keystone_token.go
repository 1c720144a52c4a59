package fake

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// TokenLife is how long a new token is valid.
const TokenLife = time.Hour

// The lengths of Fernet tokens.
const (
	projectTokenLength = 183
	trustTokenLength   = 226
)

type token struct {
	// userID is the user as whom the token acts, and ownerID the one who may
	// validate it. They differ for a trust's token, which is the trustee's.
	userID, ownerID    string
	projectID, trustID string
	// trustRoles are the delegated roles of a trust's token.
	trustRoles []string
	methods    []string
	expiresAt  time.Time
	auditID    string
}

// spelling undoes the changes to a token that Keystone's base64 decoder ignores.
var spelling = strings.NewReplacer("=", "", ".", "", "+", "-", "/", "_")

func canonical(id oauth.Secret) oauth.Secret { return oauth.Secret(spelling.Replace(id.Reveal())) }

func (k *Keystone) issue(t token) oauth.Token {
	length := trustTokenLength
	if t.trustID == "" {
		length, t.ownerID = projectTokenLength, t.userID
	}
	length = max(length, k.TokenLength)
	id := oauth.Secret(("gAAAAA-_" + strings.Repeat(NewID(), length/32+1))[:length])
	t.expiresAt, t.auditID = k.now().Add(TokenLife), NewID()
	k.tokens[id] = &t
	return k.show(id, &t, false)
}

// Login gives a user a new token, as if by these methods. Without a project it is unscoped.
func (k *Keystone) Login(userID, projectID string, methods ...string) oauth.Token {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.issue(token{userID: userID, projectID: projectID, methods: methods})
}

// find returns a valid token, ErrTokenNotFound or ErrTokenSuspended.
func (k *Keystone) find(id oauth.Secret, allowExpired bool) (*token, error) {
	t := k.tokens[canonical(id)]
	switch {
	case t == nil, !allowExpired && !k.now().Before(t.expiresAt):
		return nil, oauth.ErrTokenNotFound
	case t.trustID != "":
		return t, k.checkTrustToken(t)
	case t.projectID != "" && len(k.rolesOf(t)) == 0:
		return nil, oauth.ErrTokenNotFound
	}
	return t, nil
}

// findCaller is find for the token that makes a call.
func (k *Keystone) findCaller(id oauth.Secret) (*token, error) {
	t, err := k.find(id, false)
	if errors.Is(err, oauth.ErrTokenNotFound) {
		return nil, oauth.ErrBadCaller
	}
	return t, err
}

func (k *Keystone) rolesOf(t *token) []string {
	if t.trustID != "" {
		return t.trustRoles
	}
	return k.users[t.userID].roles[t.projectID]
}

// show writes the answer that Keystone gives about a token.
func (k *Keystone) show(id oauth.Secret, t *token, catalog bool) oauth.Token {
	type object = map[string]any
	domain := object{"id": "default", "name": "Default"}
	user := object{"id": t.userID, "name": k.users[t.userID].Name, "domain": domain}
	if slices.Contains(t.methods, "openid") {
		user["OS-FEDERATION"] = object{"groups": []object{{"id": "students"}}}
	}
	body := object{"methods": t.methods, "expires_at": t.expiresAt, "audit_ids": []string{t.auditID}, "user": user}
	if t.projectID != "" {
		var roles []object
		for _, name := range k.rolesOf(t) {
			roles = append(roles, object{"id": RoleID(name), "name": name})
		}
		body["roles"], body["project"] = roles, object{"id": t.projectID, "name": k.projectName(t.projectID), "domain": domain}
		if catalog {
			body["catalog"] = []object{}
		}
	}
	if t.trustID != "" {
		body["OS-TRUST:trust"] = object{"id": t.trustID, "trustee_user": object{"id": t.ownerID}, "trustor_user": object{"id": t.userID}}
	} else if t.projectID != "" && k.AdminProjectID != "" {
		body["is_admin_project"] = t.projectID == k.AdminProjectID
	}
	answer, err := json.Marshal(object{"token": body})
	if err != nil {
		panic(err)
	}
	return oauth.Token{ID: id, JSON: answer}
}

func (k *Keystone) projectName(id string) string {
	for _, u := range k.users {
		if u.ProjectID == id {
			return u.Name
		}
	}
	return ""
}

// visible applies the policy identity:validate_token to a valid caller.
func (k *Keystone) visible(caller *token, subject oauth.Secret, allowExpired bool) (*token, error) {
	roles := k.rolesOf(caller)
	seesAll := slices.Contains(roles, "admin") || slices.Contains(roles, "service")
	t, err := k.find(subject, allowExpired)
	// Without a subject, the policy finds no owner to compare the caller with.
	if !seesAll && (subject == "" || err == nil && caller.userID != t.ownerID) {
		return nil, oauth.ErrTokenHidden
	}
	return t, err
}

// Validate implements oauth.Keystone.
func (k *Keystone) Validate(ctx context.Context, caller, subject oauth.Secret, o oauth.ValidateOptions) (shown oauth.Token, err error) {
	err = k.do(ctx, "Validate", func() error {
		shown, err = k.validate(caller, subject, o)
		return err
	})
	return shown, err
}

// Forwarded is a client's own validation, which the proxy passes on. It meets the
// faults of Validate, but is not recorded as a call.
func (k *Keystone) Forwarded(ctx context.Context, caller, subject oauth.Secret) (oauth.Token, error) {
	if err := k.fault(ctx, "Validate"); err != nil {
		return oauth.Token{}, err
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.validate(caller, subject, oauth.ValidateOptions{})
}

func (k *Keystone) validate(caller, subject oauth.Secret, o oauth.ValidateOptions) (oauth.Token, error) {
	t, err := k.findCaller(caller)
	if err == nil {
		t, err = k.visible(t, subject, o.AllowExpired)
	}
	if err != nil {
		return oauth.Token{}, err
	}
	return k.show(subject, t, o.Catalog), nil
}

// ValidateAsService implements oauth.Keystone.
func (k *Keystone) ValidateAsService(ctx context.Context, subject oauth.Secret, o oauth.ValidateOptions) (shown oauth.Token, err error) {
	err = k.do(ctx, "ValidateAsService", func() error {
		t, err := k.visible(&token{userID: k.serviceUserID}, subject, o.AllowExpired)
		if err == nil {
			shown = k.show(subject, t, o.Catalog)
		}
		return err
	})
	return shown, err
}

// RevokeAsService implements oauth.Keystone.
func (k *Keystone) RevokeAsService(ctx context.Context, subject oauth.Secret) error {
	return k.do(ctx, "RevokeAsService", func() error {
		_, err := k.visible(&token{userID: k.serviceUserID}, subject, false)
		if err == nil {
			delete(k.tokens, canonical(subject))
		}
		return err
	})
}

// Rescope implements oauth.Keystone.
func (k *Keystone) Rescope(ctx context.Context, user oauth.Secret, projectID string) (scoped oauth.Token, err error) {
	err = k.do(ctx, "Rescope", func() error {
		scoped, err = k.rescope(user, projectID)
		return err
	})
	return scoped, err
}

func (k *Keystone) rescope(id oauth.Secret, projectID string) (oauth.Token, error) {
	t, err := k.find(id, false)
	switch {
	case err != nil:
		return oauth.Token{}, err
	case t.trustID != "":
		return oauth.Token{}, oauth.ErrTokenSuspended // the client reads any 403 that names no policy rule as this
	case len(k.users[t.userID].roles[projectID]) == 0:
		return oauth.Token{}, oauth.ErrBadCaller
	}
	return k.issue(token{userID: t.userID, projectID: projectID, methods: append([]string{"token"}, t.methods...)}), nil
}
