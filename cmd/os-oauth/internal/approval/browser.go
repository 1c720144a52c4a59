package approval

import (
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/mattn/go-shellwords"
	"github.com/pkg/browser"
)

// OpenBrowser shows the address with the first of the commands that works, or
// else, if there are none, with the system's browser. commands is the value of
// BROWSER. Some browsers do not return until they are closed.
func OpenBrowser(commands, address string) (err error) {
	if strings.TrimSpace(commands) == "" {
		browser.Stdout, browser.Stderr = nil, nil
		return browser.OpenURL(address)
	}
	for command := range strings.SplitSeq(commands, string(filepath.ListSeparator)) {
		if strings.TrimSpace(command) == "" {
			continue
		}
		var words []string
		if words, err = commandLine(command, address); err != nil {
			continue
		}
		// The browser outlives this command, so nothing cancels it.
		if err = exec.CommandContext(context.Background(), words[0], words[1:]...).Run(); err == nil { //nolint:gosec // the person's own BROWSER, without a shell
			break
		}
	}
	return err
}

// commandLine splits the command as a shell would, and puts the address in place of %s,
// or else at the end. A program's path that stands alone may have spaces without quotes.
func commandLine(command, address string) ([]string, error) {
	if _, err := exec.LookPath(command); err == nil {
		return []string{command, address}, nil
	}
	// On Windows a backslash is part of a path.
	words, err := shellwords.Parse(filepath.ToSlash(command))
	if err != nil || len(words) == 0 {
		return nil, fmt.Errorf("BROWSER is not a command line, so check its quotes: %s", command)
	}
	if !slices.ContainsFunc(words, func(word string) bool { return strings.Contains(word, "%s") }) {
		return append(words, address), nil
	}
	for i, word := range words {
		words[i] = strings.ReplaceAll(word, "%s", address)
	}
	return words, nil
}

// BrowserIsElsewhere reports whether the person's browser is unlikely to be on this machine:
// over SSH, or with no display. BROWSER says otherwise.
func BrowserIsElsewhere(system string, getenv func(string) string) bool {
	if strings.TrimSpace(getenv("BROWSER")) != "" {
		return false
	}
	hasDisplay := system == "windows" || system == "darwin" || getenv("DISPLAY") != "" || getenv("WAYLAND_DISPLAY") != ""
	return !hasDisplay || getenv("SSH_CONNECTION") != "" || getenv("SSH_TTY") != ""
}
