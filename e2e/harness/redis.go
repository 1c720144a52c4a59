package harness

import (
	"errors"
	"fmt"
	"strings"

	"github.com/redis/go-redis/v9"
)

// RedisClient returns a client of the cloud's Redis that closes with the test.
func (e *Env) RedisClient() *redis.Client {
	client := redis.NewClient(&redis.Options{Addr: e.Redis.Address, ReadTimeout: Patience})
	e.T.Cleanup(func() { _ = client.Close() })
	return client
}

// RedisContents returns every key with its value as text. It is for a cloud from New.
// It leaves out the replicas' time stamps, which change in the background.
func (e *Env) RedisContents() map[string]string {
	e.T.Helper()
	ctx, client := e.T.Context(), e.RedisClient()
	readers := map[string]func(key string) (any, error){
		"string": func(key string) (any, error) { return client.Get(ctx, key).Result() },
		"hash":   func(key string) (any, error) { return client.HGetAll(ctx, key).Result() },
		"set":    func(key string) (any, error) { return client.SMembersMap(ctx, key).Result() },
		"zset":   func(key string) (any, error) { return client.ZRangeWithScores(ctx, key, 0, -1).Result() },
		"list":   func(key string) (any, error) { return client.LRange(ctx, key, 0, -1).Result() },
	}
	contents := map[string]string{}
	for _, key := range Must(client.Keys(ctx, "*").Result())(e.T) {
		if strings.HasSuffix(key, ":stamps") {
			continue
		}
		read, exists := readers[Must(client.Type(ctx, key).Result())(e.T)]
		if !exists {
			continue // It has just expired.
		}
		value, err := read(key)
		if !errors.Is(err, redis.Nil) {
			Check(e.T, err)
			contents[key] = fmt.Sprint(value)
		}
	}
	return contents
}
