package main

import (
	"context"
	"errors"
	"fmt"
	"math/big"
	"net/http"
	"os"
	"strconv"
	"strings"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// onOwnCore gives Keystone's web server one core, and all else another. The processor
// time of Keystone shows whether a loss is more work for it, or time spent waiting.
func (b *bench) onOwnCore(ctx context.Context) (err error) {
	const validation, fresh, besideBuiltin = "validating an ordinary token", "a fresh token, beside a login with its trust", "a fresh token, beside the built-in's"
	proxy, err := b.startProxy(ctx)
	if err != nil {
		return err
	}
	builtin, err := b.newSide(ctx, b.keystone.URL)
	if err != nil {
		return err
	}
	login, err := b.trustLogin(ctx, proxy.cloud.Service)
	if err != nil {
		return err
	}
	restore, err := splitCores(ctx, b.keystone.Process)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, restore()) }()

	watchKeystone := func(c contender) contender {
		c.watched = append(c.watched, b.keystone.Process)
		return c
	}
	printRateHeading("Keystone")
	validations := always(sandbox.Validate(b.keystone.Admin.Token, b.user.Token))
	err = b.compareRates(ctx, 2*b.row, validation,
		watchKeystone(proxy.slow(http.StatusOK, validations)), watchKeystone(b.direct().slow(http.StatusOK, validations)), target{0.95, 0.99})
	if err != nil || !b.wants(fresh, besideBuiltin) {
		return err
	}
	records, err := b.alternate(ctx, 3*b.row, watchKeystone(proxy.slow(http.StatusCreated, each(proxy.mint))),
		watchKeystone(b.direct().slow(http.StatusCreated, always(login))), watchKeystone(builtin.slow(http.StatusCreated, each(builtin.mint))))
	if err != nil {
		return fmt.Errorf("%s: %w", fresh, err)
	}
	printRates(fresh, records[0], records[1], target{0.95, 0.99})
	printRates(besideBuiltin, records[0], records[2], target{})
	fmt.Printf("\nWithout the proxy, Keystone mints a trust's token at %s the rate of a built-in one.\n", formatRatio(records[1].rates.over(records[2].rates)))
	return nil
}

// splitCores moves one process to the first core that this one may use. This
// process and all else that it has started go to the second.
func splitCores(ctx context.Context, alone *sandbox.Process) (restore func() error, _ error) {
	allowed, err := allowedCores()
	if err != nil {
		return nil, err
	}
	if len(allowed) < 2 {
		return nil, errors.New("it needs two cores")
	}
	restore = func() error { return pin(context.WithoutCancel(ctx), os.Getpid(), allowed...) }
	if err := errors.Join(pin(ctx, os.Getpid(), allowed[1]), pin(ctx, alone.PID(), allowed[0])); err != nil {
		return nil, errors.Join(err, restore())
	}
	return restore, nil
}

func allowedCores() (cores []string, _ error) {
	text, err := statusField(os.Getpid(), "Cpus_allowed")
	if err != nil {
		return nil, err
	}
	mask, isHex := new(big.Int).SetString(strings.ReplaceAll(text, ",", ""), 16)
	if !isHex {
		return nil, fmt.Errorf("the mask of allowed cores, %q, is not hex", text)
	}
	for core := range mask.BitLen() {
		if mask.Bit(core) == 1 {
			cores = append(cores, strconv.Itoa(core))
		}
	}
	return cores, nil
}

// pin binds all threads of a process and of its descendants to the cores.
func pin(ctx context.Context, root int, cores ...string) error {
	for _, pid := range family(root) {
		var err error
		// It fails if a thread ends meanwhile.
		for range 3 {
			if _, err = sandbox.Run(ctx, ".", nil, "taskset", "--all-tasks", "--pid", "--cpu-list", strings.Join(cores, ","), strconv.Itoa(pid)); err == nil {
				break
			}
		}
		if _, gone := statusField(pid, "Name"); err != nil && gone == nil {
			return err
		}
	}
	return nil
}
