package terminal

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"strings"
	"testing"
)

const hostile = "a\x1b]0;x\a\u009b2J\r\n\t\x7f\u202e\u2066\u200b\u2028\U000e0041 é日本"

func TestNoOutputCanControlTheTerminal(t *testing.T) {
	const want = `a\x1b]0;x\a\u009b2J\r\n\t\x7f\u202e\u2066\u200b\u2028\U000e0041 é日本` + "\n"
	for name, write := range map[string]func(*Terminal){
		"Print": func(t *Terminal) { _ = t.Print("%s", hostile) },
		"Say":   func(t *Terminal) { t.Say("%s", errors.New(hostile)) },
		"Table": func(t *Terminal) { _ = t.Table([][]string{{hostile}}) },
		"Ask":   func(t *Terminal) { _, _ = t.Ask(context.Background(), hostile) },
	} {
		var out strings.Builder
		write(&Terminal{In: strings.NewReader(""), Out: &out, Err: &out})
		if out.String() != want {
			t.Errorf("%s wrote %q", name, out.String())
		}
	}
	if got := Clean("\x9b2J"); got != "\ufffd2J" {
		t.Errorf("a raw C1 byte became %q", got)
	}
}

func TestJSONIsHarmlessAndKeepsTheText(t *testing.T) {
	var out strings.Builder
	var back string
	if err := errors.Join((&Terminal{Out: &out}).JSON(hostile), json.Unmarshal([]byte(out.String()), &back)); err != nil {
		t.Fatal(err)
	}
	if line := strings.TrimSuffix(out.String(), "\n"); line != Clean(line) || back != hostile {
		t.Errorf("wrote %q, which reads as %q", line, back)
	}
}

func TestOnlyYesConfirms(t *testing.T) {
	for input, want := range map[string]bool{"y\n": true, " YES\r\n": true, "yes": true, "\n": false, "": false, "n\ny\n": false, "yesterday\n": false} { //nolint:gocritic // typed with a space
		got, err := (&Terminal{In: strings.NewReader(input), Err: io.Discard}).Confirm(t.Context(), "Sure?")
		if got != want || err != nil {
			t.Errorf("%q: got %t, %v", input, got, err)
		}
	}
}

func TestAQuestionEndsWithItsContext(t *testing.T) {
	silent, writer := io.Pipe()
	defer writer.Close()
	ctx, cancel := context.WithCancelCause(t.Context())
	stop := errors.New("stop")
	cancel(stop)
	if _, err := (&Terminal{In: silent, Err: io.Discard}).Ask(ctx, "Code: "); !errors.Is(err, stop) {
		t.Errorf("got %v", err)
	}
}
