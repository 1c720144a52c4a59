package oauth

import "context"

// Worker returns a function that does the background work that is due, as Run
// would, until it would rest.
func (s *Service) Worker() func(context.Context) {
	w := worker{Service: s}
	return func(ctx context.Context) {
		for busy := true; busy; {
			var lost []string
			if lost, busy = w.round(ctx); len(lost) > 0 {
				_ = s.search(ctx, lost) // Tests look at what it did.
				busy = busy || len(s.wake) > 0
			}
			select {
			case <-s.wake:
			default:
			}
		}
	}
}
