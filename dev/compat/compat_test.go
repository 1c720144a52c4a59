package main

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// tree returns a version whose source is one file.
func tree(t *testing.T, name, content string) version {
	t.Helper()
	v := version{source: t.TempDir()}
	file := filepath.Join(v.source, name)
	if err := os.MkdirAll(filepath.Dir(file), 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(file, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return v
}

func TestARemovedNameIsABreakAndANewOneIsNot(t *testing.T) {
	const config = "package config\n" +
		"type Config struct { Listen string `yaml:\"listen\"`; Redis Redis `yaml:\"redis\"`; hidden int }\n" +
		"type Redis struct { URL string `yaml:\"url\"`; Shards []Shard `yaml:\"shards\"` }\n" +
		"type Shard struct { Name string `yaml:\"old\"` }\n"
	const schema = `{"properties": {"listen": {}, "redis": {"$ref": "#/definitions/redis"}},
		"definitions": {"redis": {"properties": {"url": {}, "shards": {"items": {"anyOf": [{"properties": {"old": {}}}]}}}}}}`
	for _, c := range []struct {
		list          func(context.Context, version) ([]string, error)
		file, content string
	}{
		{settings, "internal/config/config.go", config},
		{chartValues, "deploy/helm/values.schema.json", schema},
	} {
		released, renamed := tree(t, c.file, c.content), tree(t, c.file, strings.Replace(c.content, "old", "new", 1))
		breaks, err := removed(c.list)(t.Context(), released, renamed)
		if diff := cmp.Diff([]string{"redis.shards.old: removed"}, breaks); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", c.file, err, diff)
		}
	}
}

func TestAGateThatFindsNothingInTheReleaseFails(t *testing.T) {
	empty := version{source: t.TempDir()}
	if _, err := removed(settings)(t.Context(), empty, empty); err == nil {
		t.Error("it passed")
	}
}

func TestAScrapeYieldsOurSeriesAndTheirLabels(t *testing.T) {
	page := `# HELP oauth_proxy_up Whether it is up.
oauth_proxy_up 1
oauth_proxy_requests_total{code="200",route="a=\"b\""} 3
go_goroutines 8
`
	want := []string{"oauth_proxy_up", "oauth_proxy_requests_total", "oauth_proxy_requests_total{code}", "oauth_proxy_requests_total{route}"}
	if got := metricNames(page); !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestAHelpPageYieldsLongAndShortFlags(t *testing.T) {
	const help = "Usage:\n  os-oauth token [--not-a-flag]\n\nFlags:\n  -f, --format table|json   how to print, as with\n" +
		"                            --another-flag\n      --os-cloud name       the entry\n"
	want := []string{"token", "token --format", "token -f", "token --os-cloud"}
	if got := withFlags("token", help); !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}
