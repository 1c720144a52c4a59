package api

import (
	"net/http"
	"time"

	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/oauth"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/reply"
	"github.com/oauthproxy/oauth-proxy/proxy/internal/request"
)

// issueRequestToken is POST /OS-OAUTH1/request_token (RFC 5849, 2.1).
func (a *API) issueRequestToken(c call) error {
	r, err := c.readSigned()
	if err != nil {
		return err
	}
	projectID, single := c.r.SingleHeader("Requested-Project-Id")
	if !single {
		return request.BadParameter("The header Requested-Project-Id is given twice.")
	}
	t, err := a.service.IssueRequestToken(c.r.Context(), r, projectID)
	if err != nil {
		return a.refuseSigned(c, r, err)
	}
	return c.sendCredentials(t.ID, t.Secret, t.ExpiresAt, "&oauth_callback_confirmed=true")
}

// authorize is PUT /OS-OAUTH1/authorize/{id}: a user approves a request token.
func (a *API) authorize(c call, caller oauth.Caller) error {
	roles, err := c.readRoles()
	if err != nil {
		return err
	}
	approval, err := a.service.Authorize(c.r.Context(), caller, c.param("id"), roles)
	if err != nil {
		return err
	}
	c.w.AuditApproval(approval)
	var answer struct {
		Token struct {
			Verifier string `json:"oauth_verifier"`
		} `json:"token"`
	}
	answer.Token.Verifier = approval.Verifier.Reveal()
	return c.w.JSON(http.StatusOK, answer)
}

func (c call) readRoles() (roles []oauth.Role, err error) {
	document, err := c.r.JSON()
	if err != nil {
		return nil, err
	}
	list := request.Member(document, "roles")
	if !list.IsArray() {
		return nil, request.BadBody(`Expecting to find the list "roles" in request body.`)
	}
	for _, role := range list.Array() {
		id, name := request.Member(role, "id"), request.Member(role, "name")
		for _, given := range []gjson.Result{id, name} {
			if given.Type != gjson.String && given.Type != gjson.Null {
				return nil, request.BadBody(`A role's "id" and "name" must be strings.`)
			}
		}
		roles = append(roles, oauth.Role{ID: id.Str, Name: name.Str})
	}
	return roles, nil
}

// exchange is POST /OS-OAUTH1/access_token (RFC 5849, 2.3).
func (a *API) exchange(c call) error {
	r, err := c.readSigned()
	if err != nil {
		return err
	}
	t, err := a.service.Exchange(c.r.Context(), r)
	if err != nil {
		return a.refuseSigned(c, r, err)
	}
	c.w.AuditDelegation("exchanged", t.Delegation).Send()
	var credential string
	if t.CredentialSecret != "" {
		credential = "&application_credential_id=" + oauth.CredentialIDPrefix + t.ID + "&application_credential_secret=" + t.CredentialSecret.Reveal()
	}
	return c.sendCredentials(t.ID, t.Secret, t.ExpiresAt, credential)
}

// readSigned also notes the consumer that the request claims to be from, for the audit log.
func (c call) readSigned() (oauth.SignedRequest, error) {
	r, err := c.r.Signed()
	if key := r.Param("oauth_consumer_key"); oauth.IsID(key) {
		c.w.ConsumerID = key
	}
	return r, err
}

// explainSignature logs what an integrator must compare with their own base string.
func (a *API) explainSignature(c call, r oauth.SignedRequest, err error) {
	if e := a.log.Debug(); e.Enabled() && reply.RefusalOf(err).Reason == "bad_signature" {
		e.Str("request_id", c.w.RequestID()).Str("base_string", r.RedactedBaseString()).Msg("the signature is wrong")
	}
}

// refuseSigned returns err, unless the built-in OAuth1 is to answer instead.
func (a *API) refuseSigned(c call, r oauth.SignedRequest, err error) error {
	if a.mayFallBack(err) {
		return a.fallBackSigned(c, r, err)
	}
	a.explainSignature(c, r, err)
	return err
}

// sendCredentials leaves the colons of the time unescaped, as Keystone does.
func (c call) sendCredentials(id string, secret oauth.Secret, expiresAt time.Time, more string) error {
	form := "oauth_token=" + id + "&oauth_token_secret=" + secret.Reveal()
	if !expiresAt.IsZero() {
		form += "&oauth_expires_at=" + reply.FormatTime(expiresAt)
	}
	return c.w.Send(http.StatusCreated, request.MediaForm, []byte(form+more))
}
