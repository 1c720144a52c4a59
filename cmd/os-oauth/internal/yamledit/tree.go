package yamledit

import (
	"errors"
	"fmt"
	"slices"

	"go.yaml.in/yaml/v3"
)

// A tree is a yaml.Node that holds only data: no aliases, merge keys, repeated
// keys or comments. Trees are never changed, so they can share their parts.

// maxNodes stops aliases that refer to themselves, or that multiply.
const maxNodes = 200_000

var errTooManyNodes = errors.New("it is too large, or an alias refers to itself")

type resolver struct{ nodes int }

// resolve returns the data that a node stands for. It reads as PyYAML does,
// where the last of two equal keys wins.
func (r *resolver) resolve(n *yaml.Node) (*yaml.Node, error) {
	if r.nodes++; r.nodes > maxNodes {
		return nil, errTooManyNodes
	}
	switch n.Kind {
	case yaml.AliasNode:
		return r.resolve(n.Alias)
	case yaml.MappingNode:
		return r.resolveMapping(n)
	case yaml.DocumentNode, yaml.SequenceNode, yaml.ScalarNode:
	}
	tree := &yaml.Node{Kind: n.Kind, Tag: n.ShortTag(), Value: n.Value, Style: n.Style, Line: n.Line}
	for _, item := range n.Content {
		resolved, err := r.resolve(item)
		if err != nil {
			return nil, err
		}
		tree.Content = append(tree.Content, resolved)
	}
	return tree, nil
}

func (r *resolver) resolveMapping(n *yaml.Node) (*yaml.Node, error) {
	tree := &yaml.Node{Kind: yaml.MappingNode, Line: n.Line}
	var merged []*yaml.Node
	for pair := range slices.Chunk(n.Content, 2) {
		key, keyErr := r.resolve(pair[0])
		value, valueErr := r.resolve(pair[1])
		switch {
		case keyErr != nil:
			return nil, keyErr
		case valueErr != nil:
			return nil, valueErr
		case key.Kind != yaml.ScalarNode:
			return nil, fmt.Errorf("line %d: a key must be text; a value that starts with { needs quotes", key.Line)
		case key.Tag != "!!merge":
			put(tree, key, value)
		case value.Kind == yaml.SequenceNode:
			merged = append(merged, value.Content...)
		default:
			merged = append(merged, value)
		}
	}
	for _, source := range merged {
		if !IsMapping(source) {
			return nil, fmt.Errorf("line %d: << needs a mapping", n.Line)
		}
		for pair := range slices.Chunk(source.Content, 2) {
			if find(tree, pair[0].Value) < 0 {
				put(tree, pair[0], pair[1])
			}
		}
	}
	return tree, nil
}

// IsMapping reports whether n is a mapping. n may be nil.
func IsMapping(n *yaml.Node) bool { return n != nil && n.Kind == yaml.MappingNode }

// IsNull reports whether n is missing or has no value.
func IsNull(n *yaml.Node) bool { return n == nil || n.ShortTag() == "!!null" }

// find returns the index of the key in the mapping's content, or -1.
func find(mapping *yaml.Node, key string) int {
	if IsMapping(mapping) {
		for i := len(mapping.Content) - 2; i >= 0; i -= 2 {
			if k := mapping.Content[i]; k.Kind == yaml.ScalarNode && k.Value == key {
				return i
			}
		}
	}
	return -1
}

func put(mapping, key, value *yaml.Node) {
	if i := find(mapping, key.Value); i >= 0 {
		mapping.Content[i+1] = value
	} else {
		mapping.Content = append(mapping.Content, key, value)
	}
}

func lookUp(tree *yaml.Node, path []string) *yaml.Node {
	for _, key := range path {
		i := find(tree, key)
		if i < 0 {
			return nil
		}
		tree = tree.Content[i+1]
	}
	return tree
}

// with returns the tree with the value at the path. A nil value removes the key.
func with(tree *yaml.Node, path []string, value *yaml.Node) *yaml.Node {
	if len(path) == 0 {
		return value
	}
	changed := &yaml.Node{Kind: yaml.MappingNode}
	if IsMapping(tree) {
		changed.Content = slices.Clone(tree.Content)
	}
	if child := with(lookUp(tree, path[:1]), path[1:], value); child != nil {
		put(changed, Text(path[0]), child)
	} else if i := find(changed, path[0]); i >= 0 {
		changed.Content = slices.Delete(changed.Content, i, i+2)
	}
	return changed
}

// equal compares two trees. The order of keys does not count.
func equal(a, b *yaml.Node) bool {
	switch {
	case a == nil || b == nil:
		return a == b
	case a.Kind != b.Kind || len(a.Content) != len(b.Content):
		return false
	case a.Kind == yaml.ScalarNode:
		return a.Value == b.Value && a.ShortTag() == b.ShortTag()
	case a.Kind == yaml.SequenceNode:
		return slices.EqualFunc(a.Content, b.Content, equal)
	}
	for pair := range slices.Chunk(a.Content, 2) {
		if !equal(pair[1], lookUp(b, []string{pair[0].Value})) {
			return false
		}
	}
	return true
}
