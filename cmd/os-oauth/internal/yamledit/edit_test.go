package yamledit

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"go.yaml.in/yaml/v3"
	"pgregory.net/rapid"
)

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1") // the command line can still give another
	os.Exit(m.Run())
}

type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

func parse(t failer, text string) *Document {
	t.Helper()
	d, err := Parse([]byte(text))
	if err != nil {
		t.Fatalf("%v, in %q", err, text)
	}
	return d
}

func becomes(t failer, d *Document, err error, want string) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v, in %q", err, d.Bytes())
	}
	if diff := cmp.Diff(want, string(d.Bytes())); diff != "" {
		t.Fatalf("the text (-want +got):\n%s", diff)
	}
}

func TestAnEntryIsAddedAndRemovedWithoutOtherChanges(t *testing.T) {
	for name, c := range map[string]struct{ before, after, removed string }{
		"block":              {before: "c:\n  a:\n    x: 1\n", after: "c:\n  a:\n    x: 1\n  w:\n    k: v\n"},
		"wide indentation":   {before: "c:\n    a: 1\n", after: "c:\n    a: 1\n    w:\n        k: v\n"},
		"indented root":      {before: "  c:\n    a: 1\n", after: "  c:\n    a: 1\n    w:\n      k: v\n"},
		"BOM and CRLF":       {before: "\ufeffc:\r\n  a: 1\r\n", after: "\ufeffc:\r\n  a: 1\r\n  w:\r\n    k: v\r\n"},
		"CR":                 {before: "c:\r  a: 1\r", after: "c:\r  a: 1\r  w:\r    k: v\r"},
		"mixed line ends":    {before: "c:\n  a: 1\r\nz: 2\r\n", after: "c:\n  a: 1\r\n  w:\n    k: v\nz: 2\r\n"},
		"no final newline":   {before: "c:\r\n  a: 1 # é", after: "c:\r\n  a: 1 # é\r\n  w:\r\n    k: v"},
		"document markers":   {before: "%YAML 1.1\n---\nc:\n  a: 1\n...\n", after: "%YAML 1.1\n---\nc:\n  a: 1\n  w:\n    k: v\n...\n"},
		"comments":           {before: "c:\n  a:\n    x: 1\n    # y: 2\n\n# about z\nz: 1\n", after: "c:\n  a:\n    x: 1\n    # y: 2\n  w:\n    k: v\n\n# about z\nz: 1\n"},
		"anchors":            {before: "c:\n  a: &a\n    x: 1\n  b:\n    <<: *a\n", after: "c:\n  a: &a\n    x: 1\n  b:\n    <<: *a\n  w:\n    k: v\n"},
		"a list last":        {before: "c:\n  a:\n  - 1\n  - [2,\n     3]\n", after: "c:\n  a:\n  - 1\n  - [2,\n     3]\n  w:\n    k: v\n"},
		"a null last":        {before: "c:\n  a:\nz: 1\n", after: "c:\n  a:\n  w:\n    k: v\nz: 1\n"},
		"a block scalar":     {before: "c:\n  a: |+\n    x\n    # y\n\n", after: "c:\n  w:\n    k: v\n  a: |+\n    x\n    # y\n\n"},
		"an open scalar":     {before: "c:\n  a: |\n    x", after: "c:\n  w:\n    k: v\n  a: |\n    x"},
		"a line separator":   {before: "p: 'x\u2028  y'\nc:\n  a: 1\n", after: "p: 'x\u2028  y'\nc:\n  a: 1\n  w:\n    k: v\n"},
		"a key twice":        {before: "c:\n  a: 1\nc:\n  b: 1\n", after: "c:\n  a: 1\nc:\n  b: 1\n  w:\n    k: v\n"},
		"flow":               {before: "{é: 1, c: {a: 1}} # x\n", after: "{é: 1, c: {\"w\": {\"k\": \"v\"}, a: 1}} # x\n"},
		"JSON":               {before: "{\n\t\"c\": {\n\t\t\"a\": 1\n\t}\n}", after: "{\n\t\"c\": {\n\t\t\"w\": {\"k\": \"v\"}, \"a\": 1\n\t}\n}"},
		"no entries":         {before: "c: {} # none\nz: 1\n", after: "c: # none\n  w:\n    k: v\nz: 1\n"},
		"empty":              {before: "", after: "c:\n  w:\n    k: v\n", removed: "c: {}\n"},
		"only a comment":     {before: "---\n# hello", after: "---\n# hello\nc:\n  w:\n    k: v", removed: "---\n# hello\nc: {}"},
		"only a null":        {before: "c:\n  # a: 1\n", after: "c:\n  w:\n    k: v\n  # a: 1\n", removed: "c: {}\n  # a: 1\n"},
		"only other keys":    {before: "z: 1\n", after: "z: 1\nc:\n  w:\n    k: v\n", removed: "z: 1\nc: {}\n"},
		"empty JSON":         {before: "{}\n", after: "{\"c\": {\"w\": {\"k\": \"v\"}}}\n", removed: "{\"c\": {}}\n"},
		"entries by a merge": {before: "b: &b {a: 1}\nc:\n  <<: *b\n", after: "b: &b {a: 1}\nc:\n  <<: *b\n  w:\n    k: v\n"},
	} {
		t.Run(name, func(t *testing.T) {
			d := parse(t, c.before)
			becomes(t, d, d.Set(Text("v"), "c", "w", "k"), c.after)
			if c.removed == "" {
				c.removed = c.before
			}
			becomes(t, d, d.Delete("c", "w"), c.removed)
		})
	}
}

