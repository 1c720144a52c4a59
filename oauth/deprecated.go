package oauth

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"
)

// This file is the one adapter for programs that were written before CompleteStore and
// CompleteKeystone. The binary uses none of it.

// NewService is New for a store or a Keystone that may lack some methods. It refuses what
// such a store could not enforce: requested_ttl and the settings application_credentials and
// published, and without a ControlStore also requested_roles and all other settings.
//
// Deprecated: Use New.
func NewService(store Store, keystone Keystone, opts Options) *Service {
	if opts.Now == nil {
		opts.Now = time.Now
	}
	return New(completeStore(store, opts.Now), completeKeystone(keystone), opts)
}

// NewConsent is Service.Consent for a SessionStore or a People that may lack some methods.
// Without them it gives no sign-in back to its limit, and changes no password.
//
// Deprecated: Use Service.Consent.
func NewConsent(service *Service, sessions SessionStore, people People) *Consent {
	return &Consent{service: service, sessions: completeSessions(sessions), people: completePeople(people)}
}

// partialStore fills in what a Store lacks.
type partialStore struct {
	Store
	GrantStore
	Scheduler
	SessionStore
	UnsupportedStore
	// controls is nil if the Store is no ControlStore.
	controls ControlStore
}

func completeStore(store Store, now func() time.Time) CompleteStore {
	if complete, ok := store.(CompleteStore); ok {
		return complete
	}
	return partialStore{
		Store:        store,
		GrantStore:   orElse[GrantStore](store, absent{}),
		SessionStore: orElse[SessionStore](store, absent{}),
		Scheduler:    orElse[Scheduler](store, &localScheduler{store: store, now: now, retries: localQueue{}, searches: localQueue{}}),
		controls:     orElse[ControlStore](store, nil),
	}
}

// orElse returns part if it is a T, and otherwise the substitute.
func orElse[T any](part any, substitute T) T {
	if own, ok := part.(T); ok {
		return own
	}
	return substitute
}

func (p partialStore) AddRequestToken(ctx context.Context, n Nonce, t RequestToken, now time.Time, maxPending int) error {
	switch {
	case t.RequestedTTL > 0:
		return errParam("This service's store cannot enforce requested_ttl.")
	case p.controls == nil && t.RequestedRoles != "":
		return errParam("This service's store cannot enforce requested_roles.")
	case p.controls == nil && t.ProjectID == "":
		return errProjectMissing
	}
	return p.Store.AddRequestToken(ctx, n, t, now, maxPending)
}

// ChangeConsumer can change only the description, unless the Store is a ControlStore.
func (p partialStore) ChangeConsumer(ctx context.Context, id string, change func(*Consumer)) (Consumer, error) {
	c, err := p.Consumer(ctx, id)
	if err != nil {
		return Consumer{}, err
	}
	secret := c.Secret
	switch change(&c); {
	case c.Settings.ApplicationCredentials, c.Settings.Published:
		return Consumer{}, errUnsupported
	case p.controls != nil:
		return p.controls.ChangeConsumer(ctx, id, change)
	case c.hasControls(), !c.Secret.Equal(secret):
		return Consumer{}, errUnsupported
	}
	return c, p.UpdateConsumer(ctx, c)
}

// SpendNonce uses an access token that does not exist.
func (p partialStore) SpendNonce(ctx context.Context, n Nonce) error {
	if _, err := p.UseAccessToken(ctx, n, newTokenID(n.ConsumerID)); !errors.Is(err, ErrEnded) {
		return err
	}
	return nil
}

// EndApproval counts a wrong verifier against a limit of one.
func (p partialStore) EndApproval(ctx context.Context, n Nonce, t RequestToken, a Approval, now time.Time) error {
	return p.CountWrongVerifier(ctx, n, t, a, 1, now)
}

// UseAccessToken leaves it to a ControlStore to note each use, as it always did.
func (p partialStore) UseAccessToken(ctx context.Context, n Nonce, id string) (*Token, error) {
	n.MayFail = false
	return p.Store.UseAccessToken(ctx, n, id)
}

