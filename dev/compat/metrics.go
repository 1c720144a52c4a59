package main

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"regexp"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// metrics runs the binary on a real Redis, and lists what it exports after one request.
func metrics(ctx context.Context, v version) (names []string, err error) {
	box, err := sandbox.New()
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, box.Close()) }()
	redis, err := box.StartRedis(ctx)
	if err != nil {
		return nil, err
	}
	keystone := httptest.NewServer(http.NotFoundHandler())
	defer keystone.Close()
	config := sandbox.ProxyConfig(keystone.URL, sandbox.User{Name: "proxy", Password: "unused"}, redis.URL())
	proxy, err := box.StartProxyBinary(ctx, v.proxy, config)
	if err != nil {
		return nil, err
	}
	if _, err := sandbox.NewClient(proxy.URL).Do(ctx, sandbox.Get("", "/v3")); err != nil {
		return nil, err
	}
	page, err := sandbox.NewClient(proxy.AdminURL).Expect(ctx, sandbox.Get("", "/metrics"), http.StatusOK)
	if err != nil {
		return nil, err
	}
	return metricNames(string(page.Body)), nil
}

var (
	sampleLine = regexp.MustCompile(`(?m)^(oauth_proxy_\w+)(?:\{(.*)\})? `)
	labelName  = regexp.MustCompile(`(\w+)="(?:[^"\\]|\\.)*"`)
)

// metricNames lists the proxy's own series in a scrape, as name, and as name{label} for each label.
func metricNames(page string) []string {
	var names []string
	for _, sample := range sampleLine.FindAllStringSubmatch(page, -1) {
		names = append(names, sample[1])
		for _, label := range labelName.FindAllStringSubmatch(sample[2], -1) {
			names = append(names, sample[1]+"{"+label[1]+"}")
		}
	}
	return names
}
