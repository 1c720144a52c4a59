package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"slices"
)

// schema is the part of JSON Schema that gives values their names.
type schema struct {
	Ref         string            `json:"$ref"`
	Properties  map[string]schema `json:"properties"`
	Items       *schema           `json:"items"`
	AllOf       []schema          `json:"allOf"`
	AnyOf       []schema          `json:"anyOf"`
	OneOf       []schema          `json:"oneOf"`
	Definitions map[string]schema `json:"definitions"`
}

// chartValues lists the values that the chart's schema names. Helm refuses any other.
func chartValues(_ context.Context, v version) ([]string, error) {
	file := filepath.Join(v.source, "deploy", "helm", "values.schema.json")
	data, err := os.ReadFile(file)
	if err != nil {
		return nil, err
	}
	var root schema
	if err := json.Unmarshal(data, &root); err != nil {
		return nil, fmt.Errorf("read %s: %w", file, err)
	}
	return root.names("", root.Definitions), nil
}

func (s schema) names(prefix string, definitions map[string]schema) []string {
	var names []string
	for name, property := range s.Properties {
		names = append(names, prefix+name)
		names = append(names, property.names(prefix+name+".", definitions)...)
	}
	parts := slices.Concat(s.AllOf, s.AnyOf, s.OneOf)
	if s.Ref != "" {
		parts = append(parts, definitions[path.Base(s.Ref)])
	}
	if s.Items != nil {
		parts = append(parts, *s.Items)
	}
	for _, part := range parts {
		names = append(names, part.names(prefix, definitions)...)
	}
	return names
}
