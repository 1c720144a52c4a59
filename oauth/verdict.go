package oauth

import (
	"context"
	"errors"
	"strings"
)

const (
	// maxTokenLength is far above any Keystone token, and within what its servers take.
	maxTokenLength = 8 << 10
	// shortestMinted is the length of a minted Fernet token, which holds three ids
	// and two audit ids. A JWS token is longer, and so is every other spelling.
	shortestMinted = 226
)

// standing is what a Keystone token is to the proxy. A token is ordinary or
// delegated for its whole life. The other three hide which of the two it is, and
// may change at any moment, so they are never remembered.
//
//	                Keystone's answer about the token
//	                               │
//	    ┌───────────────┬──────────┴────────┬──────────────────┐
//	"not valid"   "its trust cannot    shows the token    hides it: ask again
//	    │          be used now"             │             as the service user
//	    ▼               ▼                   ▼                  │
//	 invalid        suspended       is the service user ◄──────┤ shows it
//	                                   its trustee?            │
//	                              yes │   no │   unknown │     ├─ hides it ──► ordinary
//	                                  ▼      ▼           ▼     │
//	                           delegated  ordinary  undecided  └─ no answer ─► undecided
type standing int

const (
	// undecided is a token that is probably scoped to a trust, at a time when the
	// service user cannot find out whose. It is the zero value, which grants nothing.
	undecided standing = iota
	// ordinary is any token that does not come from a trust of the service user.
	ordinary
	// delegated is a valid token of a trust of the service user. Whether its
	// delegation has ended is for the store to say.
	delegated
	// invalid is a token that Keystone does not accept now.
	invalid
	// suspended is a trust's token whose user is disabled or lacks a delegated role.
	suspended
)

// verdict is a token's standing, with what Keystone said.
type verdict struct {
	standing standing
	// token is set if Keystone showed it, and so always for a delegated one.
	token Token
	// why is Keystone's refusal of an invalid or suspended token, or the outage
	// that leaves one undecided.
	why error
}

// errHiddenFromService proves a token ordinary, since the service user may see
// every token of its own trusts. ErrTokenHidden from any other caller proves nothing.
var errHiddenFromService = errors.New("the service user may not see the token")

// classify is the one place that says what a token is. It takes Keystone's answer:
// the token, or the error that came in its place.
func (g *guards) classify(ctx context.Context, token Token, answer error) verdict {
	switch {
	case errors.Is(answer, errHiddenFromService):
		return verdict{standing: ordinary}
	case errors.Is(answer, ErrTokenHidden), isOutage(answer):
		return verdict{standing: undecided, why: answer}
	case errors.Is(answer, ErrTokenSuspended):
		return verdict{standing: suspended, why: answer}
	case answer != nil:
		return verdict{standing: invalid, why: answer}
	}
	trustID, trusteeID := token.trust()
	if trustID == "" {
		return verdict{standing: ordinary, token: token}
	}
	switch serviceUserID, err := g.serviceUserID(ctx); {
	case err != nil:
		return verdict{standing: undecided, token: token, why: err}
	case trusteeID == serviceUserID:
		return verdict{standing: delegated, token: token}
	}
	return verdict{standing: ordinary, token: token}
}

// serviceUserID falls back on the id that a replica saved in the store, so that a
// start with a wrong password does not stop other users' trusts.
func (g *guards) serviceUserID(ctx context.Context) (string, error) {
	id, err := g.keystone.ServiceUserID(ctx)
	if err == nil {
		return id, nil
	}
	// Keystone may have used up the deadline, and the store has one of its own.
	if saved, storeErr := g.store.Trustee(context.WithoutCancel(ctx)); storeErr == nil {
		return saved, nil
	}
	return "", err
}

// The functions below are the ways to get Keystone's answer. Those that return an
// error do so only if Keystone cannot be reached at all.

// recognize is askAsItself, but asks only once about an ordinary token.
func (g *guards) recognize(ctx context.Context, id Secret) (verdict, error) {
	if g.seen.isOrdinary(id) {
		return verdict{standing: ordinary}, nil
	}
	v, err := g.askAsItself(ctx, id)
	g.remember(id, v)
	return v, err
}

// remember keeps the verdict on a token if it is "ordinary", which never changes.
func (g *guards) remember(id Secret, v verdict) {
	if v.standing == ordinary {
		g.seen.addOrdinary(id)
	}
}

