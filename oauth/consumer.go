package oauth

import (
	"context"
	"encoding/json"
	"time"
)

const (
	// maxOwnedConsumers bounds what a user who is no admin can store.
	maxOwnedConsumers = 100
	// consumerCleanUp is how long the deletion of a consumer works on its trusts
	// before it answers and leaves the rest to the background.
	consumerCleanUp = time.Second
)

// CreateConsumer is step 1: it registers a third party.
func (s *Service) CreateConsumer(ctx context.Context, caller Caller, description *string, extra map[string]json.RawMessage) (Consumer, error) {
	ownerID, err := s.opts.Policy.consumerScope(caller, true)
	if err != nil {
		return Consumer{}, err
	}
	if ownerID != "" {
		owned, err := s.store.Consumers(ctx, ownerID, Page{Limit: maxOwnedConsumers})
		if err != nil {
			return Consumer{}, err
		}
		if len(owned) >= maxOwnedConsumers {
			return Consumer{}, Refusal(OverLimit, "consumer_limit", "A user may own %d consumers. Delete one first.", maxOwnedConsumers)
		}
	}
	c := Consumer{ID: newID(), Secret: newSecret(), OwnerID: ownerID, Description: description, Extra: extra}
	return c, s.store.AddConsumer(ctx, c)
}

// Consumers lists the consumers that the caller may see.
func (s *Service) Consumers(ctx context.Context, caller Caller, page Page) ([]Consumer, error) {
	ownerID, err := s.opts.Policy.consumerScope(caller, false)
	if err != nil {
		return nil, err
	}
	return s.store.Consumers(ctx, ownerID, page)
}

// Consumer returns one consumer.
func (s *Service) Consumer(ctx context.Context, caller Caller, id string) (Consumer, error) {
	return s.reachConsumer(ctx, caller, id, false)
}

// DescribeConsumer changes the description, and nothing else.
func (s *Service) DescribeConsumer(ctx context.Context, caller Caller, id string, description *string) (Consumer, error) {
	if _, err := s.reachConsumer(ctx, caller, id, true); err != nil {
		return Consumer{}, err
	}
	return s.changeConsumer(ctx, id, func(c *Consumer) { c.Description = description })
}

// DeleteConsumer ends a consumer with all its tokens at once. Its trusts are
// deleted before it returns if they are few and have no pace, and otherwise in the background.
func (s *Service) DeleteConsumer(ctx context.Context, caller Caller, id string) error {
	c, err := s.reachConsumer(ctx, caller, id, true)
	if err != nil {
		return err
	}
	defer s.worker.wakeUp()
	now := s.now()
	handOver := now.Add(consumerCleanUp)
	if err := s.store.DeleteConsumer(ctx, c, handOver); err != nil || s.worker.paced() {
		return err
	}

	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), consumerCleanUp)
	defer cancel()
	debts, err := s.store.ClaimConsumerDebts(ctx, id, now, handOver)
	if err != nil {
		s.opts.Log.Warn().Err(err).Str("consumer_id", id).Msg("a deleted consumer's trusts are left to the background")
	}
	for _, debt := range debts {
		s.worker.deleteTrustsNow(ctx, caller.token.ID, debt.Delegation)
	}
	return nil
}

func (s *Service) reachConsumer(ctx context.Context, caller Caller, id string, change bool) (Consumer, error) {
	ownerID, err := s.opts.Policy.consumerScope(caller, change)
	if err != nil {
		return Consumer{}, err
	}
	c, err := s.store.Consumer(ctx, id)
	if err != nil {
		return Consumer{}, orNoSuch("consumer", err)
	}
	if ownerID != "" && ownerID != c.OwnerID {
		return Consumer{}, errNoSuch("consumer")
	}
	return c, nil
}
