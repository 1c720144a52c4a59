package shell

import (
	"os/exec"
	"testing"
)

const hostile = `a b'$(echo x)"\` + "`echo y`;#*~!%s’"

func TestAValueIsQuotedForEachSyntax(t *testing.T) {
	for syntax, want := range map[Syntax]string{
		Fish:       `set -gx A 'a b\'$(echo x)"\\` + "`echo y`;#*~!%s’';\n",
		PowerShell: `$env:A = 'a b''$(echo x)"\` + "`echo y`;#*~!%s’’'\n",
	} {
		if got, err := syntax.Set("A", hostile); got != want {
			t.Errorf("%s: got %s, %v", syntax, got, err)
		}
	}
	for value, want := range map[string]string{"https://a:1/v3": "A=https://a:1/v3\n", "a $b #c": "A='a $b #c'\n", hostile: ""} {
		if got, err := Dotenv.Set("A", value); got != want || (err != nil) != (want == "") {
			t.Errorf("%s: got %s, %v", value, got, err)
		}
	}
}

func TestShReadsBackTheSameText(t *testing.T) {
	for _, value := range []string{hostile, "", "~", "a:~", "-n", "a=b"} {
		line, err := Sh.Set("A", value)
		if err != nil {
			t.Fatal(err)
		}
		got, err := exec.CommandContext(t.Context(), "sh", "-c", "B=1\n"+Sh.Unset("B")+line+`printf %s "$A$B"`).Output()
		if string(got) != value || err != nil {
			t.Errorf("%s: got %s, %v", line, got, err)
		}
	}
}

func TestWhatATerminalWouldActOnIsRefused(t *testing.T) {
	for _, syntax := range []Syntax{Sh, Fish, PowerShell, Dotenv} {
		for _, value := range []string{"a\nB=c", "\x1b[2J", "\u202e", "\xff"} {
			if line, err := syntax.Set("A", value); err == nil {
				t.Errorf("%s: got %q", syntax, line)
			}
		}
	}
}
