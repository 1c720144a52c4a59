package oauth

import (
	"context"
	"time"
)

// bulkCleanUp is how long after its start the ending of many grants may still work on
// their trusts. It then answers, and leaves the rest to the background.
const bulkCleanUp = time.Second

// RevokeConsumerGrants ends all of a consumer's request tokens, approvals and access
// tokens, and returns how many delegations it ended. The consumer stays.
func (s *Service) RevokeConsumerGrants(ctx context.Context, caller Caller, id string) (int, error) {
	if _, err := s.reachConsumer(ctx, caller, id, true); err != nil {
		return 0, err
	}
	return s.endMany(ctx, caller, s.store.EndConsumerGrants, id, s.worker.paced())
}

// RevokeUserGrants ends all of a user's approvals and access tokens, and any
// authorization under way. It returns how many it ended.
func (s *Service) RevokeUserGrants(ctx context.Context, caller Caller, userID string) (int, error) {
	if err := caller.mayManageTokensOf(userID); err != nil {
		return 0, err
	}
	return s.endMany(ctx, caller, s.store.EndUserGrants, userID, false)
}

// endMany succeeds once the store holds all as ended. With an error, the count is of
// those that ended before it.
func (s *Service) endMany(
	ctx context.Context, caller Caller, end func(context.Context, string, time.Time) (Ended, error), holderID string, paced bool,
) (int, error) {
	defer s.worker.wakeUp()
	// A caller who hangs up must not leave the work half done.
	ctx = context.WithoutCancel(ctx)
	cleanUp, cancel := context.WithTimeout(ctx, bulkCleanUp)
	defer cancel()
	ended, err := end(ctx, holderID, s.now())
	if err == nil && !paced {
		s.worker.deleteTrustsNow(cleanUp, caller.token.ID, ended.Some...)
	}
	return ended.Count, err
}
