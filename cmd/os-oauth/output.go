package main

import (
	"errors"
	"strconv"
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

// localTime spells a time for a person.
func localTime(t time.Time) string { return t.Local().Format("2006-01-02 15:04 MST") }

// orNil is for JSON, in which a time that is not known is null.
func orNil(t time.Time) *time.Time {
	if t.IsZero() {
		return nil
	}
	return &t
}

// quoted shows where a stranger's text starts and ends.
func quoted(label string) string {
	if label == "" {
		return "-"
	}
	return strconv.QuoteToGraphic(label)
}

func yesOrNo(yes bool) string {
	if yes {
		return "yes"
	}
	return "no"
}

// moment spells a time for a table, in UTC as the logs do.
func moment(t *time.Time, otherwise string) string {
	if t == nil {
		return otherwise
	}
	return t.UTC().Format(time.RFC3339)
}
