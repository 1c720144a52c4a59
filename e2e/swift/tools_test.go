//go:build matrix

package swift

import (
	"context"
	"crypto/rand"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// job is one run of a tool. It stays alive and stores something at each step,
// so that it must replace its token by itself.
type job struct {
	*harness.Program
	// step makes it store something. The steps are numbered from 1 to 3.
	step func(n int) error
	// container is where it stores, and refusal is what it prints once it may not.
	container string
	refusal   *regexp.Regexp
}

// starters start each tool as the manual says, with the entry "work".
var starters = map[string]func(*person) job{
	"rclone": rclone, "restic": restic, "openstack": openstack, "gophercloud": gophercloud, "opentofu": opentofu,
}

// exec starts a tool that reads no clouds.yaml.
func (p *person) exec(command ...string) *harness.Program {
	return p.Start(p.command, append([]string{"exec", "--os-cloud", "work", "--"}, command...)...)
}

// stream returns steps that each give the program that many megabytes.
func stream(program *harness.Program, megabytes int) func(int) error {
	return func(int) error {
		data := make([]byte, megabytes<<20)
		_, _ = rand.Read(data) // It never fails.
		return program.Type(data)
	}
}

// rclone uploads one long stream, in segments.
func rclone(p *person) job {
	program := p.exec("rclone", "rcat", "--swift-chunk-size=1M", "--buffer-size=0", "--low-level-retries=1", ":swift,env_auth=true:rclone/stream")
	return job{program, stream(program, 1), "rclone_segments", regexp.MustCompile(`Authorization Failed`)}
}

// restic backs one long stream up. It stores a pack whenever one is full.
func restic(p *person) job {
	options := []string{"env", "RESTIC_PASSWORD=sandbox", "restic", "--repo=swift:restic:/", "--no-cache", "--pack-size=4", "--compression=off"}
	harness.Check(p.T, p.exec(append(options, "init")...).Wait(p.T.Context()))
	program := p.exec(append(options, "backup", "--stdin")...)
	return job{program, stream(program, 24), "restic", regexp.MustCompile(`Authorization Failed`)}
}

// openstack uploads three files in one command. They are pipes, so it waits at each until a step opens it.
func openstack(p *person) job {
	files := []string{"pipe-1", "pipe-2", "pipe-3"}
	p.Run("mkfifo", files...)
	program := p.Start("openstack", append([]string{"--os-cloud", "work", "object", "create", "openstack"}, files...)...)
	step := func(n int) error {
		ctx, cancel := context.WithTimeout(p.T.Context(), 2*harness.Patience)
		defer cancel()
		_, err := sandbox.Run(ctx, p.Dir, nil, "cp", os.DevNull, files[n-1])
		return err
	}
	return job{program, step, "openstack", regexp.MustCompile(`revoked.*HTTP 401`)}
}

func gophercloud(p *person) job {
	binary := filepath.Join(p.T.TempDir(), "clientconfig")
	harness.Must(sandbox.Run(p.T.Context(), "clientconfig", nil, "go", "build", "-buildvcs=false", "-o", binary, "."))(p.T)
	program := p.Start("env", "OS_CLOUD=work", binary, "gophercloud")
	step := func(n int) error { return program.Type(fmt.Appendln(nil, n)) }
	return job{program, step, "gophercloud", regexp.MustCompile(`(?s)re-authenticate.*revoked`)}
}

// opentofu runs one apply, in which each object waits for a file.
func opentofu(p *person) job {
	plugins := filepath.Dir(harness.Must(sandbox.LookPath("terraform-provider-openstack"))(p.T))
	settings := fmt.Sprintf("provider_installation {\n  dev_overrides {\n    %q = %q\n  }\n}\n", "terraform-provider-openstack/openstack", plugins)
	writeFile(p.T, filepath.Join(p.Dir, "tofurc"), settings)
	writeFile(p.T, filepath.Join(p.Dir, "main.tf"), string(harness.Must(os.ReadFile("testdata/main.tf"))(p.T)))
	tofu := harness.Must(sandbox.LookPath("tofu"))(p.T)
	program := p.Start("env", "OS_CLOUD=work", "TF_CLI_CONFIG_FILE=tofurc", tofu, "apply", "-auto-approve", "-no-color")
	step := func(n int) error { return os.WriteFile(filepath.Join(p.Dir, "step-"+strconv.Itoa(n)), nil, 0o600) }
	return job{program, step, "opentofu", regexp.MustCompile(`(?s)Error: .*re-authenticate.*revoked`)}
}

func writeFile(t testing.TB, path, content string) {
	t.Helper()
	harness.Check(t, os.WriteFile(path, []byte(content), 0o600))
}
