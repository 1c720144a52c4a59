package charttest

import (
	"encoding/json"
	"maps"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oauthproxy/oauth-proxy/e2e/harness"
	"github.com/oauthproxy/oauth-proxy/internal/config"
)

const chart = "../helm"

type schema struct {
	Ref                  string `json:"$ref"`
	Type                 json.RawMessage
	AdditionalProperties json.RawMessage
	Items                *schema
	Properties           map[string]schema
	Definitions          map[string]schema
}

func TestTheSchemaHasExactlyTheSettingsOfTheBinary(t *testing.T) {
	var root schema
	harness.Check(t, json.Unmarshal(harness.Must(os.ReadFile(chart+"/values.schema.json"))(t), &root))

	var compare func(key string, s schema, setting reflect.Type)
	compare = func(key string, s schema, setting reflect.Type) {
		if s.Ref != "" {
			s = root.Definitions[strings.TrimPrefix(s.Ref, "#/definitions/")]
		}
		harness.Equal(t, "the type of "+key, string(s.Type), schemaType(setting))
		if isListOfObjects(setting) && s.Items != nil {
			compare(key+"[]", *s.Items, setting.Elem())
		}
		if setting.Kind() != reflect.Struct {
			return
		}
		harness.Equal(t, "additionalProperties of "+key, string(s.AdditionalProperties), "false")
		var names []string
		for field := range setting.Fields() {
			name := field.Tag.Get("yaml")
			names = append(names, name)
			compare(key+"."+name, s.Properties[name], field.Type)
		}
		slices.Sort(names)
		harness.Equal(t, "the keys of "+key, slices.Sorted(maps.Keys(s.Properties)), names)
	}
	compare("config", root.Properties["config"], reflect.TypeFor[config.Config]())
}

func isListOfObjects(setting reflect.Type) bool {
	return setting.Kind() == reflect.Slice && setting.Elem().Kind() == reflect.Struct
}

func schemaType(setting reflect.Type) string {
	if isListOfObjects(setting) {
		return `"array"`
	}
	if setting == reflect.TypeFor[time.Duration]() {
		return `["string", "integer"]`
	}
	return map[reflect.Kind]string{
		reflect.Struct: `"object"`, reflect.String: `"string"`, reflect.Int: `"integer"`,
		reflect.Bool: `"boolean"`, reflect.Slice: `["array", "string"]`,
	}[setting.Kind()]
}