// classifyAndRemember classifies a token that Keystone has shown for another reason, such as
// a login. Remembering it spares CheckCaller a call when the token is used.
func (g *guards) classifyAndRemember(ctx context.Context, id Secret, token Token) verdict {
	v := g.classify(ctx, token, nil)
	// An answer that is cut short, or is about no token, names no trust either.
	if MayBeDelegated(id) && v.standing == ordinary && !g.seen.isOrdinary(id) && token.isWhole() {
		g.seen.addOrdinary(id)
	}
	return v
}

// askAsItself has a token validate itself, and needs the service user only for a
// trust's token. So ordinary tokens keep working while that user cannot log in.
func (g *guards) askAsItself(ctx context.Context, id Secret) (verdict, error) {
	token, err := g.selfValidate(ctx, id)
	switch {
	case isOutage(err):
		return verdict{why: err}, err
	case errors.Is(err, ErrTokenHidden):
		return g.askAsService(ctx, id, ValidateOptions{}), nil
	}
	return g.classify(ctx, token, err), nil
}

// askAsCaller repeats a validation that Keystone has just allowed, to see the token.
func (g *guards) askAsCaller(ctx context.Context, v Validation) (verdict, error) {
	token, err := g.keystone.Validate(ctx, sendable(v.Caller), sendable(v.Subject), v.ValidateOptions)
	switch {
	case isOutage(err):
		return verdict{why: err}, err
	case err != nil:
		// Policy may allow HEAD and not GET, and a caller may have no token.
		return g.askAsService(ctx, v.Subject, v.ValidateOptions), nil //nolint:nilerr // The refusal only leads to another question.
	}
	return g.classify(ctx, token, nil), nil
}

func (g *guards) askAsService(ctx context.Context, id Secret, o ValidateOptions) verdict {
	subject := sendable(id)
	if subject == "" {
		// The token is too long to send. Keystone may answer 403 to an empty subject, and that
		// would count as proof of an ordinary token.
		return g.classify(ctx, Token{}, ErrTokenNotFound)
	}
	token, err := g.keystone.ValidateAsService(ctx, subject, o)
	if errors.Is(err, ErrTokenHidden) {
		err = errHiddenFromService
	}
	return g.classify(ctx, token, err)
}

func (g *guards) selfValidate(ctx context.Context, id Secret) (Token, error) {
	id = sendable(id)
	if id == "" {
		return Token{}, ErrBadCaller
	}
	token, err := g.keystone.Validate(ctx, id, id, ValidateOptions{})
	token.ID = id
	return token, err
}

// sendable drops the characters that no header can carry. Keystone's base64
// decoder skips them too, so the result is the same token. It returns "" for a
// text that is too long to send.
func sendable(id Secret) Secret {
	visible := strings.Map(func(r rune) rune {
		if r <= ' ' || r > '~' {
			return -1
		}
		return r
	}, id.Reveal())
	if len(visible) > maxTokenLength {
		return ""
	}
	return Secret(visible)
}

// MayBeDelegated reports whether a token is as long as those that the proxy mints.
// Most Fernet tokens are shorter, and pass CheckCaller at no cost.
func MayBeDelegated(id Secret) bool { return len(id) >= shortestMinted }

// mayBeMinted guesses whether a token is delegated, for when Keystone will not say.
// A yes may make a guard stricter. A no proves nothing.
func (g *guards) mayBeMinted(ctx context.Context, id Secret) bool {
	minted, _ := g.lookUpMinted(ctx, id)
	return minted
}

// mustRefuseUndecided reports whether an undecided token gets the outage as its answer. That is
// so if it may have been minted here, or if Keystone and the store have both just failed. Any other
// goes on, so that other users' trusts keep working while the service user cannot log in.
func (g *guards) mustRefuseUndecided(ctx context.Context, id Secret, v verdict) bool {
	minted, err := g.lookUpMinted(ctx, id)
	return minted || err != nil && isKeystoneOutage(v.why)
}

// lookUpMinted takes a token in an unusual spelling for a minted one, because a
// fingerprint does not cover every spelling. No client needs such a spelling.
func (g *guards) lookUpMinted(ctx context.Context, id Secret) (bool, error) {
	if !MayBeDelegated(id) {
		return false, nil
	}
	if _, seen := g.seen.accessTokenOf(id); seen || !isSpelledAsIssued(id) {
		return true, nil
	}
	for _, f := range fingerprints(id) {
		// This follows a call that may have used up the deadline.
		if minted, err := g.store.WasMinted(context.WithoutCancel(ctx), f); minted || err != nil {
			return minted, err
		}
	}
	return false, nil
}
