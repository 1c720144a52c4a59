package shell

import (
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Syntax is a way to write variables.
type Syntax string

// The syntaxes. Dotenv is NAME=value, which Docker, systemd and the secret stores of CI services read.
const (
	Sh         Syntax = "sh"
	Fish       Syntax = "fish"
	PowerShell Syntax = "powershell"
	Dotenv     Syntax = "dotenv"
)

var (
	plain      = regexp.MustCompile(`^[\w@+:,./-]+$`)
	fishQuoter = strings.NewReplacer(`\`, `\\`, `'`, `\'`)
	// PowerShell also ends a string at a typographic quote.
	powerShellQuoter = strings.NewReplacer(`'`, `''`, "‘", "‘‘", "’", "’’", "‚", "‚‚", "‛", "‛‛")
)

// Word returns the text as one word of sh, with quotes only if it needs them.
func Word(text string) string {
	if plain.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}

// Set returns the line that sets a variable. It refuses a value that a terminal would act on, or that the syntax cannot hold.
func (s Syntax) Set(name, value string) (string, error) {
	// Readers of env files disagree about a quote or a backslash within quotes.
	if !utf8.ValidString(value) || strings.ContainsFunc(value, func(r rune) bool { return !unicode.IsGraphic(r) }) ||
		s == Dotenv && strings.ContainsAny(value, `'\`) {
		return "", fmt.Errorf("the value of %s has a character that cannot be written safely for %s: use --format json", name, s)
	}
	switch s {
	case Fish:
		return fmt.Sprintf("set -gx %s '%s';\n", name, fishQuoter.Replace(value)), nil
	case PowerShell:
		return fmt.Sprintf("$env:%s = '%s'\n", name, powerShellQuoter.Replace(value)), nil
	case Dotenv:
		return fmt.Sprintf("%s=%s\n", name, Word(value)), nil
	default:
		return fmt.Sprintf("export %s=%s\n", name, Word(value)), nil
	}
}

// Unset returns the line that removes a variable. An env file has none.
func (s Syntax) Unset(name string) string {
	switch s {
	case Fish:
		return fmt.Sprintf("set -e %s;\n", name)
	case PowerShell:
		return fmt.Sprintf("$env:%s = $null\n", name)
	case Dotenv:
		return ""
	default:
		return fmt.Sprintf("unset %s\n", name)
	}
}
