package cache

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/oauthproxy/oauth-proxy/oauth"
)

func TestShardsCoverAllIDsInOrder(t *testing.T) {
	same(t, []string{shards[0], shards[len(shards)-1]}, []string{"00", "ff"})
	same(t, slices.IsSorted(shards), true)
	same(t, len(slices.Compact(slices.Clone(shards))), 256)
}

func TestTextFromClientsReachesNamesOnlyAsADigest(t *testing.T) {
	plain := regexp.MustCompile(`^([ust]:[0-9a-f]+|[0-9a-f]*/)$`)
	for _, text := range []string{"", "{ab}", "a:b/*", strings.Repeat("x", 1000)} {
		bucket, _ := trustPointer(text)
		for _, name := range []string{userIndexName(text), attemptsName(text), bucket, consumerScope(text)} {
			if !plain.MatchString(name) {
				t.Errorf("%.20q makes the name %q", text, name)
			}
		}
	}
}

func TestAFenceIsInTheSlotOfItsKey(t *testing.T) {
	same(t, fenceKey("p:", "p:{ab}:"), "p:{ab}:fence")
	same(t, fenceKey("p:", "p:{ab}:k:ab01"), "p:{ab}:fence")
	same(t, fenceKey("p:", "p:u:01"), "p:{p:u:01}:fence")
}

func TestTheDocumentedACLHasExactlyTheCommandsInUse(t *testing.T) {
	// Those that no script runs. The tests on real servers show that none is missing.
	used := []string{"eval", "evalsha", "wait", "scan", "info", "ping", "select", "asking", "cluster|shards", "cluster|slots"}
	scripts, err := fs.Glob(luaFiles, "lua/*.lua")
	ok(t, err)
	sources, err := filepath.Glob("*.go")
	ok(t, err)
	command := regexp.MustCompile(`(?:redis\.call\('|command\w*Script, ")([A-Z]+)`)
	for _, file := range slices.Concat(scripts, sources) {
		if !strings.HasSuffix(file, "_test.go") {
			source, err := os.ReadFile(file)
			ok(t, err)
			for _, match := range command.FindAllStringSubmatch(string(source), -1) {
				used = append(used, strings.ToLower(match[1]))
			}
		}
	}
	line, err := documentedUser("oauth-proxy")
	ok(t, err)
	allowed := strings.Split(line, " +")[1:]
	same(t, slices.Sorted(slices.Values(allowed)), slices.Compact(slices.Sorted(slices.Values(used))))
}

func TestNewRefusesBadOptionsWithoutQuotingAPassword(t *testing.T) {
	for want, change := range map[string]func(*Options){
		"no encryption key": func(o *Options) { o.Keys = nil },
		"key 2 has 3 bytes": func(o *Options) { o.Keys = [][]byte{oldKey, []byte("abc")} },
		"key prefix":        func(o *Options) { o.KeyPrefix = "{a}" },
		"not of the form":   func(o *Options) { o.URL = "redis://user:hunter2%zz@127.0.0.1" },
		"the master's name": func(o *Options) { o.Mode = "sentinel" },
		"only database 0":   func(o *Options) { o.Mode = "cluster" },
		`mode "ring"`:       func(o *Options) { o.Mode = "ring" },
	} {
		o := Options{URL: oauth.Secret("redis://user:hunter2@127.0.0.1:1/1"), KeyPrefix: "p", Keys: [][]byte{oldKey}}
		change(&o)
		if _, err := New(o); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
