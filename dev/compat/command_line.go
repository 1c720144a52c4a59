package main

import (
	"context"
	"fmt"
	"os/exec"
	"regexp"
	"slices"
	"strings"
)

var (
	commandLineOfHelp = regexp.MustCompile(`(?m)^  ([a-z][\w-]*) `)
	flagLineOfHelp    = regexp.MustCompile(`(?m)^ {1,6}(?:(-\w), )?--?([a-z][\w-]*)`)
)

// commandLine lists the commands of both programs, and the flags of each.
func commandLine(ctx context.Context, v version) ([]string, error) {
	names, err := proxyCommands(ctx, v.proxy)
	if err != nil || v.command == "" {
		return names, err
	}
	more, err := cobraCommands(ctx, v.command)
	return append(names, more...), err
}

func proxyCommands(ctx context.Context, binary string) ([]string, error) {
	overview, err := output(ctx, binary, "--help")
	if err != nil {
		return nil, err
	}
	var names []string
	for _, command := range commandLineOfHelp.FindAllStringSubmatch(overview, -1) {
		help, err := output(ctx, binary, command[1], "--help")
		if err != nil {
			return nil, err
		}
		names = append(names, withFlags("oauth-proxy "+command[1], help)...)
	}
	return names, nil
}

// cobraCommands lists the command at path and all below it.
func cobraCommands(ctx context.Context, binary string, path ...string) ([]string, error) {
	help, err := output(ctx, binary, slices.Concat(path, []string{"--help"})...)
	if err != nil {
		return nil, err
	}
	names := withFlags(strings.Join(slices.Concat([]string{"os-oauth"}, path), " "), help)
	if !strings.Contains(help, " [command]\n") {
		return names, nil
	}
	commands, err := subcommands(ctx, binary, path)
	if err != nil {
		return nil, err
	}
	for _, command := range commands {
		below, err := cobraCommands(ctx, binary, slices.Concat(path, []string{command})...)
		if err != nil {
			return nil, err
		}
		names = append(names, below...)
	}
	return names, nil
}

// subcommands asks cobra for its completions, which it prints as the name, a tab and a description.
func subcommands(ctx context.Context, binary string, path []string) (commands []string, err error) {
	completions, err := output(ctx, binary, slices.Concat([]string{"__complete"}, path, []string{""})...)
	for line := range strings.Lines(completions) {
		if name, _, found := strings.Cut(line, "\t"); found && name != "help" && !strings.HasPrefix(name, "-") {
			commands = append(commands, name)
		}
	}
	return commands, err
}

// withFlags lists a command, and the command with each long and short flag in its help.
func withFlags(command, help string) []string {
	names := []string{command}
	for _, flag := range flagLineOfHelp.FindAllStringSubmatch(help, -1) {
		names = append(names, command+" --"+flag[2])
		if flag[1] != "" {
			names = append(names, command+" "+flag[1])
		}
	}
	return names
}

func output(ctx context.Context, binary string, args ...string) (string, error) {
	cmd := exec.CommandContext(ctx, binary, args...)
	printed, err := cmd.CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%s", cmd, err, printed)
	}
	return string(printed), nil
}
