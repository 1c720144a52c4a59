package oauth

import "context"

// Worker returns a function that does the background work that is due, as Run
// would, until it would rest.
func (s *Service) Worker() func(context.Context) {
	w := loop{worker: s.worker}
	return func(ctx context.Context) {
		for busy := true; busy; {
			var lost []string
			if lost, busy = w.round(ctx); len(lost) > 0 {
				_ = w.search(ctx, lost) // Tests look at what it did.
				busy = busy || len(w.wake) > 0
			}
			select {
			case <-w.wake:
			default:
			}
		}
	}
}
