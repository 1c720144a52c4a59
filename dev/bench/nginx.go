package main

import (
	"bytes"
	"context"
	_ "embed"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"text/template"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

//go:embed nginx.conf
var nginxConf string

// startNginx returns the address of a proxy for upstream or, without one, of a trivial server.
func (b *bench) startNginx(ctx context.Context, workers int, upstream string) (string, error) {
	address, err := sandbox.FreeAddress()
	if err != nil {
		return "", err
	}
	dir, err := b.box.Mkdir("nginx")
	if err != nil {
		return "", err
	}
	var conf bytes.Buffer
	err = template.Must(template.New("").Parse(nginxConf)).Execute(&conf, struct {
		Listen, Upstream string
		Workers          int
	}{address, upstream, workers})
	if err != nil {
		return "", err
	}
	if err := os.WriteFile(filepath.Join(dir, "nginx.conf"), conf.Bytes(), 0o600); err != nil {
		return "", err
	}
	_, err = b.box.Start(ctx, sandbox.Command{
		Name: "nginx", Dir: dir, Path: "nginx", Args: []string{"-p", dir, "-c", "nginx.conf", "-e", "stderr"},
		Ready: sandbox.Answers("http://" + address),
	})
	return address, err
}

// startPassThrough puts a proxy before a server that is no Keystone.
func (b *bench) startPassThrough(ctx context.Context, upstreamURL string) (*sandbox.Proxy, error) {
	redis, err := b.box.StartRedis(ctx)
	if err != nil {
		return nil, err
	}
	return b.box.StartProxy(ctx, sandbox.ProxyConfig(upstreamURL, sandbox.User{Name: "unused", Password: "unused"}, redis.URL()))
}

func (b *bench) besideNginx(ctx context.Context) error {
	upstream, err := b.startNginx(ctx, 1, "")
	if err != nil {
		return err
	}
	nginx, err := b.startNginx(ctx, runtime.NumCPU(), upstream)
	if err != nil {
		return err
	}
	proxy, err := b.startPassThrough(ctx, "http://"+upstream)
	if err != nil {
		return err
	}
	defer proxy.Kill()
	at := func(url string, connections int) contender {
		return contender{url: url, status: http.StatusOK, connections: connections, prepare: each(func() sandbox.Request {
			return sandbox.Request{Method: http.MethodGet, Path: "/v3/projects/" + b.user.ProjectID, Token: b.user.Token}
		})}
	}

	rateHeading("## Beside nginx", "nginx")
	ours := at(proxy.URL, manyConnections)
	ours.watched = []*sandbox.Process{proxy.Process}
	if err := b.compareRates(ctx, "pass-through to a trivial upstream", ours, at("http://"+nginx, manyConnections)); err != nil {
		return err
	}
	records, err := b.alternate(ctx, at("http://"+upstream, 1), at(proxy.URL, 1), at("http://"+nginx, 1))
	if err != nil {
		return err
	}
	direct := records[0].medians
	fmt.Printf("\nOne request at a time, the median is %s ms directly, %s through the proxy and %s through nginx: the proxy adds %.3f ms.\n",
		direct.format("%.3f"), records[1].medians.format("%.3f"), records[2].medians.format("%.3f"), records[1].medians.median()-direct.median())
	if err := printPeakMemory("under that load", proxy.Process); err != nil {
		return err
	}
	return b.largeBody(ctx)
}

type zeros struct{}

func (zeros) Read(p []byte) (int, error) {
	clear(p)
	return len(p), nil
}

// largeBody sends a body up, and has one of the same size sent down.
func (b *bench) largeBody(ctx context.Context) error {
	upstream := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		size, _ := io.Copy(io.Discard, r.Body) // the client checks the size
		w.Header().Set("Content-Length", strconv.FormatInt(size, 10))
		_, _ = io.CopyN(w, zeros{}, size)
	}))
	defer upstream.Close()
	proxy, err := b.startPassThrough(ctx, upstream.URL)
	if err != nil {
		return err
	}
	defer proxy.Kill()
	var peaks [2]float64
	for i, size := range []int64{1 << 20, 1 << 30} {
		if err := echoBody(ctx, proxy.URL, size); err != nil {
			return err
		}
		if peaks[i], err = peakMemory(proxy.Process); err != nil {
			return err
		}
	}
	fmt.Printf("\nA new proxy's peak is %.1f MB after a body of 1 MB each way, and %.1f MB after one of 1 GB.\n", peaks[0], peaks[1])
	return nil
}

func echoBody(ctx context.Context, url string, size int64) error {
	req, err := http.NewRequestWithContext(ctx, http.MethodPut, url+"/v3/large", io.LimitReader(zeros{}, size))
	if err != nil {
		return err
	}
	req.ContentLength = size
	resp, err := sandbox.NewClient(url).HTTP.Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	got, err := io.Copy(io.Discard, resp.Body)
	if err == nil && got != size {
		err = fmt.Errorf("%d bytes of %d came back, with status %d", got, size, resp.StatusCode)
	}
	return err
}
