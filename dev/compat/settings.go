package main

import (
	"context"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"path/filepath"
	"reflect"
	"strings"
)

// settings lists the dotted keys of config.Config, from which the variables'
// names follow. It reads the source, as one program cannot import both versions.
func settings(_ context.Context, v version) ([]string, error) {
	files, err := filepath.Glob(filepath.Join(v.source, "internal", "config", "*.go"))
	if err != nil {
		return nil, err
	}
	sections := map[string]*ast.StructType{}
	for _, file := range files {
		if strings.HasSuffix(file, "_test.go") {
			continue
		}
		parsed, err := parser.ParseFile(token.NewFileSet(), file, nil, parser.SkipObjectResolution)
		if err != nil {
			return nil, err
		}
		for node := range ast.Preorder(parsed) {
			if spec, ok := node.(*ast.TypeSpec); ok {
				sections[spec.Name.Name], _ = spec.Type.(*ast.StructType)
			}
		}
	}
	return keysOf(sections, "Config", ""), nil
}

func keysOf(sections map[string]*ast.StructType, typeName, prefix string) []string {
	section := sections[strings.TrimLeft(typeName, "[]*")]
	if section == nil {
		return nil
	}
	var keys []string
	for _, field := range section.Fields.List {
		if field.Tag == nil {
			continue
		}
		name, _, _ := strings.Cut(reflect.StructTag(strings.Trim(field.Tag.Value, "`")).Get("yaml"), ",")
		keys = append(keys, prefix+name)
		keys = append(keys, keysOf(sections, types.ExprString(field.Type), prefix+name+".")...)
	}
	return keys
}
