package sandbox

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
)

// Sandbox is a scratch directory and the processes that run in it.
type Sandbox struct {
	Dir string
	// Redis is what the sandbox starts from now on, wherever it starts a Redis.
	// Empty means the choice of RedisVariable, or else the machine's own.
	Redis RedisVersion

	mu        sync.Mutex
	processes []*Process
}

// New makes an empty sandbox. Its path is short, as a Unix socket's must be.
func New() (*Sandbox, error) {
	dir, err := os.MkdirTemp("", "oauth-sandbox-")
	if err != nil {
		return nil, err
	}
	return &Sandbox{Dir: dir}, nil
}

// Mkdir makes a new directory in the sandbox.
func (s *Sandbox) Mkdir(name string) (string, error) { return os.MkdirTemp(s.Dir, name+"-") }

// Start starts a server that Close will end. Without a Dir it gets a new one.
func (s *Sandbox) Start(ctx context.Context, c Command) (*Process, error) {
	if c.Dir == "" {
		dir, err := s.Mkdir(c.Name)
		if err != nil {
			return nil, err
		}
		c.Dir = dir
	}
	p, err := StartProcess(ctx, c)
	if err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.processes = append(s.processes, p)
	return p, nil
}

// Close kills every process and removes the directory. It fails if the race
// detector has reported in any of them.
func (s *Sandbox) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	var errs []error
	for _, p := range slices.Backward(s.processes) {
		p.Kill()
		errs = append(errs, raceReport(p))
	}
	s.processes = nil
	return errors.Join(append(errs, os.RemoveAll(s.Dir))...)
}

// Root returns the top of the repository, which must hold the working directory.
func Root() (string, error) {
	dir, err := os.Getwd()
	if err != nil {
		return "", err
	}
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "internal", "sandbox", "doc.go")); err == nil {
			return dir, nil
		}
	}
	return "", errors.New("the sandbox runs only inside a clone of oauth-proxy")
}

// StatePath names a file in the repository's .sandbox directory, and makes the directory.
func StatePath(name string) (string, error) {
	root, err := Root()
	if err != nil {
		return "", err
	}
	dir := filepath.Join(root, ".sandbox")
	return filepath.Join(dir, name), os.MkdirAll(dir, 0o700)
}

// exclusively runs work on path while no other program does, as test packages run side by side.
func exclusively(path string, work func() error) error {
	lock, err := os.OpenFile(path+".lock", os.O_CREATE|os.O_RDWR, 0o600)
	if err != nil {
		return err
	}
	defer lock.Close()
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		return err
	}
	return work()
}
