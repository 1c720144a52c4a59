package yamledit

import (
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// splice is a proposed edit: the bytes from start to end become text.
type splice struct {
	start, end int
	text       string
}

// Set gives the key at the path that value, and adds the mappings that lead to it.
func (d *Document) Set(value *yaml.Node, path ...string) error {
	for i := 1; i < len(path); i++ {
		if n := d.Get(path[:i]...); !IsNull(n) && !IsMapping(n) {
			return fmt.Errorf("line %d: %q must hold keys with values", n.Line, path[i-1])
		}
	}
	return d.change(path, value)
}

// Delete removes the key at the path, if it is there. A mapping that loses its
// last key becomes {}, not null.
func (d *Document) Delete(path ...string) error {
	if d.Get(path...) == nil {
		return nil
	}
	return d.change(path, nil)
}

func (d *Document) change(path []string, value *yaml.Node) error {
	want := with(d.tree, path, value)
	if equal(d.tree, want) {
		return nil
	}
	for _, s := range d.propose(path, want) {
		edited, err := Parse([]byte(d.mark + d.text[:s.start] + s.text + d.text[s.end:]))
		if err == nil && equal(edited.tree, want) {
			*d = *edited
			return nil
		}
	}
	return fmt.Errorf("%s cannot be changed by itself: look for an anchor or alias that ties it to another key, or a key that is there twice",
		strings.Join(path, "."))
}

// propose follows the path as far as the text spells it out, and returns the
// edits that might give the wanted tree there.
func (d *Document) propose(path []string, want *yaml.Node) []splice {
	if d.root == nil {
		return []splice{d.newLines(len(d.text), d.blockPair(path[0], lookUp(want, path[:1]), 1))}
	}
	mapping, limit := d.root, len(d.text)
	for depth, key := range path {
		value := lookUp(want, path[:depth+1])
		i := find(mapping, key)
		switch {
		case i >= 0:
		case value == nil:
			return nil
		default:
			return d.insert(mapping, limit, key, value)
		}
		p := d.pair(mapping, i, limit)
		switch {
		case value == nil:
			return d.remove(p)
		case depth == len(path)-1 || !hasKeys(p.value):
			return d.replace(p, value)
		case !hasKeys(value):
			return append(d.empty(p), d.replace(p, value)...)
		}
		mapping, limit = p.value, p.limit
	}
	return nil
}

// pair is a key and its value in the text. The value ends before limit.
type pair struct {
	key, value *yaml.Node
	inFlow     bool
	limit      int
}

func (d *Document) pair(mapping *yaml.Node, i, limit int) pair {
	if i+2 < len(mapping.Content) {
		limit = d.offset(mapping.Content[i+2])
	}
	return pair{key: mapping.Content[i], value: mapping.Content[i+1], inFlow: isFlow(mapping), limit: limit}
}

// ends returns the offsets at which the pair's value might end, nearest first.
func (d *Document) ends(p pair) (ends []int) {
	last := lastWritten(p.key, p.value)
	at := d.offset(last) + 1
	if last.Style&(yaml.SingleQuotedStyle|yaml.DoubleQuotedStyle) != 0 {
		// The text has at least as many bytes as the value, in which a # starts no comment.
		at += len(last.Value)
	}
	for ; at <= p.limit; at++ {
		if !isSpace(d.text[at-1]) && (at == len(d.text) || isSpace(d.text[at]) || strings.IndexByte(",}", d.text[at]) >= 0) {
			ends = append(ends, at)
		}
	}
	return ends
}

// lastWritten returns the last node among these and their children that has text of its own.
func lastWritten(nodes ...*yaml.Node) *yaml.Node {
	for _, n := range slices.Backward(nodes) {
		if child := lastWritten(n.Content...); child != nil {
			return child
		}
		if n.Kind != yaml.ScalarNode || n.Value != "" || n.Style != 0 {
			return n
		}
	}
	return nil
}

func isSpace(b byte) bool { return strings.IndexByte(blank, b) >= 0 }

const blank = " \t\r\n"

func (d *Document) replace(p pair, value *yaml.Node) (edits []splice) {
	text := flowPair(p.key.Value, value)
	if !p.inFlow {
		text = d.blockPair(p.key.Value, value, p.key.Column)
	}
	head, body, nested := strings.Cut(text, d.lineEnd())
	for _, end := range d.ends(p) {
		if !nested {
			edits = append(edits, splice{d.offset(p.key), end, text})
			continue
		}
		// A comment on the old value's line stays on the key's line.
		comment := strings.TrimRight(d.text[end:d.nextLine(end)], "\r\n")
		edits = append(edits, splice{d.offset(p.key), end + len(comment), head + comment + d.lineEnd() + body})
	}
	return edits
}

// empty removes the only key of a block mapping, and keeps the comments around that key.
func (d *Document) empty(p pair) (edits []splice) {
	start := d.offset(p.key)
	colon := strings.IndexByte(d.text[start:], ':')
	if isFlow(p.value) || colon < 0 {
		return nil
	}
	after := start + colon + 1
	for _, s := range d.remove(d.pair(p.value, 0, p.limit)) {
		if after <= s.start {
			edits = append(edits, splice{after, s.end, " {}" + d.text[after:s.start]})
		}
	}
	return edits
}

func (d *Document) remove(p pair) (edits []splice) {
	for _, end := range d.ends(p) {
		if p.inFlow {
			edits = append(edits, d.withoutItem(d.offset(p.key), end)...)
		} else {
			edits = append(edits, d.withoutLines(d.lineStarts[p.key.Line-1], d.nextLine(end)))
		}
	}
	return slices.Compact(edits)
}

// withoutLines removes whole lines. A text without a final line end stays so.
func (d *Document) withoutLines(start, end int) splice {
	if !d.startsLine(end) {
		start = len(strings.TrimSuffix(strings.TrimSuffix(d.text[:start], "\n"), "\r"))
	}
	return splice{start: start, end: end}
}

// withoutItem removes an item of a flow mapping, with the comma after or before it.
func (d *Document) withoutItem(start, end int) (edits []splice) {
	if rest, ok := strings.CutPrefix(strings.TrimLeft(d.text[end:], blank), ","); ok {
		edits = append(edits, splice{start: start, end: len(d.text) - len(strings.TrimLeft(rest, " "))})
	} else if before, ok := strings.CutSuffix(strings.TrimRight(d.text[:start], blank), ","); ok && !strings.Contains(d.lineBefore(len(before)), "#") {
		edits = append(edits, splice{start: len(before), end: end})
	}
	return append(edits, splice{start: start, end: end})
}

func (d *Document) lineBefore(at int) string {
	return d.text[strings.LastIndexAny(d.text[:at], "\r\n")+1 : at]
}

// insert adds a key after the last one of a block mapping, or at the front of a flow mapping.
func (d *Document) insert(mapping *yaml.Node, limit int, key string, value *yaml.Node) (edits []splice) {
	if !hasKeys(mapping) {
		at := d.offset(mapping)
		at += strings.IndexByte(d.text[at:], '{') + 1
		return []splice{{at, at, flowPair(key, value)}}
	}
	first := mapping.Content[0]
	if isFlow(mapping) {
		return []splice{{d.offset(first), d.offset(first), flowPair(key, value) + ", "}}
	}
	lines := margin(first.Column) + d.blockPair(key, value, first.Column)
	for _, end := range d.ends(d.pair(mapping, len(mapping.Content)-2, limit)) {
		edits = append(edits, d.newLines(d.pastComments(d.nextLine(end), first.Column), lines))
	}
	// The last value may be a block scalar that any line after it would change.
	return append(slices.Compact(edits), d.newLines(d.lineStarts[first.Line-1], lines))
}

// pastComments skips the comment lines that are indented beyond the column,
// because they belong to the value above them.
func (d *Document) pastComments(at, column int) int {
	for strings.HasPrefix(d.text[at:], margin(column+1)) && strings.HasPrefix(strings.TrimLeft(d.text[at:], " "), "#") {
		at = d.nextLine(at)
	}
	return at
}

// newLines inserts lines at the start of a line, or after a last line that has no line end.
func (d *Document) newLines(at int, lines string) splice {
	if d.startsLine(at) {
		return splice{at, at, lines + d.lineEnd()}
	}
	return splice{at, at, d.lineEnd() + lines}
}
