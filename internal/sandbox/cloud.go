package sandbox

import (
	"context"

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
	if c.Keystone.URL == k.URL && c.Keystone.TLS.CAFile == "" {
		c.Keystone.TLS.CAFile = k.CAFile()
	}
	if cloud.Proxy, err = s.StartProxy(ctx, c); err != nil {
		return nil, err
	}
	return cloud, nil
}
