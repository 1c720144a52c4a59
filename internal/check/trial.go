package check

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/oauth"
)

const (
	delegation part = "delegation"
	cleanUp    part = "clean-up"

	// trialLifetime lets a running proxy end the delegation soon, if the trial is killed outright.
	trialLifetime    = 10 * time.Minute
	trialDescription = "Made by oauth-proxy check --trial. Safe to delete."
)

// trial is one delegation, from a new consumer to the deleted trust. Each step fills in what the next ones need.
type trial struct {
	Checker
	service *oauth.Service

	user            oauth.Caller
	projectID, role string
	consumer        oauth.Consumer
	request         oauth.RequestToken
	approval        oauth.Approval
	access          oauth.AccessToken
	minted          oauth.DelegatedToken
}

type trialStep struct {
	doing  string
	run    func(context.Context) error
	remedy string
}

func (c Checker) runTrial(ctx context.Context) []Finding {
	options := c.Service
	// In this process alone, the user may own a consumer, and so need not be an admin.
	options.Policy.UserConsumers = true
	options.RequestTokenTTL, options.AccessTokenTTL = trialLifetime, trialLifetime
	t := &trial{Checker: c, service: oauth.New(c.Store, c.Keystone, options)}
	return append([]Finding{t.run(ctx)}, t.cleanUp(context.WithoutCancel(ctx))...)
}

func (t *trial) steps() []trialStep {
	const (
		seeRedis = "Redis must stay up, and its user needs the ACL of docs/redis.md."
		ownToken = "Give a fresh project token from the user's own login, not from an application credential or a trust." //nolint:gosec // advice, not a secret
	)
	return []trialStep{
		{"reading the token", t.identify, ownToken},
		{"creating a consumer", t.createConsumer, ownToken + " " + seeRedis},
		{"getting a request token", t.issueRequestToken, seeRedis},
		{"authorizing", t.authorize, "Keystone's policy must allow this user identity:create_trust, and the proxy's policy must let them grant the role."},
		{"exchanging the request token", t.exchange, seeRedis},
		{"getting a delegated token", t.authenticate, `Keystone must let the service user log in with a trust, by the method "token". Its log has the cause.`},
		{"validating the delegated token", t.validate, "Keystone needs its default policy for identity:validate_token."},
		{"deleting the trust with its own token", t.deleteTrust,
			"Keystone's policy for identity:delete_trust must allow that, as its default does, or the trusts of expired access tokens stay."},
		{"revoking the access token", t.revoke, seeRedis},
	}
}

// run stops only between steps, so that it always knows what there is to clean up.
func (t *trial) run(ctx context.Context) Finding {
	for _, step := range t.steps() {
		if ctx.Err() != nil {
			return delegation.found(Skipped, "interrupted before %s", step.doing)
		}
		if err := step.run(context.WithoutCancel(ctx)); err != nil {
			return delegation.found(Fault, "%s failed: %v", step.doing, err).fix(step.remedy)
		}
	}
	return delegation.found(OK, "the user %s granted the role %q on the project %s; its token worked, and ended when it deleted its own trust",
		t.user.UserID, t.role, t.projectID)
}

func (t *trial) identify(ctx context.Context) (err error) {
	if t.user, err = t.service.Identify(ctx, t.Token); err != nil {
		return err
	}
	token, err := t.Keystone.Validate(ctx, t.Token, t.Token, oauth.ValidateOptions{})
	if err != nil {
		return err
	}
	if t.projectID = gjson.GetBytes(token.JSON, "token.project.id").Str; t.projectID == "" {
		return errors.New("it is not scoped to a project")
	}
	var held []string
	for _, role := range gjson.GetBytes(token.JSON, "token.roles.#.name").Array() {
		held = append(held, role.Str)
	}
	if t.role = leastRole(held, t.Config.Policy); t.role == "" {
		return errors.New("all its roles are in policy.undelegable_roles")
	}
	return nil
}

// leastRole picks the role that grants least, as far as its name tells, or "" if none may be granted.
func leastRole(held []string, policy config.Policy) string {
	among := func(names []string, role string) bool {
		return slices.ContainsFunc(names, func(name string) bool { return strings.EqualFold(name, role) })
	}
	var least string
	for _, role := range held {
		switch {
		case among(policy.UndelegableRoles, role):
		case among(policy.ReaderRoles, role):
			return role
		case least == "" || among(policy.AdminRoles, least):
			least = role
		}
	}
	return least
}

