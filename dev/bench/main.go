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
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// settings are the flags.
type settings struct {
	row, turn   time.Duration
	delegations int
	// pace is the value of oauth.deletions_per_hour whose cost is measured.
	pace int
	only string
	rows *regexp.Regexp
}

// setup is a way to run Keystone.
type setup struct {
	version sandbox.KeystoneVersion
	server  sandbox.KeystoneServer
	title   string
}

var (
	uwsgi22  = &setup{sandbox.Keystone22, sandbox.UWSGI, "Keystone 22 under uWSGI, without keep-alive"}
	apache27 = &setup{sandbox.Keystone27, sandbox.Apache, "Keystone 27 under Apache, with keep-alive"}
)

// section is one part of the report.
type section struct {
	name string
	// setup is nil for a section that needs no Keystone, or starts its own.
	setup *setup
	run   func(*bench, context.Context) error
}

// The expiry sections come late, because they leave revocation events in Keystone.
var sections = []section{
	{"keystone-22", uwsgi22, (*bench).besideKeystone},
	{"keystone-27", apache27, (*bench).besideKeystone},
	{"own-core-22", uwsgi22, (*bench).onOwnCore},
	{"own-core-27", apache27, (*bench).onOwnCore},
	{"bystander", uwsgi22, (*bench).bystander},
	{"credentials", uwsgi22, (*bench).applicationCredentials},
	{"builtin-22", uwsgi22, (*bench).besideBuiltin},
	{"builtin-27", apache27, (*bench).besideBuiltin},
	{"passthrough", nil, (*bench).passThrough},
	{"scale", uwsgi22, (*bench).scale},
	{"deletions", nil, (*bench).afterDeletions},
	{"expiry-22", uwsgi22, (*bench).expiry},
	{"expiry-27", apache27, (*bench).expiry},
}

// identity is a running Keystone, with a user who delegates. Its built-in OAuth1
// is on, so that it can serve both sides of a comparison.
type identity struct {
	keystone *sandbox.Keystone
	user     sandbox.User
}

// bench is what one section works with.
type bench struct {
	settings
	identity
	// box holds the section's servers other than Keystone.
	box *sandbox.Sandbox
}

func main() {
	var names []string
	for _, s := range sections {
		names = append(names, s.name)
	}
	var s settings
	flag.DurationVar(&s.row, "row", 12*time.Second, "about how long a row is measured; those beside Keystone, and the exchange, take twice as long")
	flag.DurationVar(&s.turn, "turn", 300*time.Millisecond, "about how long one contender's turn lasts")
	flag.IntVar(&s.delegations, "delegations", 1_000_000, "size of the large store in the section scale; the small one has a tenth")
	flag.StringVar(&s.only, "only", "", "run only the sections that match this `regexp`: "+strings.Join(names, ", "))
	flag.IntVar(&s.pace, "pace", 80, "deletions an hour, of which the section deletions makes 90 minutes' worth")
	flag.Func("rows", "in those sections, measure only the rows whose work matches this `regexp`", func(pattern string) (err error) {
		s.rows, err = regexp.Compile(pattern)
		return err
	})
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, s)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

// wants reports whether -rows selects any of the rows.
func (s settings) wants(rows ...string) bool {
	return s.rows == nil || slices.ContainsFunc(rows, s.rows.MatchString)
}

func (s settings) chosenSections() ([]section, error) {
	if s.row <= 0 || s.turn <= 0 || s.turn > maxTurn/10 || s.delegations < 100 || s.pace < 1 {
		return nil, fmt.Errorf("-row and -pace must be positive, -turn positive and at most %s, and -delegations at least 100", maxTurn/10)
	}
	only, err := regexp.Compile(s.only)
	if err != nil {
		return nil, fmt.Errorf("-only: %w", err)
	}
	chosen := slices.DeleteFunc(slices.Clone(sections), func(s section) bool { return !only.MatchString(s.name) })
	if len(chosen) == 0 {
		return nil, fmt.Errorf("no section matches -only %q; -h lists them", s.only)
	}
	return chosen, nil
}

// run goes on after a section has failed, and fails at the end.
func run(ctx context.Context, s settings) (failed error) {
	chosen, err := s.chosenSections()
	if err != nil {
		return err
	}
	box, err := sandbox.New()
	if err != nil {
		return err
	}
	defer func() { failed = errors.Join(failed, box.Close()) }()

	start := time.Now()
	fmt.Printf("%d cores, %s. ± is the 95%% confidence interval. A ratio is taken round by round.\n", runtime.NumCPU(), runtime.Version())
	running := map[*setup]identity{}
	for _, part := range chosen {
		fmt.Printf("\n## %s (at %s)\n", part.name, time.Since(start).Round(time.Second))
		if part.setup != nil {
			fmt.Printf("\n%s.\n", part.setup.title)
			if running[part.setup].keystone == nil {
				if running[part.setup], err = part.setup.start(ctx, box); err != nil {
					return errors.Join(failed, err)
				}
			}
		}
		if err := part.measure(ctx, &bench{settings: s, identity: running[part.setup]}); err != nil {
			fmt.Printf("\nThis section failed: %v\n", err)
			failed = errors.Join(failed, fmt.Errorf("%s: %w", part.name, err))
		}
		if ctx.Err() != nil {
			return errors.Join(failed, ctx.Err())
		}
	}
	fmt.Printf("\nThe run took %s.\n", time.Since(start).Round(time.Second))
	return failed
}

func (s *setup) start(ctx context.Context, box *sandbox.Sandbox) (id identity, err error) {
	id.keystone, err = box.StartKeystone(ctx, sandbox.KeystoneOptions{Version: s.version, Server: s.server, BuiltinOAuth: true})
	if err == nil {
		id.user, err = id.keystone.Admin.CreateMember(ctx, "bench", "member")
	}
	return id, err
}

// measure ends the section's servers afterwards, so that they do not disturb the next.
func (s section) measure(ctx context.Context, b *bench) (err error) {
	if b.box, err = sandbox.New(); err != nil {
		return err
	}
	return errors.Join(s.run(b, ctx), b.box.Close())
}
