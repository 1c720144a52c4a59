package sandbox

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"time"
)

// readyTimeout is generous because the machine may be busy with other tests.
const readyTimeout = 3 * time.Minute

// Command describes a server.
type Command struct {
	// Name appears in errors and names the log file in Dir.
	Name string
	Dir  string
	Path string
	Args []string
	// Env is added to the caller's environment.
	Env []string
	// Output, if set, takes the process's output in place of the log file.
	Output *os.File
	// Listen, if set, is an address that must be free before a start. A killed server's workers hold it a moment longer.
	Listen string
	// Ready is polled after each start until it returns nil. Nil means at once.
	Ready func(context.Context) error
}

// Process is a server in a process group of its own. It dies with the program
// that started it. Changes to its Command apply from the next start.
type Process struct {
	Command

	mu  sync.Mutex
	run *run
}

// run is one life of a Process. err may be read once done is closed.
type run struct {
	pid  int
	done chan struct{}
	err  error
}

func (r *run) ended() bool {
	select {
	case <-r.done:
		return true
	default:
		return false
	}
}

// StartProcess starts a server and waits until it is ready. The context bounds
// only that wait.
func StartProcess(ctx context.Context, c Command) (*Process, error) {
	p := &Process{Command: c}
	if err := p.Start(ctx); err != nil {
		return nil, err
	}
	return p, nil
}

// Start starts the process unless it is running, and waits until it is ready.
func (p *Process) Start(ctx context.Context) error {
	p.awaitAddress(ctx)
	r, err := p.spawn()
	if err != nil {
		return fmt.Errorf("start %s: %w", p.Name, err)
	}
	if err := p.awaitReady(ctx, r); err != nil {
		p.Kill()
		return fmt.Errorf("start %s: %w\n%s", p.Name, err, p.LogTail())
	}
	return nil
}

// awaitAddress leaves it to the server to report an address that stays taken.
func (p *Process) awaitAddress(ctx context.Context) {
	if r := p.current(); p.Listen == "" || r == nil || !r.ended() {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, readyTimeout)
	defer cancel()
	for Accepts("tcp", p.Listen)(ctx) == nil {
		time.Sleep(20 * time.Millisecond)
	}
}

func (p *Process) spawn() (*run, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.run != nil && !p.run.ended() {
		return p.run, nil
	}
	path, err := LookPath(p.Path)
	if err != nil {
		return nil, err
	}
	log, err := os.OpenFile(p.LogPath(), os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	defer log.Close()

	cmd := exec.CommandContext(context.Background(), path, p.Args...)
	cmd.Dir, cmd.Env = p.Dir, append(environment(), p.Env...)
	output := cmp.Or(p.Output, log)
	cmd.Stdout, cmd.Stderr = output, output
	cmd.SysProcAttr = childAttributes()

	r := &run{done: make(chan struct{})}
	started := make(chan error)
	go func() {
		// The death signal follows the thread that forked, so keep that thread.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		if err := cmd.Start(); err != nil {
			started <- err
			return
		}
		r.pid = cmd.Process.Pid
		started <- nil
		r.err = cmd.Wait()
		_ = syscall.Kill(-r.pid, syscall.SIGKILL) // Workers that outlived their master.
		close(r.done)
	}()
	if err := <-started; err != nil {
		return nil, err
	}
	p.run = r
	return r, nil
}

// environment is the caller's, without what would point a child at a real cloud. Its locale is
// fixed: without UTF-8, Keystone under uWSGI answers 500 to an unknown name that is not ASCII.
func environment() []string {
	env := []string{"LANG=C.UTF-8"}
	for _, entry := range os.Environ() {
		name, _, _ := strings.Cut(strings.ToUpper(entry), "=")
		isLocale := name == "LANG" || strings.HasPrefix(name, "LC_")
		if !isLocale && !strings.HasPrefix(name, "OS_") && !strings.HasPrefix(name, "OAUTH_PROXY_") && !strings.HasSuffix(name, "_PROXY") {
			env = append(env, entry)
		}
	}
	return env
}

