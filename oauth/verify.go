package oauth

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	maxNonceLength = 255
	// nonceMargin keeps a nonce past its timestamp's window, for a replica whose
	// clock is behind.
	nonceMargin = 30 * time.Second
	// maxRereads is used up only if a consumer changes again and again within one request.
	maxRereads = 5
	// modestShare is how many requests a second one grant may make, whatever the other
	// grants of its consumer do.
	modestShare = 5
)

// step is what one of the signed steps demands of a request.
type step struct {
	required []string
	// tokenSecret finds the secret of the right kind of token, and its consumer.
	// It is nil for the step that has no token.
	tokenSecret func(Credentials) (secret Secret, consumerID string)
	// evenIfDisabled lets a disabled consumer take the step.
	evenIfDisabled bool
}

var alwaysRequired = []string{"oauth_consumer_key", "oauth_signature_method", "oauth_signature", "oauth_timestamp", "oauth_nonce"}

var errUnknownToken = errBadCredentials("unknown_token", nil)

var errConsumerStopped = Refusal(Unauthenticated, ErrConsumerDisabled.Reason,
	"The consumer is disabled. Its grants are paused, and none has ended. Ask the cloud's operator.")

// verify checks all of a signed request but its nonce, and then calls spend, which
// must give the nonce to the store.
func (s *Service) verify(ctx context.Context, r SignedRequest, step step, spend func(Credentials, Nonce) error) error {
	nonce, err := s.checkProtocol(r, step.required)
	if err != nil {
		return err
	}
	tokenID := r.Param("oauth_token")
	if step.tokenSecret == nil && tokenID != "" {
		return errParam("oauth_token must be empty or absent in a request for a request token.")
	}
	nonce.Spender = tokenID
	return untilUnchanged(func() error {
		creds, err := s.store.Credentials(ctx, nonce.ConsumerID, tokenID)
		if err != nil {
			return err
		}
		if err := checkCredentials(r, creds, step, nonce.At); err != nil {
			return creds.about(false, err)
		}
		return creds.about(true, creds.proceed(nonce, step.evenIfDisabled, spend))
	})
}

// untilUnchanged repeats a check and its step while the store says that the consumer has
// changed between the two.
func untilUnchanged(attempt func() error) error {
	for range maxRereads {
		if err := attempt(); !errors.Is(err, ErrConsumerChanged) {
			return err
		}
	}
	return ErrConsumerChanged
}

// proceed follows any proof that the caller holds the credentials.
func (c Credentials) proceed(nonce Nonce, evenIfDisabled bool, spend func(Credentials, Nonce) error) error {
	if c.Consumer.Settings.Disabled && !evenIfDisabled {
		return errConsumerStopped
	}
	nonce.Revision = c.Consumer.Revision
	return spend(c, nonce)
}

// about adds the grant to an error, if the credentials have one.
func (c Credentials) about(proven bool, err error) error {
	switch {
	case c.AccessToken != nil:
		return about(c.AccessToken.Delegation, proven, err)
	case c.Approval != nil:
		return about(c.Approval.Delegation, proven, err)
	}
	return err
}

func checkCredentials(r SignedRequest, creds Credentials, step step, now time.Time) error {
	if creds.Consumer == nil {
		return errBadCredentials("unknown_consumer", ErrUnknown)
	}
	var tokenSecret Secret
	if step.tokenSecret != nil {
		var owner string
		switch tokenSecret, owner = step.tokenSecret(creds); owner {
		case creds.Consumer.ID:
		case "":
			return errUnknownToken
		default:
			return errBadCredentials("foreign_token", nil)
		}
	}
	if !creds.Consumer.hasSigned(r, tokenSecret, now) {
		return errBadCredentials("bad_signature", nil)
	}
	if !r.bodyHashHolds() {
		return Refusal(Unauthenticated, "bad_body_hash", "oauth_body_hash is not the hash of the request's body.")
	}
	return nil
}

func (c *Consumer) hasSigned(r SignedRequest, tokenSecret Secret, now time.Time) bool {
	return r.signatureHolds(c.Secret, tokenSecret) ||
		c.PreviousSecret != "" && now.Before(c.PreviousSecretExpiresAt) && r.signatureHolds(c.PreviousSecret, tokenSecret)
}

func errParam(format string, args ...any) *Error {
	return Refusal(Malformed, "bad_parameter", format, args...)
}

