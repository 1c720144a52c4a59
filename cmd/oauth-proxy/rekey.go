package main

import (
	"context"
	"errors"
	"fmt"
	"time"
)

func rekey(ctx context.Context, in invocation) error {
	cfg, err := in.loadConfig()
	if err != nil {
		return err
	}
	store, err := newStore(cfg, newLogger(cfg.Log, in.stderr))
	if err != nil {
		return err
	}
	defer store.Close()

	var scanned, resealed int
	var shown time.Time
	show := func() { fmt.Fprintf(in.stdout, "%d keys scanned, %d resealed\n", scanned, resealed) }
	err = store.Rekey(ctx, func(s, r int) {
		if scanned, resealed = s, r; time.Since(shown) >= time.Second {
			show()
			shown = time.Now()
		}
	})
	show()
	switch {
	case ctx.Err() != nil:
		return errors.New("stopped before the end; keep all keys, and run it again")
	case err != nil:
		return fmt.Errorf("%w; keep all keys, and run it again", err)
	}
	fmt.Fprintln(in.stdout, "Everything is sealed with the first key. If every replica had that key first before this run began, the others can be dropped.")
	return nil
}
