package main

import (
	"context"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// filled is a proxy whose store holds many delegations, and a replica of it with token_reuse.
type filled struct {
	side
	reusing   side
	token     sandbox.Token
	bytesEach int
}

func (b *bench) fill(ctx context.Context, delegations int) (f filled, err error) {
	if f.side, err = b.startProxy(ctx); err != nil {
		return f, err
	}
	admin := redis.NewClient(&redis.Options{Addr: f.cloud.Redis.Address})
	defer admin.Close()
	// The file is written once at the end, and is on for all that is measured.
	if err := admin.ConfigSet(ctx, "appendonly", "no").Err(); err != nil {
		return f, err
	}
	if err := f.storeDelegations(ctx, delegations); err != nil {
		return f, err
	}
	if err := admin.ConfigSet(ctx, "appendonly", "yes").Err(); err != nil {
		return f, err
	}
	used, err := settledMemory(ctx, admin)
	if err != nil {
		return f, err
	}
	f.bytesEach = used / delegations

	settings := f.cloud.Proxy.Config
	withReuse(&settings)
	replica, err := b.box.StartReplica(ctx, &sandbox.Proxy{Config: settings})
	if err != nil {
		return f, err
	}
	f.reusing = f.side
	f.reusing.Client = sandbox.NewClient(replica.URL)
	f.token, err = f.Token(ctx, f.mint())
	return f, err
}

// settledMemory waits until Redis has written its append-only file.
func settledMemory(ctx context.Context, admin *redis.Client) (int, error) {
	for {
		info := admin.InfoMap(ctx)
		if info.Err() != nil {
			return 0, info.Err()
		}
		if info.Item("Persistence", "aof_rewrite_in_progress") == "0" && info.Item("Persistence", "aof_rewrite_scheduled") == "0" {
			return strconv.Atoi(info.Item("Memory", "used_memory"))
		}
		time.Sleep(200 * time.Millisecond)
	}
}

func (b *bench) scale(ctx context.Context) error {
	sizes := [2]int{b.delegations / 10, b.delegations}
	var stores [2]filled
	for i, size := range sizes {
		var err error
		if stores[i], err = b.fill(ctx, size); err != nil {
			return err
		}
	}
	printTimeHeading(fmt.Sprint(sizes[0], " grants"), strconv.Itoa(sizes[1]))
	admin := b.keystone.Admin.Token
	list := sandbox.Request{Method: http.MethodGet, Path: sandbox.AccessTokensPath(fmt.Sprintf("%032x", 1)), Token: admin}
	anyPage := func() sandbox.Request { return sandbox.Get(admin, "/v3/OS-OAUTH1/access_tokens?marker="+randomID()) }
	for _, work := range []struct {
		name   string
		on     func(filled) contender
		target target
	}{
		{"a fresh token", func(f filled) contender { return f.slow(http.StatusCreated, each(f.mint)) }, target{}},
		{"a token, with `token_reuse`", func(f filled) contender { return f.reusing.slow(http.StatusCreated, each(f.mint)) }, target{}},
		{"a validation", func(f filled) contender {
			return f.slow(http.StatusOK, always(sandbox.Validate(admin, f.token.ID)))
		}, target{}},
		{"a user's list of five", func(f filled) contender { return f.slow(http.StatusOK, always(list)) }, target{}},
		{"a page of the cloud's grants", func(f filled) contender { return f.slow(http.StatusOK, each(anyPage)) }, target{1.5, 1.1}},
	} {
		length := b.row / 3
		if work.target != (target{}) {
			length = b.row
		}
		if err := b.compareTimes(ctx, length, work.name, work.on(stores[0]), work.on(stores[1]), work.target); err != nil {
			return err
		}
	}
	printRow("bytes of Redis memory for each", strconv.Itoa(stores[0].bytesEach), strconv.Itoa(stores[1].bytesEach), "", "", "")
	return nil
}