func (p partialStore) NoteLogin(ctx context.Context, login LoginNote) (err error) {
	for _, f := range login.Minted {
		err = errors.Join(err, p.NoteMinted(ctx, f, login.Keep))
	}
	return err
}

// Grant knows only access tokens.
func (p partialStore) Grant(ctx context.Context, id string, now time.Time) (AccessToken, error) {
	t, err := p.AccessToken(ctx, id)
	return withState(t, now), err
}

// Grants knows only the live access tokens of a user or a consumer.
func (p partialStore) Grants(ctx context.Context, f GrantFilter, page Page, now time.Time) (found GrantPage, err error) {
	var tokens []AccessToken
	switch {
	case f.UserID != "":
		tokens, err = p.AccessTokens(ctx, f.UserID, page, now)
	case f.ConsumerID != "":
		tokens, err = p.ConsumerAccessTokens(ctx, f.ConsumerID, page, now)
	default:
		err = errUnsupported
	}
	for i, t := range tokens {
		if t = withState(t, now); f.Matches(t) {
			found.Grants = append(found.Grants, t)
		}
		if i+1 == page.Limit {
			found.Next = t.ID
		}
	}
	return found, err
}

func withState(t AccessToken, now time.Time) AccessToken {
	switch t.State = StateActive; {
	case t.expired(now):
		t.State, t.EndedAt = StateExpired, t.ExpiresAt
	case t.ConsumerDisabled:
		t.State = StatePaused
	}
	return t
}

func (partialStore) Tidy(context.Context, time.Time, time.Duration) error { return nil }

func completeSessions(sessions SessionStore) sessionStore {
	return orElse[sessionStore](sessions, partialStore{SessionStore: sessions})
}

// partialKeystone fills in what a Keystone or a People lacks.
type partialKeystone struct {
	Keystone
	TrustFinder
	People
	UnsupportedKeystone
}

func completeKeystone(k Keystone) CompleteKeystone {
	return orElse[CompleteKeystone](k, partialKeystone{
		Keystone: k, TrustFinder: orElse[TrustFinder](k, fullList{k}), People: orElse[People](k, absent{}),
	})
}

func completePeople(p People) people { return orElse[people](p, partialKeystone{People: p}) }

func (p partialKeystone) MembershipEnd(ctx context.Context, token Secret, userID string) (time.Time, error) {
	return orElse[Memberships](p.People, p.UnsupportedKeystone).MembershipEnd(ctx, token, userID)
}

// fullList looks for every lost trust in the list of all trusts.
type fullList struct{ Keystone }

func (f fullList) FindTrusts(ctx context.Context, _ func(Trust) bool) ([]Trust, error) {
	return f.Trusts(ctx)
}

// FindUserTrusts answers as in an outage, which leaves the trust to the full search.
func (fullList) FindUserTrusts(context.Context, Secret, string, func(Trust) bool) ([]Trust, error) {
	return nil, errors.ErrUnsupported
}

// absent is a GrantStore, a SessionStore and a People that refuses every call.
type absent struct{}

func (absent) ConsumerAccessTokens(context.Context, string, Page, time.Time) ([]AccessToken, error) {
	return nil, errUnsupported
}

func (absent) EndConsumerGrants(context.Context, string, time.Time) (Ended, error) {
	return Ended{}, errUnsupported
}

func (absent) EndUserGrants(context.Context, string, time.Time) (Ended, error) {
	return Ended{}, errUnsupported
}

func (absent) Attempt(context.Context, string, int, time.Duration) (bool, time.Duration, error) {
	return false, 0, errUnsupported
}

func (absent) EndSession(context.Context, string, time.Duration) error { return errUnsupported }
func (absent) SessionEnded(context.Context, string) (bool, error)      { return false, errUnsupported }

func (absent) PasswordLogin(context.Context, string, string, Secret) (Login, error) {
	return Login{}, errUnsupported
}

