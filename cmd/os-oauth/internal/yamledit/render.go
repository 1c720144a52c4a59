package yamledit

import (
	"encoding/json"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

var (
	// word is text that needs no quotes, unless it is a keyword.
	word = regexp.MustCompile(`^[A-Za-z/]([\w./:-]*[\w/])?$`)
	// keyword has the words that YAML 1.1, which PyYAML reads, does not take as text.
	keyword = regexp.MustCompile(`^(?i:y|n|yes|no|on|off|true|false|null)$`)
)

// Text returns a value that every YAML parser reads as this string.
func Text(s string) *yaml.Node {
	n := &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: s}
	if !word.MatchString(s) || keyword.MatchString(s) {
		n.Style = yaml.DoubleQuotedStyle
	}
	return n
}

// False returns the boolean.
func False() *yaml.Node { return &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!bool", Value: "false"} }

// List returns a list of strings.
func List(items []string) *yaml.Node {
	n := &yaml.Node{Kind: yaml.SequenceNode, Style: yaml.FlowStyle}
	for _, item := range items {
		n.Content = append(n.Content, Text(item))
	}
	return n
}

// blockPair writes a key and its value, for a key that stands in that column.
// The first line has no indentation, and the last no line end.
func (d *Document) blockPair(key string, value *yaml.Node, column int) string {
	var out strings.Builder
	encoder := yaml.NewEncoder(&out)
	encoder.SetIndent(d.indentation())
	// A value that cannot be encoded leaves a text that the edit's check refuses.
	_ = encoder.Encode(with(nil, []string{key}, value))
	_ = encoder.Close()
	return strings.ReplaceAll(strings.TrimSuffix(out.String(), "\n"), "\n", d.lineEnd()+margin(column))
}

func margin(column int) string { return strings.Repeat(" ", column-1) }

// flowPair writes a key and its value as JSON, so that a JSON file stays one.
func flowPair(key string, value *yaml.Node) string { return flow(Text(key)) + ": " + flow(value) }

func flow(n *yaml.Node) string {
	var parts []string
	switch {
	case n.Kind == yaml.MappingNode:
		for pair := range slices.Chunk(n.Content, 2) {
			parts = append(parts, flowPair(pair[0].Value, pair[1]))
		}
		return "{" + strings.Join(parts, ", ") + "}"
	case n.Kind == yaml.SequenceNode:
		for _, item := range n.Content {
			parts = append(parts, flow(item))
		}
		return "[" + strings.Join(parts, ", ") + "]"
	case n.ShortTag() == "!!str":
		quoted, _ := json.Marshal(n.Value)
		return string(quoted)
	}
	return n.Value
}
