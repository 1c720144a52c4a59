package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strconv"
	"syscall"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

// The cloud of `make up` belongs to a background process, the holder, and ends
// with it. The holder locks the file with its pid, so a stale pid is never signalled.
const (
	holdCommand = "hold"
	pidFile     = "up.pid"
	guideFile   = "up.txt"
	logFile     = "up.log"
)

func openState(name string, flags int) (*os.File, error) {
	path, err := sandbox.StatePath(name)
	if err != nil {
		return nil, err
	}
	return os.OpenFile(path, os.O_CREATE|os.O_RDWR|flags, 0o600)
}

func readState(name string) (string, error) {
	path, err := sandbox.StatePath(name)
	if err != nil {
		return "", err
	}
	data, err := os.ReadFile(path)
	return string(data), err
}

// claim opens the pid file, and locks it unless a holder has.
func claim() (file *os.File, held bool, err error) {
	if file, err = openState(pidFile, 0); err != nil {
		return nil, false, err
	}
	err = syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
	if errors.Is(err, syscall.EWOULDBLOCK) {
		return file, true, nil
	}
	return file, false, err
}

func up(ctx context.Context) error {
	lock, held, err := claim()
	if err != nil {
		return err
	}
	if err := lock.Close(); err != nil {
		return err
	}
	if held {
		fmt.Println("The cloud is already up.")
	} else {
		fmt.Println(starting)
		if err := startHolder(ctx); err != nil {
			return err
		}
	}
	guide, err := readState(guideFile)
	fmt.Print(guide)
	return err
}

// startHolder returns once the holder has written a byte, which says that the cloud is up.
func startHolder(ctx context.Context) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	log, err := openState(logFile, os.O_TRUNC)
	if err != nil {
		return err
	}
	defer log.Close()
	holder := exec.CommandContext(context.WithoutCancel(ctx), self, holdCommand)
	holder.Stderr = log
	holder.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	ready, err := holder.StdoutPipe()
	if err != nil {
		return err
	}
	if err := holder.Start(); err != nil {
		return err
	}
	defer context.AfterFunc(ctx, func() { _ = holder.Process.Signal(syscall.SIGTERM) })()
	if _, err := io.ReadFull(ready, make([]byte, 1)); err == nil {
		return nil
	}
	exit := holder.Wait()
	reason, err := readState(logFile)
	return errors.Join(errors.New("the cloud did not start"), exit, errors.New(reason), err)
}

func hold(ctx context.Context) error {
	lock, held, err := claim()
	if err != nil {
		return err
	}
	defer lock.Close()
	if held {
		return errors.New("the cloud is already up")
	}
	if err := os.WriteFile(lock.Name(), []byte(strconv.Itoa(os.Getpid())), 0o600); err != nil {
		return err
	}
	return withSandbox(ctx, func(box *sandbox.Sandbox) error {
		g, err := startFullCloud(ctx, box)
		if err != nil {
			return err
		}
		remove, err := g.write()
		defer remove()
		if err != nil {
			return err
		}
		fmt.Println()
		<-ctx.Done()
		return nil
	})
}

func down(context.Context) error {
	lock, held, err := claim()
	if err != nil {
		return err
	}
	defer lock.Close()
	if !held {
		fmt.Println("No cloud is up.")
		return nil
	}
	var pid int
	if _, err := fmt.Fscan(lock, &pid); err != nil || pid <= 1 {
		return fmt.Errorf("%s holds no process id", lock.Name())
	}
	if err := syscall.Kill(pid, syscall.SIGTERM); err != nil {
		return err
	}
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		return err
	}
	fmt.Println("The cloud is stopped and its data removed.")
	return nil
}