func TestAValueIsReplacedInPlace(t *testing.T) {
	for before, after := range map[string]string{
		"k: old   # why\r\nz: 1\r\n":   "k: new   # why\r\nz: 1\r\n",
		"k: \"it's #1\" # why\n":       "k: new # why\n",
		"k: two\n  lines\n# z\nz: 1\n": "k: new\n# z\nz: 1\n",
		"k: # why\nz: 1\n":             "k: new # why\nz: 1\n",
		"k: [a, b] # why\n":            "k: new # why\n",
		"k:\n- a\n- b\nz: 1":           "k: new\nz: 1",
		"{k: old, z: 1}":               "{\"k\": \"new\", z: 1}",
		"k:   new\n":                   "k:   new\n",
		"a: &a old\nk: *a\n":           "a: &a old\nk: new\n",
	} {
		d := parse(t, before)
		becomes(t, d, d.Set(Text("new"), "k"), after)
	}
}

func TestRemovingKeepsTheCommentsAround(t *testing.T) {
	for before, after := range map[string]string{
		"c:\n  # one\n  w:\n    k: v\n\n  # two\n  b: 1\n": "c:\n  # one\n\n  # two\n  b: 1\n",
		"c: # all\n  # one\n  w: 1\n# two\n":               "c: {} # all\n  # one\n# two\n",
		"c:\n  w: {k: v,\n    l: u\n  }\n  b: 1\n":         "c:\n  b: 1\n",
		`{"c": {"a": 1, "w": {"k": [1]}}}`:                 `{"c": {"a": 1}}`,
		"c: {a: 1, # one,\n  w: 2}\n":                      "c: {a: 1, # one,\n  }\n",
	} {
		d := parse(t, before)
		becomes(t, d, d.Delete("c", "w"), after)
	}
}

func TestAnEditThatWouldChangeAnotherKeyIsRefused(t *testing.T) {
	for _, text := range []string{
		"c:\n  w: &w\n    k: old\n  other:\n    <<: *w\n",
		"c:\n  w:\n    k: &k old\n  other:\n    k: *k\n",
	} {
		d := parse(t, text)
		for _, err := range []error{d.Set(Text("new"), "c", "w", "k"), d.Delete("c", "w")} {
			if err == nil || !strings.Contains(err.Error(), "anchor") || string(d.Bytes()) != text {
				t.Errorf("got %v, and %q from %q", err, d.Bytes(), text)
			}
		}
	}
	if err := parse(t, "c: [a]\n").Set(Text("v"), "c", "w"); err == nil {
		t.Error("a list was overwritten")
	}
}

