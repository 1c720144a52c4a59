package sandbox

import (
	"context"
	"encoding/json"
	"fmt"
	"os"

	"github.com/oauthproxy/oauth-proxy/internal/config"
)

// Cloud is a proxy with its Redis and service user, in front of a Keystone.
type Cloud struct {
	Keystone *Keystone
	Redis    *Redis
	Service  User
	Proxy    *Proxy
}

// StartCloud puts a new proxy, Redis and service user in front of k. It leaves the catalog alone.
func (s *Sandbox) StartCloud(ctx context.Context, k *Keystone, changes ...func(*config.Config)) (*Cloud, error) {
	cloud := &Cloud{Keystone: k}
	var err error
	if cloud.Redis, err = s.StartRedis(ctx); err != nil {
		return nil, err
	}
	if cloud.Service, err = k.Admin.CreateServiceUser(ctx); err != nil {
		return nil, err
	}
	c := ProxyConfig(k.URL, cloud.Service, cloud.Redis.URL())
	for _, change := range changes {
		change(&c)
	}
	if cloud.Proxy, err = s.StartProxy(ctx, c); err != nil {
		return nil, err
	}
	return cloud, nil
}

// publishedKeystone is what another program needs in order to use a running Keystone.
type publishedKeystone struct {
	URL     string
	Backend Backend
}

const publishedFile = "keystone.json"

// Publish lets other programs in this clone Attach to k, until withdraw is called.
func (k *Keystone) Publish() (withdraw func(), err error) {
	path, err := StatePath(publishedFile)
	if err != nil {
		return nil, err
	}
	data, err := json.Marshal(publishedKeystone{URL: k.URL, Backend: k.Backend})
	if err != nil {
		return nil, err
	}
	return func() { _ = os.Remove(path) }, os.WriteFile(path, data, 0o600)
}

// Attach returns the Keystone that `make up` left running.
func Attach(ctx context.Context) (*Keystone, error) {
	path, err := StatePath(publishedFile)
	if err != nil {
		return nil, err
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("no Keystone to reuse; run `make up` first: %w", err)
	}
	var published publishedKeystone
	if err := json.Unmarshal(data, &published); err != nil {
		return nil, fmt.Errorf("read %s: %w", path, err)
	}
	if _, err := os.Stat(databaseSocket(published.Backend.Dir)); err != nil {
		return nil, fmt.Errorf("the Keystone of `make up` is gone: %w", err)
	}
	admin, err := LoginAdmin(ctx, published.URL)
	if err != nil {
		return nil, fmt.Errorf("the Keystone of `make up` does not answer: %w", err)
	}
	return &Keystone{URL: published.URL, Backend: published.Backend, Admin: admin}, nil
}
