package harness

import (
	"context"
	"os"
	"path/filepath"
	"regexp"
	"syscall"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// Laptop is a person's machine, with an empty home directory.
type Laptop struct {
	T testing.TB
	// Dir holds clouds.yaml and secure.yaml. Programs run there, since those
	// that are built on gophercloud do not look under HOME.
	Dir string
	// Env is added to the environment of each program.
	Env []string
}

// NewLaptop returns a machine with no login.
func NewLaptop(t testing.TB) *Laptop {
	t.Helper()
	home := t.TempDir()
	dir := filepath.Join(home, ".config", "openstack")
	Check(t, os.MkdirAll(dir, 0o700))
	return &Laptop{T: t, Dir: dir, Env: []string{"HOME=" + home, "XDG_CONFIG_HOME=" + filepath.Dir(dir), "XDG_CACHE_HOME=" + filepath.Join(home, ".cache")}}
}

// Try runs a program to its end, and returns its standard output.
func (l *Laptop) Try(program string, args ...string) ([]byte, error) {
	return sandbox.Run(l.T.Context(), l.Dir, l.Env, program, args...)
}

// Run is Try for a program that must succeed.
func (l *Laptop) Run(program string, args ...string) []byte {
	l.T.Helper()
	return Must(l.Try(program, args...))(l.T)
}

// Program runs on a Laptop, and ends with the test at the latest.
type Program struct {
	*sandbox.Process
	t     testing.TB
	input *os.File
}

// Start starts a program whose input stays open. It shows the program's output if the test fails.
func (l *Laptop) Start(program string, args ...string) *Program {
	l.T.Helper()
	dir := l.T.TempDir()
	pipe := filepath.Join(dir, "input")
	Check(l.T, syscall.Mkfifo(pipe, 0o600))
	p := &Program{t: l.T, input: Must(os.OpenFile(pipe, os.O_RDWR, 0))(l.T)}
	p.Process = Must(Sandbox(l.T).Start(l.T.Context(), sandbox.Command{
		Name: filepath.Base(program), Dir: dir, Path: "sh", Env: l.Env,
		Args: append([]string{"-c", `exec <input && cd "$0" && exec "$@"`, l.Dir, program}, args...),
	}))(l.T)
	l.T.Cleanup(func() {
		_ = p.input.Close()
		if l.T.Failed() {
			l.T.Logf("the output of %s %q ends:\n%s", p.Name, args, p.LogTail())
		}
	})
	return p
}

// Type writes to the program's input.
func (p *Program) Type(input []byte) error {
	if err := p.input.SetWriteDeadline(time.Now().Add(Patience)); err != nil {
		return err
	}
	_, err := p.input.Write(input)
	return err
}

var consentAddress = regexp.MustCompile(`oauth_token=(\w+)\n`)

// LogIn is TryLogIn for a login that must succeed.
func (l *Laptop) LogIn(e *Env, user sandbox.User, command string, args ...string) {
	l.T.Helper()
	Check(l.T, l.TryLogIn(e, user, command, args...))
}

// TryLogIn runs "login --no-browser" of an os-oauth binary, and lets the user
// approve the role member. It returns how the command ended after that.
func (l *Laptop) TryLogIn(e *Env, user sandbox.User, command string, args ...string) error {
	l.T.Helper()
	login := l.Start(command, append([]string{"login", "--no-browser"}, args...)...)
	Eventually(l.T, "login prints an address", func() bool { return !login.Running() || consentAddress.MatchString(login.Log()) })
	address := consentAddress.FindStringSubmatch(login.Log())
	if address == nil {
		l.T.Fatal("login ended before it printed an address")
	}
	Check(l.T, login.Type([]byte(e.Authorize(user, sandbox.Credentials{Key: address[1]})+"\n")))
	ctx, cancel := context.WithTimeout(l.T.Context(), Patience)
	defer cancel()
	return login.Wait(ctx)
}
