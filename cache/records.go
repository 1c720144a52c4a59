package cache

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// record says how a value of package oauth is kept. Its own id is in its name,
// which the seal binds. The order of the fields is part of the format.
type record[T any] struct {
	kind kind
	// id and label point to the fields that are kept in the name and in the
	// label. Either may be nil.
	id, label  func(*T) *string
	fields     func(*codec, *T)
	extensions []extension[T]
}

var consumerRecord = record[oauth.Consumer]{
	kind: kindConsumer,
	id:   func(v *oauth.Consumer) *string { return &v.ID },
	fields: func(c *codec, v *oauth.Consumer) {
		c.secret(&v.Secret)
		c.text(&v.OwnerID)
		optional(c, &v.Description, c.text)
		extraFields(c, &v.Extra)
	},
}

var requestRecord = record[oauth.RequestToken]{
	kind:  kindRequest,
	id:    func(v *oauth.RequestToken) *string { return &v.ID },
	label: func(v *oauth.RequestToken) *string { return &v.ConsumerID },
	fields: func(c *codec, v *oauth.RequestToken) {
		c.secret(&v.Secret)
		c.text(&v.ProjectID)
		c.text(&v.Callback)
		c.time(&v.ExpiresAt)
		if c.added(tagRequestedRoles, v.RequestedRoles != "") {
			c.text(&v.RequestedRoles)
		}
	},
	extensions: []extension[oauth.RequestToken]{
		textExtension(extLabel, func(v *oauth.RequestToken) *string { return &v.Label }),
		{extRequestedTTL, func(v *oauth.RequestToken) bool { return v.RequestedTTL > 0 }, func(c *codec, v *oauth.RequestToken) { c.duration(&v.RequestedTTL) }},
	},
}

// approvalRecord is kept under its request token's id.
var approvalRecord = record[oauth.Approval]{
	kind:  kindApproval,
	label: func(v *oauth.Approval) *string { return &v.ID },
	fields: func(c *codec, v *oauth.Approval) {
		c.text(&v.ConsumerID)
		c.secret(&v.Verifier)
		c.time(&v.LatestEnd)
		delegationFields(c, &v.Delegation)
	},
	extensions: delegationExtensions(func(v *oauth.Approval) *oauth.Delegation { return &v.Delegation }),
}

// grantRecord is a delegation before its exchange or after its revocation.
var grantRecord = record[oauth.Delegation]{
	kind:  kindGrant,
	id:    func(v *oauth.Delegation) *string { return &v.ID },
	label: func(v *oauth.Delegation) *string { return &v.ConsumerID },
	fields: func(c *codec, v *oauth.Delegation) {
		delegationFields(c, v)
		if c.added(tagTrustExpiry, !v.TrustExpiresAt.IsZero()) {
			c.time(&v.TrustExpiresAt)
		}
	},
	extensions: delegationExtensions(func(v *oauth.Delegation) *oauth.Delegation { return v }),
}

var accessRecord = record[oauth.AccessToken]{
	kind:  kindAccess,
	id:    func(v *oauth.AccessToken) *string { return &v.ID },
	label: func(v *oauth.AccessToken) *string { return &v.ConsumerID },
	fields: func(c *codec, v *oauth.AccessToken) {
		c.secret(&v.Secret)
		c.time(&v.ExpiresAt)
		delegationFields(c, &v.Delegation)
	},
	extensions: delegationExtensions(func(v *oauth.AccessToken) *oauth.Delegation { return &v.Delegation }),
}

// sharedTokenRecord is kept under its access token's id.
var sharedTokenRecord = record[oauth.Token]{
	kind: kindSharedToken,
	fields: func(c *codec, v *oauth.Token) {
		c.secret(&v.ID)
		c.bytes(&v.JSON)
	},
}

func delegationFields(c *codec, v *oauth.Delegation) {
	c.text(&v.UserID)
	c.text(&v.ProjectID)
	c.text(&v.TrustID)
	optional(c, &v.AdminProject, c.flag)
	c.time(&v.GrantedAt)
	if n := c.count(len(v.Roles)); c.reading && n > 0 {
		v.Roles = make([]oauth.Role, n)
	}
	for i := range v.Roles {
		role := &v.Roles[i]
		c.text(&role.ID)
		c.text(&role.Name)
		c.text(&role.DomainID)
		c.bytes((*[]byte)(&role.Options))
	}
}

func delegationExtensions[T any](of func(*T) *oauth.Delegation) []extension[T] {
	return []extension[T]{
		textExtension(extLabel, func(v *T) *string { return &of(v).Label }),
		textExtension(extCredentialHash, func(v *T) *string { return (*string)(&of(v).CredentialHash) }),
	}
}

func extraFields(c *codec, extra *map[string]json.RawMessage) {
	n := c.count(len(*extra))
	if n == 0 {
		return
	}
	names := slices.Sorted(maps.Keys(*extra))
	if c.reading {
		names, *extra = make([]string, n), make(map[string]json.RawMessage, n)
	}
	for _, name := range names {
		var value []byte
		if !c.reading {
			value = (*extra)[name]
		}
		c.text(&name)
		if c.bytes(&value); c.reading {
			(*extra)[name] = value
		}
	}
}

func (r record[T]) seal(keys keyring, id string, v T) []byte {
	c := codec{data: make([]byte, 0, 192)}
	r.fields(&c, &v)
	writeExtensions(&c, r.extensions, &v)
	label := ""
	if r.label != nil {
		label = *r.label(&v)
	}
	return keys.seal(r.kind.name(id), label, c.data)
}

// open returns nil and no error for "", which is how a script reports no record.
func (r record[T]) open(keys keyring, id, sealed string) (*T, error) {
	if sealed == "" {
		return nil, nil //nolint:nilnil // as documented
	}
	label, plain, err := keys.open(r.kind.name(id), sealed)
	if err != nil {
		return nil, err
	}
	v, c := new(T), codec{reading: true, data: plain}
	r.fields(&c, v)
	if err := readExtensions(&c, r.extensions, v); err != nil {
		return nil, fmt.Errorf("cannot read %s: %w", r.kind.name(id), err)
	}
	if c.short {
		return nil, fmt.Errorf("cannot read %s: it ends before its last field", r.kind.name(id))
	}
	if r.id != nil {
		*r.id(v) = id
	}
	if r.label != nil {
		*r.label(v) = label
	}
	return v, nil
}
