package terminal

import (
	"context"
	"errors"
	"io"
	"os"
	"strings"

	"golang.org/x/term"
)

// Standard returns the terminal of the process.
func Standard() *Terminal {
	return &Terminal{In: os.Stdin, Out: os.Stdout, Err: os.Stderr, Interactive: term.IsTerminal(int(os.Stdin.Fd()))}
}

// Ask reads one line, without the space around it. At the end of the input it returns io.EOF.
func (t *Terminal) Ask(ctx context.Context, prompt string) (string, error) {
	line, err := t.prompt(ctx, prompt, t.Interactive, t.readLine)
	return strings.TrimSpace(strings.TrimPrefix(line, "\ufeff")), err
}

// Confirm asks a question to which anything but yes means no.
func (t *Terminal) Confirm(ctx context.Context, question string) (bool, error) {
	answer, err := t.Ask(ctx, question+" [y/N] ")
	if err != nil && !errors.Is(err, io.EOF) {
		return false, err
	}
	return strings.EqualFold(answer, "y") || strings.EqualFold(answer, "yes"), nil
}

// AskPassword reads a line that does not show.
func (t *Terminal) AskPassword(ctx context.Context, prompt string) (string, error) {
	file, ok := t.In.(*os.File)
	if !ok {
		return t.prompt(ctx, prompt, false, t.readLine)
	}
	fd := int(file.Fd())
	state, err := term.GetState(fd)
	if err != nil {
		return "", err
	}
	// After Ctrl-C the read is still waiting, with the echo off.
	defer func() { _ = term.Restore(fd, state) }()
	return t.prompt(ctx, prompt, false, func() (string, error) {
		password, err := term.ReadPassword(fd)
		return string(password), err
	})
}

// prompt waits for read or for the context. echoed says that the person's Enter ends the prompt's line.
func (t *Terminal) prompt(ctx context.Context, prompt string, echoed bool, read func() (string, error)) (string, error) {
	_, _ = io.WriteString(t.Err, Clean(prompt))
	type result struct {
		line string
		err  error
	}
	done := make(chan result, 1)
	go func() {
		line, err := read()
		done <- result{line, err}
	}()
	var r result
	select {
	case r = <-done:
	case <-ctx.Done():
		r.err = context.Cause(ctx)
	}
	if r.err != nil || !echoed {
		t.Say("")
	}
	return r.line, r.err
}

// readLine reads byte by byte, which leaves the next line for the next question.
func (t *Terminal) readLine() (string, error) {
	const longest = 4096
	var line []byte
	for next := make([]byte, 1); len(line) < longest; line = append(line, next[0]) {
		_, err := io.ReadFull(t.In, next)
		switch {
		case err != nil && len(line) == 0:
			return "", err
		case err != nil, next[0] == '\n':
			return string(line), nil //nolint:nilerr // The last line may have no line end.
		}
	}
	return "", errors.New("the line is too long")
}
