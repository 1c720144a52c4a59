package terminal

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"
	"unicode/utf16"
)

// Terminal is the command's three streams. Results go to Out, all else to Err.
type Terminal struct {
	In       io.Reader
	Out, Err io.Writer
	// Interactive says that a person types In.
	Interactive bool
}

// Clean spells out each character that is not visible text, as \x1b or \u202e.
// That covers escape sequences, C1 controls, line ends and changes of direction.
func Clean(text string) string {
	var out strings.Builder
	for _, r := range text {
		if unicode.IsGraphic(r) {
			out.WriteRune(r)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		}
	}
	return out.String()
}

// Print writes one line of the result.
func (t *Terminal) Print(format string, args ...any) error {
	_, err := io.WriteString(t.Out, Clean(fmt.Sprintf(format, args...))+"\n")
	return err
}

// Say writes one line that is not part of the result.
func (t *Terminal) Say(format string, args ...any) {
	_, _ = io.WriteString(t.Err, Clean(fmt.Sprintf(format, args...))+"\n")
}

// Warn writes a warning.
func (t *Terminal) Warn(format string, args ...any) { t.Say("Warning: "+format, args...) }

// Table writes the rows in aligned columns.
func (t *Terminal) Table(rows [][]string) error {
	var out bytes.Buffer
	columns := tabwriter.NewWriter(&out, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = Clean(cell)
		}
		_, _ = fmt.Fprintln(columns, strings.Join(cells, "\t"))
	}
	_ = columns.Flush() // a buffer takes everything
	_, err := out.WriteTo(t.Out)
	return err
}

// JSON writes the value. What Clean would spell out is written as \uXXXX, so a
// program reads the original text.
func (t *Terminal) JSON(value any) error {
	var encoded, out bytes.Buffer
	encoder := json.NewEncoder(&encoded)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(value); err != nil {
		return err
	}
	for _, r := range encoded.String() {
		// The encoder has escaped the line ends within strings.
		if r == '\n' || unicode.IsGraphic(r) {
			out.WriteRune(r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(&out, `\u%04x`, unit)
		}
	}
	_, err := out.WriteTo(t.Out)
	return err
}
