package cache

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
	"golang.org/x/sync/errgroup"

	"github.com/oauthproxy/oauth-proxy/oauth"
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
	// UndeclaredKeyFault says why a script may not use a key that it does not
	// declare, or is nil. It is tried only if there is no WriteFault.
	UndeclaredKeyFault error
	// ControlsFault says why the commands for listing and ending all of a consumer's
	// grants are refused, or is nil. It is tried only if there is no UndeclaredKeyFault.
	ControlsFault error
	// Trusts is a rough estimate of how many trusts the store knows. It is 0 for
	// a few hundred, and stops rising at some hundred thousand.
	Trusts int
}

// Master is one Redis server that takes the store's writes.
type Master struct {
	Address string
	// Product is "Redis" or "Valkey", and Version is that product's own.
	Product, Version string
	// InfoFault says why INFO was refused, or is nil. With it, the fields below are unknown.
	InfoFault error
	// AppendOnly says that the append-only file is on.
	AppendOnly bool
	// AppendFsync is that setting, or empty if this user may not run CONFIG GET.
	AppendFsync string
	// EvictionPolicy is maxmemory-policy. Only "noeviction" is safe.
	EvictionPolicy string
	// UsedMemory and MaxMemory are in bytes. A MaxMemory of 0 is no limit.
	UsedMemory, MaxMemory int64
	// EvictedKeys counts since the server's start, or since CONFIG RESETSTAT.
	EvictedKeys int64
	// Replicas is how many are connected.
	Replicas int
	// ClockAhead is the server's clock minus this machine's.
	ClockAhead time.Duration
}

var (
	undeclaredKeyScript = loadScript("undeclared_key")
	tryControlsScript   = loadScript("try_controls")
)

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
	if err := cmp.Or(formatErr, canaryErr); err != nil {
		return Report{}, fmt.Errorf("redis: %w", err)
	}
	report.Format, report.FormatFault, report.KeysFault = format, checkFormat(format), s.checkCanary(canary)
	report.WriteFault = s.run(ctx, s.onKey(formatName, commandScript, "EXISTS")).Err()
	if report.WriteFault == nil {
		report.UndeclaredKeyFault = s.run(ctx, s.inShard(shards[0], undeclaredKeyScript)).Err()
	}
	if report.WriteFault == nil && report.UndeclaredKeyFault == nil {
		report.ControlsFault = s.run(ctx, s.inShard(shards[0], tryControlsScript)).Err()
	}
	report.Trusts = s.estimateTrusts(ctx)
	return report, nil
}

// estimateTrusts samples the hashes of trustPointer. Trusts fall into them at
// random, so n trusts leave the share exp(-n/hashes) of them empty.
func (s *Store) estimateTrusts(ctx context.Context) int {
	const hashes, sample = 1 << 16, 256
	pipe := s.client.Pipeline()
	replies := make([]*redis.IntCmd, sample)
	for i := range replies {
		replies[i] = pipe.Exists(ctx, fmt.Sprintf("%st:%04x", s.prefix, i))
	}
	_, _ = pipe.Exec(ctx) // A hash that cannot be read counts as empty.
	empty := 0
	for _, reply := range replies {
		empty += 1 - int(reply.Val())
	}
	return int(hashes * math.Log(sample/float64(max(empty, 1))))
}

// UnknownTrusts returns those of the given trusts for which the store has no grant,
// live or waiting for its trust's deletion. Like Inspect, it changes nothing.
func (s *Store) UnknownTrusts(ctx context.Context, trustIDs []string) (unknown []string, err error) {
	for batch := range slices.Chunk(trustIDs, maxBatch) {
		known, err := s.knowsTrusts(ctx, batch)
		if err != nil {
			return nil, fmt.Errorf("redis: %w", err)
		}
		for _, id := range batch {
			if !known[id] {
				unknown = append(unknown, id)
			}
		}
	}
	return unknown, nil
}

