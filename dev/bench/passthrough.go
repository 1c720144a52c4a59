package main

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"runtime"
	"strconv"
	"strings"

	"github.com/oauthproxy/oauth-proxy/internal/config"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// passThrough compares the proxy with general ones, in front of a server that answers at once.
func (b *bench) passThrough(ctx context.Context) (err error) {
	var secure hop
	if secure.CertFile, secure.KeyFile, err = sandbox.CertificateFiles(); err != nil {
		return err
	}
	if err := b.compareHops(ctx, "plain", hop{}); err != nil {
		return err
	}
	if err := b.compareHops(ctx, "TLS on both sides", secure); err != nil {
		return err
	}
	if !b.wants("a large body") {
		return nil
	}
	return b.largeBody(ctx)
}

// startPassThrough puts a proxy before a server that is no Keystone.
func (b *bench) startPassThrough(ctx context.Context, h hop) (*sandbox.Proxy, error) {
	redis, err := b.box.StartRedis(ctx)
	if err != nil {
		return nil, err
	}
	c := sandbox.ProxyConfig(h.URL(h.Upstream), sandbox.User{Name: "unused", Password: "unused"}, redis.URL())
	c.TLS, c.Keystone.TLS.CAFile = config.TLS{CertFile: h.CertFile, KeyFile: h.KeyFile}, h.CertFile
	return b.box.StartProxy(ctx, c)
}

// readProject is a contender whose token has the length of a project's Fernet token.
func readProject(url string, connections int, watched ...*sandbox.Process) contender {
	request := sandbox.Get(strings.Repeat("A", 183), "/v3/projects/"+randomID())
	return contender{url: url, status: http.StatusOK, connections: connections, prepare: always(request), watched: watched}
}

func (b *bench) compareHops(ctx context.Context, name string, h hop) error {
	if !b.wants(name+", beside Caddy", name+", beside nginx") {
		return nil
	}
	h.Workers = 1
	upstream, err := b.startNginx(ctx, h)
	if err != nil {
		return err
	}
	h.Workers, h.Upstream = runtime.NumCPU(), upstream.Listen
	nginx, err := b.startNginx(ctx, h)
	if err != nil {
		return err
	}
	caddy, err := b.startCaddy(ctx, h)
	if err != nil {
		return err
	}
	proxy, err := b.startPassThrough(ctx, h)
	if err != nil {
		return err
	}
	defer proxy.Kill()

	records, err := b.alternate(ctx, 3*b.row/2, readProject(proxy.URL, manyConnections, proxy.Process),
		readProject(caddy.url(), manyConnections, caddy.process), readProject(nginx.url(), manyConnections))
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	printRateHeading("the other")
	printRates(name+", beside Caddy", records[0], records[1], target{1.1, 1.5})
	printRates(name+", beside nginx", records[0], records[2], target{})

	records, err = b.alternate(ctx, b.row/3,
		readProject(upstream.url(), 1), readProject(proxy.URL, 1), readProject(caddy.url(), 1), readProject(nginx.url(), 1))
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	added := func(i int) string { return records[i].medians.minus(records[0].medians).format(3, " ms") }
	fmt.Printf("\nOne request at a time, the proxy adds %s, Caddy %s and nginx %s.\n", added(1), added(2), added(3))
	return printPeakMemory("under that load", proxy.Process)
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
	proxy, err := b.startPassThrough(ctx, hop{Upstream: upstream.Listener.Addr().String()})
	if err != nil {
		return err
	}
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
