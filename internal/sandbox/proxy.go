package sandbox

import (
	"context"
	"errors"
	"path/filepath"

	"github.com/oauthproxy/oauth-proxy/internal/config"
)

// Proxy is a running oauth-proxy binary.
type Proxy struct {
	*Process
	Config     config.Config
	ConfigPath string
	// URL is the public listener, without /v3. AdminURL is the admin listener.
	URL, AdminURL string
}

// StartProxy serves with the given settings, on free ports where the listeners
// are empty. It waits for the listeners and not for /readyz, so that a proxy
// can be started during an outage.
func (s *Sandbox) StartProxy(ctx context.Context, c config.Config) (*Proxy, error) {
	path, err := Binary(ctx)
	if err != nil {
		return nil, err
	}
	return s.StartProxyBinary(ctx, path, c)
}

// StartProxyBinary is StartProxy with the binary at path.
func (s *Sandbox) StartProxyBinary(ctx context.Context, path string, c config.Config) (*Proxy, error) {
	var err error
	for _, listener := range []*string{&c.Listen, &c.AdminListen} {
		if *listener == "" {
			if *listener, err = FreeAddress(); err != nil {
				return nil, err
			}
		}
	}
	dir, err := s.Mkdir("proxy")
	if err != nil {
		return nil, err
	}
	p := &Proxy{Config: c, ConfigPath: filepath.Join(dir, "config.yaml"), URL: "http://" + c.Listen, AdminURL: "http://" + c.AdminListen}
	if c.TLS.CertFile != "" {
		p.URL = "https://" + c.Listen
	}
	if err := WriteConfig(p.ConfigPath, c); err != nil {
		return nil, err
	}
	p.Process, err = s.Start(ctx, Command{
		Name: "oauth-proxy", Dir: dir, Path: path,
		Args: []string{"serve", "--config", p.ConfigPath},
		Env:  []string{"GORACE=atexit_sleep_ms=0"},
		Ready: func(ctx context.Context) error {
			return errors.Join(Answers(p.AdminURL+"/healthz")(ctx), Accepts("tcp", c.Listen)(ctx))
		},
	})
	if err != nil {
		return nil, err
	}
	return p, nil
}

// StartReplica starts another proxy with the settings of p, on ports of its own.
func (s *Sandbox) StartReplica(ctx context.Context, p *Proxy) (*Proxy, error) {
	c := p.Config
	c.Listen, c.AdminListen = "", ""
	return s.StartProxy(ctx, c)
}

// Reconfigure changes the settings, other than the listeners, and restarts.
func (p *Proxy) Reconfigure(ctx context.Context, change func(*config.Config)) error {
	change(&p.Config)
	if err := WriteConfig(p.ConfigPath, p.Config); err != nil {
		return err
	}
	return p.Restart(ctx)
}

// Run runs another command, such as check or rekey, with this proxy's settings.
func (p *Proxy) Run(ctx context.Context, command string, args ...string) ([]byte, error) {
	return Run(ctx, p.Dir, p.Env, p.Path, append([]string{command, "--config", p.ConfigPath}, args...)...)
}