func (p *Process) awaitReady(ctx context.Context, r *run) error {
	if p.Ready == nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, readyTimeout)
	defer cancel()
	for {
		err := p.Ready(ctx)
		if err == nil {
			return nil
		}
		select {
		case <-r.done:
			return errors.Join(errors.New("it exited before it was ready"), r.err)
		case <-ctx.Done():
			return fmt.Errorf("%w, and still not ready: %w", ctx.Err(), err)
		case <-time.After(20 * time.Millisecond):
		}
	}
}

func (p *Process) current() *run {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.run
}

// PID returns the id of the latest start.
func (p *Process) PID() int { return p.current().pid }

// Running reports whether the process exists. A paused one does.
func (p *Process) Running() bool { return !p.current().ended() }

// Signal signals the process and its workers, if it is running.
func (p *Process) Signal(signal syscall.Signal) {
	if r := p.current(); !r.ended() {
		_ = syscall.Kill(-r.pid, signal) // It fails only if the process has just ended.
	}
}

// Pause freezes the process: connections are still accepted, and never answered.
func (p *Process) Pause() { p.Signal(syscall.SIGSTOP) }

// Resume undoes Pause.
func (p *Process) Resume() { p.Signal(syscall.SIGCONT) }

// Kill is kill -9. It returns once the process is gone.
func (p *Process) Kill() {
	r := p.current()
	p.Signal(syscall.SIGKILL)
	<-r.done
}

// Wait waits for the process to end, and returns nil if its status was zero.
func (p *Process) Wait(ctx context.Context) error {
	r := p.current()
	select {
	case <-r.done:
		return r.err
	case <-ctx.Done():
		return fmt.Errorf("%s is still running: %w", p.Name, ctx.Err())
	}
}

// Terminate sends SIGTERM and waits like Wait.
func (p *Process) Terminate(ctx context.Context) error {
	p.Signal(syscall.SIGTERM)
	return p.Wait(ctx)
}

// Restart kills the process and starts it again, with the same ports and files.
func (p *Process) Restart(ctx context.Context) error {
	p.Kill()
	return p.Start(ctx)
}

// LogPath names the file that holds the output of all starts.
func (p *Process) LogPath() string { return filepath.Join(p.Dir, p.Name+".log") }

// Log returns the output of all starts so far.
func (p *Process) Log() string {
	data, err := os.ReadFile(p.LogPath())
	if err != nil {
		return fmt.Sprintf("(no log: %v)", err)
	}
	return string(data)
}

// LogTail returns the last lines of Log.
func (p *Process) LogTail() string {
	lines := strings.Split(strings.TrimSpace(p.Log()), "\n")
	return strings.Join(lines[max(0, len(lines)-30):], "\n")
}

// LookPath finds a program on the path, in /usr/sbin, or where dev/install.sh puts it.
func LookPath(program string) (string, error) {
	candidates := []string{program, filepath.Join("/usr/sbin", program)}
	if root, err := Root(); err == nil {
		candidates = append(candidates, filepath.Join(root, ".tools", "bin", program))
	}
	for _, candidate := range candidates {
		if path, err := exec.LookPath(candidate); err == nil {
			return path, nil
		}
	}
	return "", fmt.Errorf("%s is not installed; `make test` and `make demo` install what they need", program)
}

// Run runs a program to its end in dir, and returns its standard output.
func Run(ctx context.Context, dir string, env []string, program string, args ...string) ([]byte, error) {
	path, err := LookPath(program)
	if err != nil {
		return nil, err
	}
	var stderr strings.Builder
	cmd := exec.CommandContext(ctx, path, args...)
	cmd.Dir, cmd.Stderr = dir, &stderr
	cmd.Env = append(environment(), env...)
	if program == "go" {
		cmd.Env = append(os.Environ(), env...) // It may need HTTPS_PROXY for modules.
	}
	cmd.SysProcAttr = childAttributes()
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	out, err := cmd.Output()
	if err != nil {
		return out, fmt.Errorf("%s: %w\n%s%s", program, err, out, stderr.String())
	}
	return out, nil
}