func (absent) CodeLogin(context.Context, Login, Secret) (Login, error) {
	return Login{}, errUnsupported
}
func (absent) Logout(context.Context, Secret) error                    { return errUnsupported }
func (absent) ScopeTo(context.Context, Secret, string) (Secret, error) { return "", errUnsupported }
func (absent) Projects(context.Context, Secret) ([]Project, error)     { return nil, errUnsupported }

// takeOverAfter is how long after its time a debt in one replica's memory is
// left to that replica. Then the store offers it to all, as if it were new.
const takeOverAfter = time.Hour

// localScheduler serves a Store that is no Scheduler. The queues of retries and
// searches are in memory, and the store keeps each debt in case they are lost.
type localScheduler struct {
	store Store
	now   func() time.Time

	mu                sync.Mutex
	retries, searches localQueue
	searcher          string
	searchHeldUntil   time.Time
}

// localQueue holds debts by their ids.
type localQueue map[string]queuedDebt

type queuedDebt struct {
	Debt
	at time.Time
}

// due returns the debts that are due, by shard.
func (q localQueue) due(now time.Time) map[string][]Debt {
	due := map[string][]Debt{}
	for id, d := range q {
		if shard := id[:ShardDigits]; !d.at.After(now) {
			due[shard] = append(due[shard], d.Debt)
		}
	}
	return due
}

func (l *localScheduler) DueWork(ctx context.Context, now, _ time.Time) (Work, error) {
	shards, _, err := l.store.Agenda(ctx, now)
	l.mu.Lock()
	defer l.mu.Unlock()
	return Work{
		FirstTries: shards,
		Retries:    slices.Sorted(maps.Keys(l.retries.due(now))),
		Searches:   slices.Sorted(maps.Keys(l.searches.due(now))),
	}, err
}

// ClaimFirstTry does not wait for a sweep, since a Store cannot say why a delegation ended.
func (l *localScheduler) ClaimFirstTry(ctx context.Context, shard string, now, _, until time.Time) (*Debt, error) {
	return l.store.ClaimDebt(ctx, shard, now, until)
}

func (l *localScheduler) ClaimRetry(_ context.Context, shard string, now, _ time.Time) (debt *Debt, _ error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if due := l.retries.due(now)[shard]; len(due) > 0 {
		debt = &due[0]
		delete(l.retries, debt.ID)
	}
	return debt, nil
}

func (l *localScheduler) LostTrusts(_ context.Context, shard string, now time.Time) ([]Debt, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	due := l.searches.due(now)[shard]
	for _, d := range due {
		delete(l.searches, d.ID)
	}
	return due, nil
}

func (l *localScheduler) RetryAt(ctx context.Context, d Debt, at time.Time) error {
	return l.enqueue(ctx, l.retries, d, at)
}

func (l *localScheduler) SearchAt(ctx context.Context, d Debt, at time.Time) error {
	return l.enqueue(ctx, l.searches, d, at)
}

func (l *localScheduler) enqueue(ctx context.Context, q localQueue, d Debt, at time.Time) error {
	l.mu.Lock()
	q[d.ID] = queuedDebt{d, at}
	l.mu.Unlock()
	return l.store.Postpone(ctx, d, at.Add(takeOverAfter))
}

func (l *localScheduler) AnnounceTrust(ctx context.Context, d Delegation, due time.Time) error {
	return l.store.Announce(ctx, d, due)
}

func (l *localScheduler) HoldSearch(_ context.Context, holder string, keep time.Duration) (bool, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if holder != l.searcher && l.now().Before(l.searchHeldUntil) {
		return false, nil
	}
	l.searcher, l.searchHeldUntil = holder, l.now().Add(keep)
	return true, nil
}

// TrustIsTaken knows only the trusts of access tokens.
func (l *localScheduler) TrustIsTaken(ctx context.Context, d Delegation, trustID string) (bool, error) {
	t, err := l.store.AccessTokenOfTrust(ctx, trustID)
	if errors.Is(err, ErrUnknown) {
		return false, nil
	}
	return t.ID != d.ID, err
}
