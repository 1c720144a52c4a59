package main

import (
	"bytes"
	"context"
	"embed"
	"os"
	"path/filepath"
	"text/template"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

//go:embed nginx.conf Caddyfile
var templates embed.FS

// hop is the settings of a proxy. The templates read its exported names.
type hop struct {
	// Listen and Upstream are addresses. Without an Upstream, nginx answers by itself.
	Listen, Upstream string
	// CertFile and KeyFile turn TLS on, toward both the client and the upstream.
	CertFile, KeyFile string
	// Workers is the number of nginx's processes.
	Workers int
}

// URL puts the hop's scheme before an address.
func (h hop) URL(address string) string {
	if h.CertFile != "" {
		return "https://" + address
	}
	return "http://" + address
}

// rival is a running nginx or Caddy.
type rival struct {
	hop
	process *sandbox.Process
}

func (r rival) url() string { return r.URL(r.Listen) }

func (b *bench) startNginx(ctx context.Context, h hop) (rival, error) {
	return b.startRival(ctx, h, "nginx.conf", "nginx", "-p", ".", "-c", "nginx.conf", "-e", "stderr")
}

func (b *bench) startCaddy(ctx context.Context, h hop) (rival, error) {
	return b.startRival(ctx, h, "Caddyfile", "caddy", "run", "--config", "Caddyfile")
}

// startRival fills in a template, and runs the program in a new directory that holds the result.
func (b *bench) startRival(ctx context.Context, h hop, file, program string, args ...string) (r rival, err error) {
	r.hop = h
	if r.Listen, err = sandbox.FreeAddress(); err != nil {
		return r, err
	}
	dir, err := b.box.Mkdir(program)
	if err != nil {
		return r, err
	}
	var conf bytes.Buffer
	if err := template.Must(template.ParseFS(templates, file)).Execute(&conf, r.hop); err != nil {
		return r, err
	}
	if err := os.WriteFile(filepath.Join(dir, file), conf.Bytes(), 0o600); err != nil {
		return r, err
	}
	r.process, err = b.box.Start(ctx, sandbox.Command{
		Name: program, Dir: dir, Path: program, Args: args, Ready: sandbox.Answers(r.url()),
		Env: []string{"XDG_CONFIG_HOME=" + dir, "XDG_DATA_HOME=" + dir}, // Caddy saves its state there.
	})
	return r, err
}
