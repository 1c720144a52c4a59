//go:build matrix

package swift

import (
	"flag"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
)

var tools = flag.String("tools", "rclone,restic,openstack,gophercloud", "the tools to run; there are also opentofu and packer")

// The tools run side by side, so that they wait for the end of their tokens together.
func TestToolsWorkFromOneLoginOutlastATokenAndStopAfterARevocation(t *testing.T) {
	p := logIn(t)
	names := strings.Split(*tools, ",")
	withPacker := slices.Contains(names, "packer")
	jobs := p.startJobs(slices.DeleteFunc(names, func(name string) bool { return name == "packer" }))

	p.allStore(jobs, 1)
	time.Sleep(time.Until(p.newTokenEnd()) + time.Second)
	p.allStore(jobs, 2)
	if withPacker {
		harness.Check(t, p.packerLogsIn())
	}

	p.awaitQuiet(jobs)
	p.revoke()
	revoked := time.Now()
	for _, j := range jobs {
		go func() { _ = j.step(3) }() // A tool that is refused stops reading.
	}
	for name, j := range jobs {
		harness.Eventually(t, name+" says that it was refused", func() bool { return j.refusal.MatchString(j.Log()) })
		harness.Equal(t, name+" stored after the revocation", p.storedSince(j.container, revoked), false)
	}
	if withPacker {
		if err := p.packerLogsIn(); err == nil || !strings.Contains(err.Error(), "Authentication failed") {
			t.Errorf("want Packer to be refused, got: %v", err)
		}
	}
}

func (p *person) startJobs(names []string) map[string]job {
	p.T.Helper()
	jobs := map[string]job{}
	for _, name := range names {
		start, known := starters[name]
		if !known {
			p.T.Fatalf("-tools names %q, which is no tool of this test", name)
		}
		jobs[name] = start(p)
		p.ensureContainer(jobs[name].container)
	}
	return jobs
}

// allStore takes a step in each job, and waits until Swift has something new from each.
func (p *person) allStore(jobs map[string]job, step int) {
	p.T.Helper()
	begun := time.Now()
	for _, j := range jobs {
		harness.Check(p.T, j.step(step))
	}
	for name, j := range jobs {
		harness.Eventually(p.T, name+" stores something", func() bool { return !j.Running() || p.storedSince(j.container, begun) })
		if !j.Running() || j.refusal.MatchString(j.Log()) {
			p.T.Fatalf("%s failed at step %d", name, step)
		}
	}
}

// awaitQuiet waits for the uploads under way, which a revocation would not stop.
func (p *person) awaitQuiet(jobs map[string]job) {
	p.T.Helper()
	for name, j := range jobs {
		harness.Eventually(p.T, name+" has stored all that it was given", func() bool {
			return !p.storedSince(j.container, time.Now().Add(-5*time.Second))
		})
	}
}

// packerLogsIn validates a template, for which Packer's builder logs in. A build would take Nova and Glance.
func (p *person) packerLogsIn() error {
	template := harness.Must(filepath.Abs("testdata/packer.json"))(p.T)
	_, err := p.Try(p.command, "exec", "--os-cloud", "work", "--", "env", "CHECKPOINT_DISABLE=1", "packer", "validate", template)
	return err
}
