package main

import (
	"errors"
	"time"

	"github.com/spf13/cobra"
)

// format is the value of --format.
type format struct{ json bool }

func (f *format) Type() string { return "table|json" }

func (f *format) String() string {
	if f.json {
		return "json"
	}
	return "table"
}

func (f *format) Set(value string) error {
	if value != "table" && value != "json" {
		return errors.New("it must be table or json")
	}
	f.json = value == "json"
	return nil
}

func (a *app) addFormat(c *cobra.Command) *cobra.Command {
	c.Flags().VarP(&a.format, "format", "f", "how to print the result")
	complete(c, "format", choices("table", "json"))
	return c
}

// show prints a result in the chosen format.
func (a *app) show(value any, table [][]string) error {
	if a.format.json {
		return a.JSON(value)
	}
	return a.Table(table)
}

// moment spells a time for a table, in UTC as the logs do.
func moment(t *time.Time, otherwise string) string {
	if t == nil {
		return otherwise
	}
	return t.UTC().Format(time.RFC3339)
}
