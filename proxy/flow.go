package proxy

import (
	"net/http"
	"time"

	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

// issueRequestToken is route 6.
func (c *call) issueRequestToken() error {
	r, err := c.readSigned()
	if err != nil {
		return err
	}
	projects := tokensIn(c.req.Header, []string{"Requested-Project-Id"})
	if len(projects) > 1 {
		return errParam("The header Requested-Project-Id is given twice.")
	}
	t, err := c.service.IssueRequestToken(c.ctx(), r, append(projects, "")[0])
	if err != nil {
		return c.refuseSigned(r, err)
	}
	return c.sendCredentials(t.ID, t.Secret, t.ExpiresAt, "&oauth_callback_confirmed=true")
}

// authorize is route 7.
func (c *call) authorize(caller oauth.Caller) error {
	roles, err := c.readRoles()
	if err != nil {
		return err
	}
	approval, err := c.service.Authorize(c.ctx(), caller, c.param("id"), roles)
	if err != nil {
		return err
	}
	c.auditApproval(approval)
	var answer struct {
		Token struct {
			Verifier string `json:"oauth_verifier"`
		} `json:"token"`
	}
	answer.Token.Verifier = approval.Verifier.Reveal()
	return c.sendJSON(http.StatusOK, answer)
}

func (c *call) readRoles() (roles []oauth.Role, err error) {
	document, err := c.readJSON()
	if err != nil {
		return nil, err
	}
	list := member(document, "roles")
	if !list.IsArray() {
		return nil, errBody(`Expecting to find the list "roles" in request body.`)
	}
	for _, role := range list.Array() {
		id, name := member(role, "id"), member(role, "name")
		for _, given := range []gjson.Result{id, name} {
			if given.Type != gjson.String && given.Type != gjson.Null {
				return nil, errBody(`A role's "id" and "name" must be strings.`)
			}
		}
		roles = append(roles, oauth.Role{ID: id.Str, Name: name.Str})
	}
	return roles, nil
}

// exchange is route 8.
func (c *call) exchange() error {
	r, err := c.readSigned()
	if err != nil {
		return err
	}
	t, err := c.service.Exchange(c.ctx(), r)
	if err != nil {
		return c.refuseSigned(r, err)
	}
	c.auditDelegation("exchanged", t.Delegation).Send()
	return c.sendCredentials(t.ID, t.Secret, t.ExpiresAt, "")
}

// authenticate is route 14.
func (c *call) authenticate() error {
	r, err := c.readSigned()
	if err != nil {
		return err
	}
	r.Appended = "nocatalog" // by keystoneauth
	catalog := !c.hasQueryKey("nocatalog")
	t, err := c.service.Authenticate(c.ctx(), r, catalog)
	if err != nil {
		return c.refuseSigned(r, err)
	}
	c.opts.Observer.Token(t.Reused)
	c.auditDelegation("minted", t.Access.Delegation).Bool("reused", t.Reused).Str("audit_id", auditID(t.Token)).Send()
	return c.sendToken(http.StatusCreated, t, catalog)
}

// refuseSigned returns err, unless the built-in OAuth1 is to answer instead.
func (c *call) refuseSigned(r oauth.SignedRequest, err error) error {
	if c.mayFallBack(err) {
		return c.fallBackSigned(r, err)
	}
	c.explainSignature(r, err)
	return err
}

// sendCredentials leaves the colons of the time unescaped, as Keystone does.
func (c *call) sendCredentials(id string, secret oauth.Secret, expiresAt time.Time, more string) error {
	form := "oauth_token=" + id + "&oauth_token_secret=" + secret.Reveal()
	if !expiresAt.IsZero() {
		form += "&oauth_expires_at=" + formatTime(expiresAt)
	}
	return c.send(http.StatusCreated, mediaForm, []byte(form+more))
}