func (t *trial) createConsumer(ctx context.Context) (err error) {
	t.consumer, err = t.service.CreateConsumer(ctx, t.user, new(trialDescription), nil)
	return err
}

func (t *trial) issueRequestToken(ctx context.Context) (err error) {
	t.request, err = t.service.IssueRequestToken(ctx, t.signed("", "", oauth.Param{Name: "oauth_callback", Value: "oob"}), t.projectID)
	return err
}

func (t *trial) authorize(ctx context.Context) (err error) {
	t.approval, err = t.service.Authorize(ctx, t.user, t.request.ID, []oauth.Role{{Name: t.role}})
	return err
}

func (t *trial) exchange(ctx context.Context) (err error) {
	verifier := oauth.Param{Name: "oauth_verifier", Value: t.approval.Verifier.Reveal()}
	t.access, err = t.service.Exchange(ctx, t.signed(t.request.ID, t.request.Secret, verifier))
	return err
}

func (t *trial) authenticate(ctx context.Context) (err error) {
	t.minted, err = t.service.Authenticate(ctx, t.signed(t.access.ID, t.access.Secret), false)
	return err
}

func (t *trial) validate(ctx context.Context) error {
	token, err := t.Keystone.ValidateAsService(ctx, t.minted.ID, oauth.ValidateOptions{})
	if err != nil {
		return err
	}
	review, err := t.service.Reviewer().AfterValid(ctx, oauth.Validation{Subject: t.minted.ID}, token)
	if err == nil && (review.Action != oauth.ShowToken || review.Token.UserID() != t.user.UserID) {
		err = errors.New("it does not stand for the user's grant")
	}
	return err
}

// deleteTrust does what the proxy does in the background, where it has no token of the user.
func (t *trial) deleteTrust(ctx context.Context) error {
	if err := t.Keystone.DeleteTrust(ctx, "", t.approval.TrustID); err != nil {
		return err
	}
	switch _, err := t.Keystone.ValidateAsService(ctx, t.minted.ID, oauth.ValidateOptions{}); {
	case err == nil:
		return errors.New("the delegated token is still valid afterwards")
	case !errors.Is(err, oauth.ErrTokenNotFound):
		return err
	}
	return nil
}

func (t *trial) revoke(ctx context.Context) error {
	_, err := t.service.Revoke(ctx, t.user, t.user.UserID, t.access.ID)
	return err
}

// signed uses PLAINTEXT, since the request never leaves this process.
func (t *trial) signed(tokenID string, tokenSecret oauth.Secret, more ...oauth.Param) oauth.SignedRequest {
	return oauth.SignedRequest{Method: "POST", Confidential: true, Params: append([]oauth.Param{
		{Name: "oauth_consumer_key", Value: t.consumer.ID},
		{Name: "oauth_token", Value: tokenID},
		{Name: "oauth_signature_method", Value: "PLAINTEXT"},
		{Name: "oauth_signature", Value: oauth.PercentEncode(t.consumer.Secret.Reveal()) + "&" + oauth.PercentEncode(tokenSecret.Reveal())},
		{Name: "oauth_timestamp", Value: strconv.FormatInt(time.Now().Unix(), 10)},
		{Name: "oauth_nonce", Value: rand.Text()},
	}, more...)}
}

// cleanUp removes the trust and the consumer, each even if the other cannot be removed.
func (t *trial) cleanUp(ctx context.Context) (findings []Finding) {
	if t.consumer.ID == "" {
		return nil
	}
	if id := t.approval.TrustID; id != "" {
		if err := t.Keystone.DeleteTrust(ctx, t.Token, id); err != nil {
			findings = append(findings, cleanUp.found(Fault, "the trial's trust is left: %v", err).
				fix(`A running proxy keeps trying to delete it. Or run "openstack trust delete `+id+`".`))
		}
	}
	err := t.service.DeleteConsumer(ctx, t.user, t.consumer.ID)
	if e, ok := errors.AsType[*oauth.Error](err); err != nil && (!ok || e.Kind != oauth.NotFound) {
		findings = append(findings, cleanUp.found(Fault, "the trial's consumer may be left: %v", err).
			fix(`Nobody has its secret. Run "openstack consumer delete `+t.consumer.ID+`".`))
	}
	if len(findings) == 0 {
		findings = append(findings, cleanUp.found(OK, "the trial's consumer is deleted, with all that it was granted"))
	}
	return findings
}
