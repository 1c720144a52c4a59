package main

import (
	"context"
	"fmt"
	"os/exec"
	"regexp"
)

var (
	commandLineOfHelp = regexp.MustCompile(`(?m)^  ([a-z][\w-]*) `)
	flagLineOfHelp    = regexp.MustCompile(`(?m)^ +(?:-\w, )?--?([a-z][\w-]*)`)
)

// commandLine lists the commands that the binary's help names, and the flags of each.
func commandLine(ctx context.Context, v version) ([]string, error) {
	commands, err := namedInHelp(ctx, commandLineOfHelp, v.binary)
	if err != nil {
		return nil, err
	}
	var names []string
	for _, command := range commands {
		flags, err := namedInHelp(ctx, flagLineOfHelp, v.binary, command)
		if err != nil {
			return nil, err
		}
		names = append(names, command)
		for _, flag := range flags {
			names = append(names, command+" --"+flag)
		}
	}
	return names, nil
}

func namedInHelp(ctx context.Context, line *regexp.Regexp, binary string, args ...string) ([]string, error) {
	cmd := exec.CommandContext(ctx, binary, append(args, "--help")...)
	help, err := cmd.CombinedOutput()
	if err != nil {
		return nil, fmt.Errorf("%s: %w\n%s", cmd, err, help)
	}
	var names []string
	for _, match := range line.FindAllSubmatch(help, -1) {
		names = append(names, string(match[1]))
	}
	return names, nil
}
