package fake

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// Cloud is a Service on the fakes, with two users and a consumer. Its methods
// take the five steps, and end the test if one fails.
type Cloud struct {
	T        testing.TB
	Clock    *Clock
	Store    *Store
	Keystone *Keystone
	Options  oauth.Options
	Service  *oauth.Service

	// Admin has the role admin. Alice has member and reader on another project.
	Admin, Alice User
	Consumer     oauth.Consumer
}

// NewCloud makes a Cloud. It does not start the Service's background work.
func NewCloud(t testing.TB, changes ...func(*oauth.Options)) *Cloud {
	t.Helper()
	clock := new(Clock)
	c := &Cloud{T: t, Clock: clock, Store: NewStore(clock.Now), Keystone: NewKeystone(clock.Now), Options: oauth.Options{
		RequestTokenTTL: 10 * time.Minute, AccessTokenTTL: 24 * time.Hour, ClockSkew: 5 * time.Minute, KeystoneTimeout: 10 * time.Second,
		Policy: oauth.Policy{AdminRoles: []string{"admin"}, ReaderRoles: []string{"reader"}},
		Now:    clock.Now,
	}}
	c = c.Replica(changes...)
	c.Admin, c.Alice = c.Keystone.AddUser("admin", "admin"), c.Keystone.AddUser("alice", "member", "reader")
	c.Consumer = c.AddConsumer()
	return c
}

// Replica returns the same cloud with a new Service, which remembers nothing yet.
func (c *Cloud) Replica(changes ...func(*oauth.Options)) *Cloud {
	replica := *c
	for _, change := range changes {
		change(&replica.Options)
	}
	replica.Service = oauth.New(c.Store, c.Keystone, replica.Options)
	return &replica
}

func (c *Cloud) check(step string, err error) {
	c.T.Helper()
	if err != nil {
		c.T.Fatalf("%s: %v", step, err)
	}
}

// Caller identifies a user by their token.
func (c *Cloud) Caller(u User) oauth.Caller {
	c.T.Helper()
	caller, err := c.Service.Identify(c.T.Context(), u.Token)
	c.check("Identify", err)
	return caller
}

// AddConsumer takes step 1 as the admin.
func (c *Cloud) AddConsumer() oauth.Consumer {
	c.T.Helper()
	consumer, err := c.Service.CreateConsumer(c.T.Context(), c.Caller(c.Admin), nil, nil)
	c.check("CreateConsumer", err)
	return consumer
}

// Request takes step 2.
func (c *Cloud) Request(projectID string) oauth.RequestToken {
	c.T.Helper()
	t, err := c.Service.IssueRequestToken(c.T.Context(), c.Sign("", ""), projectID)
	c.check("IssueRequestToken", err)
	return t
}

// Approve takes steps 2 and 3 on the user's project. Without roles it grants member.
func (c *Cloud) Approve(u User, roleNames ...string) (oauth.RequestToken, oauth.Approval) {
	c.T.Helper()
	if len(roleNames) == 0 {
		roleNames = []string{"member"}
	}
	var roles []oauth.Role
	for _, name := range roleNames {
		roles = append(roles, oauth.Role{Name: name})
	}
	t := c.Request(u.ProjectID)
	a, err := c.Service.Authorize(c.T.Context(), c.Caller(u), t.ID, roles)
	c.check("Authorize", err)
	return t, a
}

// Delegate takes steps 2 to 4.
func (c *Cloud) Delegate(u User, roleNames ...string) oauth.AccessToken {
	c.T.Helper()
	t, a := c.Approve(u, roleNames...)
	access, err := c.Service.Exchange(c.T.Context(), c.Sign(t.ID, t.Secret, oauth.Param{Name: "oauth_verifier", Value: a.Verifier.Reveal()}))
	c.check("Exchange", err)
	return access
}

// Authenticate takes step 5.
func (c *Cloud) Authenticate(access oauth.AccessToken) oauth.DelegatedToken {
	c.T.Helper()
	t, err := c.Service.Authenticate(c.T.Context(), c.Sign(access.ID, access.Secret), false)
	c.check("Authenticate", err)
	return t
}

// Sign makes a request of c.Consumer, with a new nonce and the clock's time. The
// token may be empty. Further parameters replace the usual ones of the same name.
func (c *Cloud) Sign(tokenID string, tokenSecret oauth.Secret, params ...oauth.Param) oauth.SignedRequest {
	const method, url = "POST", "https://keystone.example/v3/auth/tokens"
	params = slices.Clone(params)
	for name, value := range map[string]string{
		"oauth_consumer_key": c.Consumer.ID, "oauth_token": tokenID, "oauth_signature_method": "HMAC-SHA256",
		"oauth_nonce": NewID(), "oauth_timestamp": strconv.FormatInt(c.Clock.Now().Unix(), 10),
	} {
		if !slices.ContainsFunc(params, func(p oauth.Param) bool { return p.Name == name }) {
			params = append(params, oauth.Param{Name: name, Value: value})
		}
	}
	var pairs []string
	for _, p := range params {
		pairs = append(pairs, oauth.PercentEncode(p.Name)+"="+oauth.PercentEncode(p.Value))
	}
	slices.Sort(pairs)
	mac := hmac.New(sha256.New, []byte(c.Consumer.Secret.Reveal()+"&"+tokenSecret.Reveal()))
	mac.Write([]byte(method + "&" + oauth.PercentEncode(url) + "&" + oauth.PercentEncode(strings.Join(pairs, "&"))))
	signature := oauth.Param{Name: "oauth_signature", Value: base64.StdEncoding.EncodeToString(mac.Sum(nil))}
	return oauth.SignedRequest{Method: method, URLs: []string{url}, Params: append(params, signature), Confidential: true}
}
