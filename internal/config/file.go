package config

import (
	"errors"
	"fmt"
	"io"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v3"
)

const quoteIt = "put a value in quotes if it starts with one of * & ! [ { % @"

// plainKey is the part of an unknown key that is safe to show. What follows it
// may be a secret, as in "password:hunter2".
var plainKey = regexp.MustCompile(`^[\pL\d_.-]{0,32}`)

// noBreakSpace finds one in a line's indentation or after its key, as copying
// from a web page leaves it. YAML takes it for a letter.
var noBreakSpace = regexp.MustCompile(`(?m)^[ \w-]*:?\x{a0}`)

// readFile applies the file. It returns an error only if the file is not YAML at
// all; problems with single settings are collected.
func (l *loader) readFile() error {
	text, err := readText(l.path)
	if err != nil {
		return err
	}
	if at := noBreakSpace.FindStringIndex(text); at != nil {
		return fmt.Errorf("line %d: replace the no-break space with a plain one", 1+strings.Count(text[:at[0]], "\n"))
	}
	decoder := yaml.NewDecoder(strings.NewReader(text))
	for seen := false; ; {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return syntaxError(err, text)
		}
		switch root := document.Content[0]; {
		case isNull(root):
		case seen:
			l.reportAt(origin{line: document.Line}, "", "a second YAML document starts here; remove the ---")
		case root.Kind != yaml.MappingNode:
			return fmt.Errorf("line %d: the file must hold settings in the form \"key: value\"", root.Line)
		default:
			seen = true
			l.readSection("", root, l.settings)
		}
	}
}

// syntaxError rewords the parser's error. Only the one about anchors quotes the
// input, which is then likely a password that starts with an asterisk.
func syntaxError(err error, text string) error {
	message := strings.TrimPrefix(err.Error(), "yaml: ")
	lines := strings.Split(text, "\n")
	if _, rest, found := strings.Cut(message, "unknown anchor '"); found {
		name, _, _ := strings.Cut(rest, "'")
		i := slices.IndexFunc(lines, func(line string) bool { return strings.Contains(line, "*"+name) })
		return fmt.Errorf("line %d: not valid YAML: %s", i+1, quoteIt)
	}
	for i, line := range lines {
		content := strings.TrimLeft(line, " \t")
		if content != "" && content[0] != '#' && strings.Contains(strings.TrimSuffix(line, content), "\t") {
			return fmt.Errorf("line %d: not valid YAML: indent with spaces, not tabs", i+1)
		}
	}
	if !strings.HasPrefix(message, "line ") {
		// The parser gives no number for the first line, nor for a control character.
		i := slices.IndexFunc(lines, func(line string) bool { return strings.ContainsFunc(line, isForbidden) })
		message = fmt.Sprintf("line %d: %s", max(i, 0)+1, message)
	}
	return fmt.Errorf("%s; this is not valid YAML: check the indentation and the space after each colon, and %s", message, quoteIt)
}

func isForbidden(r rune) bool { return unicode.IsControl(r) && r != '\t' }

func (l *loader) readSection(prefix string, section *yaml.Node, known []setting) {
	for pair := range slices.Chunk(section.Content, 2) {
		name, value := pair[0], dealias(pair[1])
		key, at := prefix+name.Value, l.originOf(name)
		i := slices.IndexFunc(known, func(s setting) bool { return s.key == key })
		first, repeated := l.origins[key]
		switch {
		case i < 0 && section.Style == yaml.FlowStyle && isNull(value):
			// An unquoted comma has split a value, so this "key" may be part of a secret.
			l.reportAt(at, "", "a key without a value; put a value in quotes if it holds a comma")
		case i < 0:
			l.reportUnknown(at, prefix+plainKey.FindString(name.Value), known)
		case strings.Contains(name.Value, "."):
			l.reportAt(at, key, "write each part of the key on its own line, indented under the one before")
		case repeated && first.line == 0:
			l.reportAt(at, key, "is set twice")
		case repeated:
			l.reportAt(at, key, "is already set on line %d", first.line)
		default:
			l.origins[key] = at
			l.readValue(known[i], value)
		}
	}
}

func (l *loader) reportUnknown(at origin, key string, settings []setting) {
	known := make([]string, len(settings))
	for i, s := range settings {
		known[i] = s.key
	}
	l.reportAt(at, key, "unknown key; the nearest known one is %s", nearest(key, known))
}

func (l *loader) readValue(s setting, node *yaml.Node) {
	switch {
	case isMisread(node):
		l.report(s.key, "%s", quoteIt)
	case isNull(node):
	case s.isSection() && node.Kind == yaml.MappingNode:
		l.readSection(s.key+".", node, l.settings)
	case s.isSection():
		l.report(s.key, "must be a section, with its settings indented below it as \"key: value\"")
	case s.isSectionList():
		l.readSectionList(s, node)
	case node.Kind == yaml.ScalarNode:
		if err := s.set(node.Value); err != nil {
			l.report(s.key, "%v", err)
		}
	case s.isList() && node.Kind == yaml.SequenceNode:
		l.readList(s, node)
	case s.isList():
		l.report(s.key, "must be a list, such as [a, b]")
	default:
		l.report(s.key, "must be a single value; %s", quoteIt)
	}
}

func (l *loader) readList(s setting, list *yaml.Node) {
	entries := make([]string, len(list.Content))
	for i, node := range list.Content {
		l.origins[entry(s.key, i)] = l.originOf(node)
		node = dealias(node)
		entries[i] = strings.TrimSpace(node.Value)
		if node.Kind != yaml.ScalarNode || isMisread(node) || isNull(node) || entries[i] == "" {
			l.report(entry(s.key, i), "must be a single value, and not empty")
		}
	}
	s.setList(entries)
}

func (l *loader) readSectionList(s setting, list *yaml.Node) {
	s.value.SetZero()
	if list.Kind != yaml.SequenceNode {
		l.report(s.key, "must be a list, such as [%s]", exampleEntry(s))
		return
	}
	for i, node := range list.Content {
		key, section := entry(s.key, i), reflect.New(s.value.Type().Elem()).Elem()
		l.origins[key] = l.originOf(node)
		if node = dealias(node); node.Kind == yaml.MappingNode {
			l.readSection(key+".", node, settingsIn(key+".", section))
		} else {
			l.report(key, "must have the form %s", exampleEntry(s))
		}
		s.value.Set(reflect.Append(s.value, section))
	}
}

// exampleEntry shows the keys of an entry in a list of sections.
func exampleEntry(s setting) string {
	var pairs []string
	for field := range s.value.Type().Elem().Fields() {
		pairs = append(pairs, field.Tag.Get("yaml")+": ...")
	}
	return "{" + strings.Join(pairs, ", ") + "}"
}

// originOf returns the node's line in the file, or the variable whose YAML is being read.
func (l *loader) originOf(node *yaml.Node) origin {
	if l.variable != "" {
		return origin{variable: l.variable}
	}
	return origin{line: node.Line}
}

func dealias(node *yaml.Node) *yaml.Node {
	if node.Kind == yaml.AliasNode {
		return node.Alias
	}
	return node
}

func isNull(node *yaml.Node) bool { return node.ShortTag() == "!!null" }

// isMisread says whether YAML took the start of a value for a tag or an anchor.
func isMisread(node *yaml.Node) bool {
	return node.Style&yaml.TaggedStyle != 0 && node.Tag != "!!str" || node.Anchor != "" && isNull(node)
}