// knowsTrusts follows each trust's pointer, since on a Cluster a pointer can outlive its record.
func (s *Store) knowsTrusts(ctx context.Context, trustIDs []string) (map[string]bool, error) {
	ctx, cancel := context.WithTimeout(ctx, 2*s.timeout)
	defer cancel()
	pointers := make([]call, len(trustIDs))
	for i, id := range trustIDs {
		name, field := trustPointer(id)
		pointers[i] = s.onKey(name, commandWhenFullScript, "HGET", field)
	}
	var pointed []string
	var records []call
	for i, reply := range s.runAll(ctx, pointers) {
		grantID, err := textOf(reply)
		if err != nil {
			return nil, err
		}
		if oauth.IsID(grantID) {
			pointed = append(pointed, trustIDs[i])
			records = append(records, s.onKey(kindAccess.name(grantID), commandWhenFullScript, "EXISTS", s.prefix+kindGrant.name(grantID)))
		}
	}
	known := map[string]bool{}
	for i, reply := range s.runAll(ctx, records) {
		found, err := reply.Int()
		if err != nil {
			return nil, err
		}
		known[pointed[i]] = found > 0
	}
	return known, nil
}

// serverInfo holds the fields of INFO.
type serverInfo map[string]string

func parseInfo(text string) serverInfo {
	info := serverInfo{}
	for line := range strings.Lines(text) {
		name, value, _ := strings.Cut(strings.TrimSpace(line), ":")
		info[name] = value
	}
	return info
}

// number reads a field that is left out as 0.
func (info serverInfo) number(name string) int64 {
	n, _ := strconv.ParseInt(info[name], 10, 64)
	return n
}

// refusedByServer tells a server's refusal of a command from an outage.
func refusedByServer(err error) bool {
	_, answered := errors.AsType[redis.Error](err)
	// go-redis wraps redis.Nil in its error for Sentinels that know no such master.
	return answered && !errors.Is(err, redis.Nil)
}

// helloOf returns the fields of HELLO, which no ACL can forbid. It returns none on an error.
func helloOf(ctx context.Context, client *redis.Client) map[string]string {
	reply := redis.NewMapStringInterfaceCmd(ctx, "hello", 2)
	_ = client.Process(ctx, reply)
	fields := map[string]string{}
	for name, value := range reply.Val() {
		fields[name], _ = value.(string)
	}
	return fields
}

func inspectMaster(ctx context.Context, client *redis.Client) (Master, error) {
	text, infoErr := client.Info(ctx).Result()
	if infoErr != nil && !refusedByServer(infoErr) {
		return Master{}, infoErr
	}
	answered := time.Now()
	info := parseInfo(text)
	m := Master{
		Address:        client.Options().Addr,
		Product:        "Redis",
		Version:        info["redis_version"],
		InfoFault:      infoErr,
		AppendOnly:     info["aof_enabled"] == "1",
		EvictionPolicy: info["maxmemory_policy"],
		EvictedKeys:    info.number("evicted_keys"),
		UsedMemory:     info.number("used_memory"),
		MaxMemory:      info.number("maxmemory"),
		Replicas:       int(info.number("connected_slaves")),
		// INFO does not show it, and the documented ACL does not allow CONFIG.
		AppendFsync: client.ConfigGet(ctx, "appendfsync").Val()["appendfsync"],
	}
	if infoErr != nil {
		hello := helloOf(ctx, client)
		m.Version, info[hello["server"]+"_version"] = hello["version"], hello["version"]
	}
	// Valkey's redis_version is only that of the Redis it is compatible with.
	if version, isValkey := info["valkey_version"]; isValkey {
		m.Product, m.Version = "Valkey", version
	}
	if !strings.Contains(m.Address, ":") {
		m.Address = "the Sentinels' master"
	}
	if clock := info.number("server_time_usec"); clock > 0 {
		m.ClockAhead = time.UnixMicro(clock).Sub(answered)
	}
	return m, nil
}
