package config

import (
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"
)

func TestTheExampleShowsEverySettingWithItsDefaultAndAnExplanation(t *testing.T) {
	example, err := os.ReadFile("../../config.example.yaml")
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	write(t, filepath.Join(dir, "keystone-password"), "pw\n")
	write(t, filepath.Join(dir, "encryption-keys"), keyA+"\n")
	got, err := Load(write(t, filepath.Join(dir, "config.yaml"), string(example)), nil)
	if err != nil {
		t.Fatal(err)
	}
	got.Keystone.Password, got.EncryptionKeys = "", nil

	var document yaml.Node
	if err := yaml.Unmarshal(example, &document); err != nil {
		t.Fatal(err)
	}
	comments := map[string]string{}
	collectComments("", document.Content[0], comments)

	want := Default()
	defaults := settingsOf(&want)
	for i, s := range settingsOf(&got) {
		if comments[s.key] == "" {
			t.Errorf("%s is missing, or has no explanation above it", s.key)
		}
		isDefault := reflect.DeepEqual(s.value.Interface(), defaults[i].value.Interface())
		if !s.isSection() && isDefault == strings.HasPrefix(comments[s.key], "# Required") {
			t.Errorf("%s must either show its default, %v, or be marked Required", s.key, defaults[i].value)
		}
	}
}

func collectComments(prefix string, section *yaml.Node, comments map[string]string) {
	for pair := range slices.Chunk(section.Content, 2) {
		comments[prefix+pair[0].Value] = pair[0].HeadComment
		if pair[1].Kind == yaml.MappingNode {
			collectComments(prefix+pair[0].Value+".", pair[1], comments)
		}
	}
}

func TestTheReferenceHasARowForEverySettingWithItsDefault(t *testing.T) {
	reference, err := os.ReadFile("../../docs/configuration.md")
	if err != nil {
		t.Fatal(err)
	}
	shown := map[string]string{}
	for line := range strings.Lines(string(reference)) {
		if cells := strings.Split(line, " | "); strings.HasPrefix(line, "| `") && len(cells) == 3 {
			for key := range strings.SplitSeq(strings.TrimPrefix(cells[0], "| "), ", ") {
				shown[strings.Trim(key, "`")] = cells[1]
			}
		}
	}
	var documented Config
	for _, s := range settingsOf(&documented) {
		cell, found := shown[s.key]
		if !found && !s.isSection() {
			t.Errorf("%s has no row", s.key)
		}
		if strings.HasPrefix(cell, "`") {
			if err := s.set(strings.Trim(cell, "`[]")); err != nil {
				t.Errorf("%s: %v", s.key, err)
			}
		}
		delete(shown, s.key)
	}
	equal(t, documented, Default())
	equal(t, shown, map[string]string{})
}
