package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"regexp"
	"runtime"
	"syscall"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// bench is one run's settings and servers.
type bench struct {
	rounds      int
	turn        time.Duration
	delegations int
	only        *regexp.Regexp

	box *sandbox.Sandbox
	// keystone has its built-in OAuth1 on, and serves both sides.
	keystone *sandbox.Keystone
	user     sandbox.User
}

func main() {
	var b bench
	flag.IntVar(&b.rounds, "rounds", 5, "turns for each contender")
	flag.DurationVar(&b.turn, "turn", 2*time.Second, "about how long one turn lasts")
	flag.IntVar(&b.delegations, "delegations", 1_000_000, "size of the large store; the small one has a tenth")
	only := flag.String("only", "", "run only the parts that match this `regexp`: flow, keystone, nginx, scale")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := b.run(ctx, *only)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func (b *bench) run(ctx context.Context, only string) (err error) {
	if b.rounds < 1 || b.turn <= 0 || b.delegations < 100 {
		return errors.New("-rounds and -turn must be positive, and -delegations at least 100")
	}
	if b.only, err = regexp.Compile(only); err != nil {
		return err
	}
	if b.box, err = sandbox.New(); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, b.box.Close()) }()

	start := time.Now()
	if b.keystone, err = b.box.StartKeystone(ctx, sandbox.KeystoneOptions{BuiltinOAuth: true}); err != nil {
		return err
	}
	if b.user, err = b.keystone.Admin.CreateMember(ctx, "bench", "member"); err != nil {
		return err
	}
	fmt.Printf("%d cores, %s. Medians of %d turns; ± is half the range.\n", runtime.NumCPU(), runtime.Version(), b.rounds)
	for _, part := range []struct {
		name string
		run  func(context.Context) error
	}{{"flow", b.flow}, {"keystone", b.besideKeystone}, {"nginx", b.besideNginx}, {"scale", b.scale}} {
		if !b.only.MatchString(part.name) {
			continue
		}
		if err := part.run(ctx); err != nil {
			return fmt.Errorf("%s: %w", part.name, err)
		}
	}
	fmt.Printf("\nThe run took %s.\n", time.Since(start).Round(time.Second))
	return nil
}
