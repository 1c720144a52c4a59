package cache

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
	"golang.org/x/sync/errgroup"
)

// Report is what Inspect finds.
type Report struct {
	// Masters has one entry, or one for each master of a Cluster.
	Masters []Master
	// Format is the store's format version, or empty if there is no store yet.
	Format string
	// FormatFault says why this release cannot use that format, or is nil.
	FormatFault error
	// KeysFault is nil if the keys open the store, or there is none yet.
	KeysFault error
	// WriteFault says why Redis would refuse the store's scripts, or is nil: it
	// may be full, read-only or older than version 7, or the ACL may forbid them.
	WriteFault error
}

// Master is one Redis server that takes the store's writes.
type Master struct {
	Address string
	Version string
	// AppendOnly says that the append-only file is on.
	AppendOnly bool
	// AppendFsync is that setting, or empty if this user may not run CONFIG GET.
	AppendFsync string
	// EvictionPolicy is maxmemory-policy. Only "noeviction" is safe.
	EvictionPolicy string
	// UsedMemory and MaxMemory are in bytes. A MaxMemory of 0 is no limit.
	UsedMemory, MaxMemory int64
	// Replicas is how many are connected.
	Replicas int
	// ClockAhead is the server's clock minus this machine's.
	ClockAhead time.Duration
}

// Inspect describes Redis and the store in it, and changes nothing.
func (s *Store) Inspect(ctx context.Context) (Report, error) {
	// It makes several round trips, on connections that are new.
	ctx, cancel := context.WithTimeout(ctx, 3*s.timeout)
	defer cancel()
	masters, err := s.findMasters(ctx)
	if err != nil {
		return Report{}, fmt.Errorf("redis: %w", err)
	}
	report := Report{Masters: make([]Master, len(masters))}
	var group errgroup.Group
	for i, m := range masters {
		group.Go(func() (err error) {
			report.Masters[i], err = inspectMaster(ctx, m.client)
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return Report{}, fmt.Errorf("redis: %w", err)
	}
	slices.SortFunc(report.Masters, func(a, b Master) int { return strings.Compare(a.Address, b.Address) })

	format, formatErr := textOf(s.client.Do(ctx, "get", s.prefix+formatName))
	canary, canaryErr := textOf(s.client.Do(ctx, "get", s.prefix+canaryName))
	if err := errors.Join(formatErr, canaryErr); err != nil {
		return Report{}, fmt.Errorf("redis: %w", err)
	}
	report.Format, report.FormatFault, report.KeysFault = format, checkFormat(format), s.checkCanary(canary)
	report.WriteFault = s.run(ctx, s.onKey(formatName, commandScript, "EXISTS")).Err()
	return report, nil
}

func inspectMaster(ctx context.Context, client *redis.Client) (Master, error) {
	text, err := client.Info(ctx).Result()
	if err != nil {
		return Master{}, err
	}
	answered := time.Now()
	info := map[string]string{}
	for line := range strings.Lines(text) {
		name, value, _ := strings.Cut(strings.TrimSpace(line), ":")
		info[name] = value
	}
	number := func(name string) int64 {
		n, _ := strconv.ParseInt(info[name], 10, 64) // A field that is left out reads as 0.
		return n
	}
	m := Master{
		Address:        client.Options().Addr,
		Version:        info["redis_version"],
		AppendOnly:     info["aof_enabled"] == "1",
		EvictionPolicy: info["maxmemory_policy"],
		UsedMemory:     number("used_memory"),
		MaxMemory:      number("maxmemory"),
		Replicas:       int(number("connected_slaves")),
		// INFO does not show it, and the documented ACL does not allow CONFIG.
		AppendFsync: client.ConfigGet(ctx, "appendfsync").Val()["appendfsync"],
	}
	if !strings.Contains(m.Address, ":") {
		m.Address = "the Sentinels' master, port " + info["tcp_port"]
	}
	if clock := number("server_time_usec"); clock > 0 {
		m.ClockAhead = time.UnixMicro(clock).Sub(answered)
	}
	return m, nil
}
