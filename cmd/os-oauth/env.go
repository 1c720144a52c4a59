package main

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/clouds"
	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/shell"
)

// variablesFormat is the value of --format for "env" and "login --print".
type variablesFormat string

var variablesFormats = []string{string(shell.Sh), string(shell.Fish), string(shell.PowerShell), string(shell.Dotenv), "json", "yaml"}

func (f *variablesFormat) Type() string { return strings.Join(variablesFormats, "|") }

func (f *variablesFormat) String() string { return string(*f) }

func (f *variablesFormat) Set(value string) error {
	if value = strings.ToLower(value); !slices.Contains(variablesFormats, value) {
		return errors.New("it must be one of " + strings.Join(variablesFormats, ", "))
	}
	*f = variablesFormat(value)
	return nil
}

func (f *variablesFormat) addTo(c *cobra.Command, usage string) {
	*f = variablesFormat(shell.Sh)
	c.Flags().VarP(f, "format", "f", usage)
	complete(c, "format", choices(variablesFormats...))
}

func (a *app) envCommand() *cobra.Command {
	var format variablesFormat
	c := &cobra.Command{
		Use: "env [--os-cloud NAME]", Short: "Print a login's OS_* variables, with its secret", Args: cobra.NoArgs,
		Long: "Print a login's OS_* variables, with its secret. For a shell, it also unsets the other credentials that are set now.\n" +
			"A renewal revokes this grant, so give a CI job or another machine its own, with \"os-oauth login --print\".",
		Example: "  eval \"$(os-oauth env --os-cloud work)\"\n" +
			"  os-oauth env --os-cloud work -f fish | source\n" +
			"  os-oauth env --os-cloud work -f powershell | Invoke-Expression",
		RunE: a.action(func(context.Context, []string) error {
			saved, variables, err := a.loginVariables()
			if err != nil {
				return err
			}
			var leftovers []string
			for _, pair := range a.environ {
				if name, _, _ := strings.Cut(pair, "="); clouds.IsCredential(name) && !clouds.IsAmong(name, variables) {
					leftovers = append(leftovers, name)
				}
			}
			slices.Sort(leftovers)
			return a.printVariables(format, cmp.Or(saved.name, "cloud"), variables, leftovers)
		}),
	}
	format.addTo(c, "how to spell them")
	return c
}

// printVariables prints all or nothing. name is the entry's, in YAML. Only a shell can unset.
func (a *app) printVariables(format variablesFormat, name string, variables []clouds.Variable, unset []string) error {
	switch format {
	case "json":
		values := map[string]string{}
		for _, v := range variables {
			values[v.Name] = v.Value
		}
		return a.JSON(values)
	case "yaml":
		entry, err := clouds.AsEntry(name, variables)
		if err == nil {
			_, err = a.Out.Write(entry)
		}
		return err
	}
	syntax := shell.Syntax(format)
	var script strings.Builder
	for _, name := range unset {
		script.WriteString(syntax.Unset(name))
	}
	for _, v := range variables {
		line, err := syntax.Set(v.Name, v.Value)
		if err != nil {
			return err
		}
		script.WriteString(line)
	}
	_, err := io.WriteString(a.Out, script.String())
	return err
}
