package sandbox

import (
	"context"
	"errors"
	"os"
	"strings"
	"testing"
)

func newSandbox(t *testing.T) *Sandbox {
	t.Helper()
	box, err := New()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = box.Close() })
	return box
}

func script(text string) Command {
	return Command{Name: "script", Path: "sh", Args: []string{"-c", text}}
}

func TestAServerThatExitsEarlyIsReportedWithItsLog(t *testing.T) {
	c := script("echo the port is taken; exit 3")
	c.Ready = func(context.Context) error { return errors.New("not yet") }
	_, err := newSandbox(t).Start(t.Context(), c)
	if err == nil || !strings.Contains(err.Error(), "the port is taken") {
		t.Errorf("got %v", err)
	}
}

func TestCloseEndsPausedProcessesAndRemovesTheDirectory(t *testing.T) {
	box := newSandbox(t)
	p, err := box.Start(t.Context(), script("sleep 600"))
	if err != nil {
		t.Fatal(err)
	}
	p.Pause()
	if err := box.Close(); err != nil {
		t.Fatal(err)
	}
	if _, err := os.Stat(box.Dir); p.Running() || !errors.Is(err, os.ErrNotExist) {
		t.Errorf("running: %t; the directory: %v", p.Running(), err)
	}
}

func TestCloseFailsAfterADataRaceInAProcess(t *testing.T) {
	box := newSandbox(t)
	p, err := box.Start(t.Context(), script("echo 'WARNING: DATA RACE'; echo in main.count"))
	if err != nil {
		t.Fatal(err)
	}
	if err := p.Wait(t.Context()); err != nil {
		t.Fatal(err)
	}
	if err := box.Close(); err == nil || !strings.Contains(err.Error(), "main.count") {
		t.Errorf("got %v", err)
	}
}

func TestAChildIsNotToldOfARealCloud(t *testing.T) {
	for _, name := range []string{"OS_AUTH_URL", "OAUTH_PROXY_REDIS_URL", "https_proxy"} {
		t.Setenv(name, "the-real-cloud")
	}
	out, err := Run(t.Context(), t.TempDir(), []string{"OS_USERNAME=given"}, "env")
	if err != nil {
		t.Fatal(err)
	}
	if strings.Contains(string(out), "the-real-cloud") || !strings.Contains(string(out), "OS_USERNAME=given") {
		t.Error("the child has the caller's cloud, or lacks the variable that it was given")
	}
}
