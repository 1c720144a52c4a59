package yamledit

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
)

const byteOrderMark = "\ufeff"

// lineBreak matches all that the parser counts as the end of a line.
var lineBreak = regexp.MustCompile("\r\n|[\r\n\u0085\u2028\u2029]")

// Document is a YAML text that is empty or holds a mapping.
type Document struct {
	mark, text string
	// root has the positions, and tree the data. Both are nil in an empty document.
	root, tree *yaml.Node
	lineStarts []int
}

// Parse reads a text in UTF-8, with or without a byte-order mark.
func Parse(content []byte) (*Document, error) {
	text, marked := strings.CutPrefix(string(content), byteOrderMark)
	d := &Document{text: text, lineStarts: []int{0}}
	if marked {
		d.mark = byteOrderMark
	}
	if err := checkEncoding(text); err != nil {
		return nil, err
	}
	for _, match := range lineBreak.FindAllStringIndex(text, -1) {
		d.lineStarts = append(d.lineStarts, match[1])
	}
	root, err := onlyDocument(text)
	switch {
	case err != nil:
		return nil, errors.New(strings.TrimPrefix(err.Error(), "yaml: ") + likelyCause(text))
	case IsNull(root):
		return d, nil
	case !IsMapping(root):
		return nil, fmt.Errorf("line %d: expected keys with values, such as \"clouds:\"", root.Line)
	}
	d.root = root
	d.tree, err = new(resolver).resolve(root)
	return d, err
}

func checkEncoding(text string) error {
	if strings.HasPrefix(text, "\xff\xfe") || strings.HasPrefix(text, "\xfe\xff") || strings.Contains(text, "\x00") {
		return errors.New("it is UTF-16 or holds NUL bytes; save it as UTF-8")
	}
	for i, line := range lineBreak.Split(text, -1) {
		if !utf8.ValidString(line) {
			return fmt.Errorf("line %d is not UTF-8; save the file as UTF-8", i+1)
		}
	}
	return nil
}

// likelyCause names what pasting from a web page often leaves in a text, and the parser describes badly.
func likelyCause(text string) string {
	for i, line := range lineBreak.Split(text, -1) {
		var cause string
		switch {
		case strings.HasPrefix(strings.TrimLeft(line, " "), "\t"):
			cause = "is indented with a tab; use spaces"
		case strings.HasPrefix(line, "```"):
			cause = "is a Markdown fence; remove it"
		case strings.Contains(line, "\u00a0"):
			cause = "has a no-break space; use an ordinary one"
		default:
			continue
		}
		return fmt.Sprintf(" (line %d %s)", i+1, cause)
	}
	return ""
}

func onlyDocument(text string) (*yaml.Node, error) {
	decoder := yaml.NewDecoder(strings.NewReader(text))
	var root *yaml.Node
	for {
		var document yaml.Node
		switch err := decoder.Decode(&document); {
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			return nil, err
		case root != nil:
			return nil, fmt.Errorf("line %d: a second document starts; remove the \"---\"", document.Line)
		}
		root = document.Content[0]
	}
}

// Bytes returns the text.
func (d *Document) Bytes() []byte { return []byte(d.mark + d.text) }

// Get returns the data at the path with aliases and merge keys resolved, or nil.
func (d *Document) Get(path ...string) *yaml.Node { return lookUp(d.tree, path) }

// Child returns the data at the key of a mapping that Get has returned, or nil.
func Child(mapping *yaml.Node, key string) *yaml.Node { return lookUp(mapping, []string{key}) }

// offset returns where a node starts. The parser counts columns in characters.
func (d *Document) offset(n *yaml.Node) int {
	at := d.lineStarts[min(n.Line, len(d.lineStarts))-1]
	for range n.Column - 1 {
		_, size := utf8.DecodeRuneInString(d.text[at:])
		at += size
	}
	return at
}

// nextLine returns the start of the line after the one that holds the offset,
// or the end of the text.
func (d *Document) nextLine(at int) int {
	if i, _ := slices.BinarySearch(d.lineStarts, at+1); i < len(d.lineStarts) {
		return d.lineStarts[i]
	}
	return len(d.text)
}

func (d *Document) startsLine(at int) bool {
	_, found := slices.BinarySearch(d.lineStarts, at)
	return found
}

// lineEnd returns the line end for new lines, which is that of the first line.
func (d *Document) lineEnd() string {
	if end := lineBreak.FindString(d.text); strings.HasPrefix(end, "\r") {
		return end
	}
	return "\n"
}

// indentation returns the number of spaces by which the text nests its mappings.
func (d *Document) indentation() int {
	if d.root != nil {
		for pair := range slices.Chunk(d.root.Content, 2) {
			if hasKeys(pair[1]) && !isFlow(pair[1]) {
				return max(2, pair[1].Content[0].Column-pair[0].Column)
			}
		}
	}
	return 2
}

func hasKeys(n *yaml.Node) bool { return IsMapping(n) && len(n.Content) > 0 }

func isFlow(n *yaml.Node) bool { return n.Style&yaml.FlowStyle != 0 }