// checkProtocol makes the checks that need no secret (RFC 5849, 3.2).
func (s *Service) checkProtocol(r SignedRequest, required []string) (Nonce, error) {
	for i, p := range r.Params {
		if strings.HasPrefix(p.Name, "oauth_") &&
			slices.ContainsFunc(r.Params[:i], func(q Param) bool { return q.Name == p.Name }) {
			return Nonce{}, errParam("The parameter %.64q is given twice.", p.Name)
		}
	}
	for _, names := range [][]string{alwaysRequired, required} {
		for _, name := range names {
			if r.Param(name) == "" {
				return Nonce{}, errParam("The parameter %s is missing.", name)
			}
		}
	}
	if v := r.Param("oauth_version"); v != "" && v != "1.0" && !strings.EqualFold(v, "1.0a") {
		return Nonce{}, errParam("oauth_version must be 1.0.")
	}
	if len(r.Param("oauth_nonce")) > maxNonceLength {
		return Nonce{}, errParam("oauth_nonce is longer than %d bytes.", maxNonceLength)
	}
	switch r.Param("oauth_signature_method") {
	case methodHMACSHA1, methodHMACSHA256, methodHMACSHA512:
	case methodPlaintext:
		if !r.Confidential {
			return Nonce{}, errParam("The signature method PLAINTEXT needs https. Use HMAC-SHA256 or HMAC-SHA1.")
		}
	default:
		return Nonce{}, errParam("The signature method is not supported. Use HMAC-SHA256, HMAC-SHA512, HMAC-SHA1 or PLAINTEXT.")
	}
	return s.checkTimestamp(r)
}

func (s *Service) checkTimestamp(r SignedRequest) (Nonce, error) {
	unsigned, err := strconv.ParseUint(r.Param("oauth_timestamp"), 10, 63)
	if err != nil && !errors.Is(err, strconv.ErrRange) {
		return Nonce{}, errParam("oauth_timestamp must be a whole number of seconds since 1970.")
	}
	seconds, now := int64(unsigned), s.now()
	const tooManySeconds = 100_000_000_000 // the year 5138; as milliseconds, 1973
	if seconds > tooManySeconds {
		return Nonce{}, Refusal(Unauthenticated, "bad_timestamp",
			"oauth_timestamp looks like milliseconds or a finer unit. It must be seconds since 1970, which is now %d.", now.Unix())
	}
	ahead := time.Unix(seconds, 0).Sub(now)
	if ahead.Abs() > s.opts.ClockSkew {
		side := "behind"
		if ahead > 0 {
			side = "ahead of"
		}
		return Nonce{}, Refusal(Unauthenticated, "bad_timestamp",
			"oauth_timestamp is %s %s the server's clock (%d), and may differ by %s. Check the client's clock.",
			ahead.Abs().Truncate(time.Second), side, now.Unix(), s.opts.ClockSkew)
	}

	consumerID := r.Param("oauth_consumer_key")
	identity := strconv.AppendInt(make([]byte, 0, 256), seconds, 10)
	for _, part := range []string{consumerID, r.Param("oauth_token"), r.Param("oauth_nonce")} {
		identity = appendEncoded(append(identity, '&'), part)
	}
	sum := sha256.Sum256(identity)
	return s.newNonce(consumerID, [16]byte(sum[:16]), ahead+s.opts.ClockSkew+nonceMargin), nil
}

func (s *Service) newNonce(consumerID string, digest [16]byte, keep time.Duration) Nonce {
	return Nonce{
		ConsumerID: consumerID, Digest: digest, Keep: keep, At: s.now(),
		RateLimit: s.opts.RateLimit, Share: min(s.opts.RateLimit, modestShare),
	}
}

// ownNonce is for a step whose request has no nonce, or has spent it already. It need
// only outlast the store's own repeats of a call.
func (s *Service) ownNonce(consumerID string) Nonce {
	var digest [16]byte
	_, _ = rand.Read(digest[:]) // crypto/rand never returns an error
	return s.newNonce(consumerID, digest, 10*time.Second)
}

// HoldNonce spends the nonce of a request whose signature another party will
// check. Call release if that party refuses it, so that unsigned requests
// leave nothing behind.
func (s *Service) HoldNonce(ctx context.Context, r SignedRequest) (release func(), err error) {
	nonce, err := s.checkProtocol(r, nil)
	if err != nil {
		return nil, err
	}
	if err := s.store.HoldNonce(ctx, nonce); err != nil {
		return nil, err
	}
	// A nonce that cannot be released stays spent until it expires, which is safe.
	return func() { _ = s.store.ReleaseNonce(context.WithoutCancel(ctx), nonce) }, nil
}
