package approval

import (
	"context"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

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
	for _, command := range filepath.SplitList(commands) {
		if strings.TrimSpace(command) == "" {
			continue
		}
		// The browser outlives this command, so nothing cancels it.
		words := commandLine(command, address)
		if err = exec.CommandContext(context.Background(), words[0], words[1:]...).Run(); err == nil { //nolint:gosec // the person's own BROWSER, without a shell
			break
		}
	}
	return err
}

// commandLine puts the address in place of %s, or else at the end. A program's path may have spaces.
func commandLine(command, address string) []string {
	if _, err := exec.LookPath(command); err == nil {
		return []string{command, address}
	}
	words := strings.Fields(command)
	if !slices.ContainsFunc(words, func(word string) bool { return strings.Contains(word, "%s") }) {
		return append(words, address)
	}
	for i, word := range words {
		words[i] = strings.ReplaceAll(strings.Trim(word, `"'`), "%s", address)
	}
	return words
}