func TestATextThatCannotBeReadNamesTheCause(t *testing.T) {
	for text, cause := range map[string]string{
		"\xff\xfec\x00:\x00":      "UTF-16",
		"a: 1\r\n# caf\xe9\r\n":   "line 2 is not UTF-8",
		"a:\n\tb: 1\n":            "line 2 is indented with a tab",
		"```yaml\na: 1\n```\n":    "line 1 is a Markdown fence",
		"a: 1\nb:\u00a02\nc: 3\n": "line 2 has a no-break space",
		"a: 1\n---\nb: 2\n":       "line 2: a second document",
		"- a\n":                   "line 1: expected keys",
		"a: &a [*a]\n":            "refers to itself",
		"a: {{ secret }}\n":       "needs quotes",
		"a:\n  <<: 1\n":           "<< needs a mapping",
	} {
		if _, err := Parse([]byte(text)); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q: got %v, want %q", text, err, cause)
		}
	}
}

func TestTextThatLooksLikeSomethingElseIsQuoted(t *testing.T) {
	for _, text := range []string{"0123", "12e45", "0b11", "no", "On", "null", "", "1:30", "2026-01-01", "a: b", "a #b", "~", "="} {
		d := parse(t, "")
		becomes(t, d, d.Set(Text(text), "k"), fmt.Sprintf("k: %q\n", text))
	}
}

// The library's own decoder is the judge here, not this package's reading.
func TestAnyFileGetsItsBytesBackAfterAnEntryCameAndWent(t *testing.T) {
	values := []string{
		" 1", "", " # note", " 'a # b'", ` "é\"" # c`, " {a: 1, b: [2]}", " []", " two\n>words", " |\n>text\n># more", " >-\n>text\n",
		" |+\n>text\n\n", "\n>x: 1\n># y: 2", "\n>- a\n>- b: 1", " *shared", "\n><<: *shared\n>x: {}", " {\n>a: 1,\n>}", " 1\n\n# margin\n",
	}
	rapid.Check(t, func(t *rapid.T) {
		step := strings.Repeat(" ", rapid.IntRange(1, 4).Draw(t, "indentation"))
		text := "base: &shared {s: 1}\nc:"
		for i, value := range rapid.SliceOfN(rapid.SampledFrom(values), 1, 4).Draw(t, "entries") {
			text += fmt.Sprintf("\n%se%d:%s", step, i, strings.ReplaceAll(value, "\n>", "\n"+step+step))
		}
		text += rapid.SampledFrom([]string{"", "\n", "\n\n", "\nz: 1\n", "\n...\n"}).Draw(t, "end")
		text = rapid.SampledFrom([]string{"", "\ufeff", "---\n"}).Draw(t, "start") + text
		text = strings.ReplaceAll(text, "\n", rapid.SampledFrom([]string{"\n", "\r\n"}).Draw(t, "line end"))
		secret := rapid.StringMatching(`[ -~é]{0,12}`).Draw(t, "secret")

		var want, got struct{ C map[string]any }
		d := parse(t, text)
		for _, err := range []error{
			d.Set(Text("first"), "c", "w", "k"), d.Set(Text(secret), "c", "w", "k"),
			yaml.Unmarshal([]byte(text), &want), yaml.Unmarshal(d.Bytes(), &got),
		} {
			if err != nil {
				t.Fatalf("%v, in %q", err, d.Bytes())
			}
		}
		want.C["w"] = map[string]any{"k": secret}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Fatalf("the data (-want +got):\n%s", diff)
		}
		becomes(t, d, d.Delete("c", "w"), text)
	})
}
