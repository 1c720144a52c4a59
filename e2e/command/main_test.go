//go:build e2e

package command

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

func TestMain(m *testing.M) { harness.Main(m) }

var binary = sync.OnceValues(func() (string, error) {
	dir, err := sandbox.StatePath("command")
	if err != nil {
		return "", err
	}
	return Build(context.Background(), dir)
})

// shell is a person's machine: an empty home directory, and variables.
type shell struct {
	t    *testing.T
	home string
	env  []string
}

func newShell(t *testing.T, env ...string) *shell {
	t.Helper()
	home := t.TempDir()
	path := filepath.Dir(harness.Must(binary())(t)) + string(os.PathListSeparator) + os.Getenv("PATH")
	return &shell{t: t, home: home, env: append([]string{"HOME=" + home, "PATH=" + path, "TZ=UTC"}, env...)}
}

// shellOf has the variables of the user's openrc.
func shellOf(t *testing.T, authURL string, user sandbox.User) *shell {
	t.Helper()
	return newShell(t, "OS_AUTH_URL="+authURL, "OS_IDENTITY_API_VERSION=3", "OS_USER_ID="+user.ID, "OS_PASSWORD="+user.Password, "OS_PROJECT_ID="+user.ProjectID)
}

func (s *shell) with(env ...string) *shell {
	return &shell{t: s.t, home: s.home, env: append(s.env[:len(s.env):len(s.env)], env...)}
}

func (s *shell) config(name string) string {
	return filepath.Join(s.home, ".config", "openstack", name)
}

func (s *shell) write(path, content string, mode fs.FileMode) {
	s.t.Helper()
	harness.Check(s.t, os.MkdirAll(filepath.Dir(path), 0o700))
	harness.Check(s.t, os.WriteFile(path, []byte(content), mode))
}

// files returns clouds.yaml and secure.yaml. One that is missing is empty.
func (s *shell) files() (contents [2]string) {
	for i, name := range []string{"clouds.yaml", "secure.yaml"} {
		content, _ := os.ReadFile(s.config(name))
		contents[i] = string(content)
	}
	return contents
}

// process is a script that is running.
type process struct {
	t        *testing.T
	cmd      *exec.Cmd
	stdin    io.WriteCloser
	stdout   bytes.Buffer
	messages string
}

func (s *shell) start(script string) *process {
	s.t.Helper()
	ctx, cancel := context.WithTimeout(s.t.Context(), 5*harness.Patience)
	s.t.Cleanup(cancel)
	p := &process{t: s.t, cmd: exec.CommandContext(ctx, "bash", "--norc", "-euo", "pipefail", "-c", script), messages: filepath.Join(s.t.TempDir(), "stderr")}
	stderr := harness.Must(os.Create(p.messages))(s.t)
	defer stderr.Close()
	p.cmd.Dir, p.cmd.Env, p.cmd.Stdout, p.cmd.Stderr = s.home, s.env, &p.stdout, stderr
	p.stdin = harness.Must(p.cmd.StdinPipe())(s.t)
	harness.Check(s.t, p.cmd.Start())
	return p
}

func (p *process) stderr() string { return string(harness.Must(os.ReadFile(p.messages))(p.t)) }

// ends checks the exit status and that each phrase was printed. It returns the standard output.
func (p *process) ends(status int, phrases ...string) string {
	p.t.Helper()
	_ = p.cmd.Wait()
	printed := p.stdout.String() + p.stderr()
	if got := p.cmd.ProcessState.ExitCode(); got != status {
		p.t.Fatalf("%s\nexit status %d, want %d:\n%s", p.cmd.Args[len(p.cmd.Args)-1], got, status, printed)
	}
	for _, phrase := range phrases {
		if !strings.Contains(printed, phrase) {
			p.t.Errorf("no %q in:\n%s", phrase, printed)
		}
	}
	return strings.TrimSpace(p.stdout.String())
}

func (s *shell) run(script string, status int, phrases ...string) string {
	s.t.Helper()
	return s.start(script).ends(status, phrases...)
}

func decode[T any](t *testing.T, text string) (value T) {
	t.Helper()
	harness.Check(t, json.Unmarshal([]byte(text), &value))
	return value
}

type grant struct {
	ID string `json:"id"`
}

// commandsUnder returns the sh blocks between that heading of a page and the next heading.
func commandsUnder(t *testing.T, page, heading string) (blocks []string) {
	t.Helper()
	text := harness.Must(os.ReadFile(filepath.Join(harness.Must(sandbox.Root())(t), "docs", page)))(t)
	_, section, _ := strings.Cut(string(text), "# "+heading+"\n")
	section, _, _ = strings.Cut(section, "\n##")
	for _, rest := range strings.Split(section, "```sh\n")[1:] {
		block, _, _ := strings.Cut(rest, "```")
		blocks = append(blocks, block)
	}
	if len(blocks) == 0 {
		t.Fatalf("%s has no commands under %q", page, heading)
	}
	return blocks
}
