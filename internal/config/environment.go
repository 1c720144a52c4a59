package config

import (
	"maps"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

const variablePrefix = "OAUTH_PROXY_"

// PathVariable names the file where no --config does. It is not a setting.
const PathVariable = variablePrefix + "CONFIG"

// serviceLink matches what Kubernetes puts into every pod of a namespace that
// has a Service named oauth-proxy or oauth-proxy-something.
var serviceLink = regexp.MustCompile(`_(SERVICE_HOST|SERVICE_PORT(_\w+)?|PORT|PORT_\d+_(TCP|UDP|SCTP)(_PROTO|_ADDR)?)$`)

func variableOf(key string) string {
	return variablePrefix + strings.ToUpper(strings.ReplaceAll(key, ".", "_"))
}

// readEnvironment applies the OAUTH_PROXY_ variables. An empty one counts as unset.
func (l *loader) readEnvironment(environ []string) {
	known := map[string]setting{}
	for _, s := range l.settings {
		if !s.isSection() {
			known[variableOf(s.key)] = s
		}
	}
	for _, pair := range environ {
		name, text, _ := strings.Cut(pair, "=")
		if !strings.HasPrefix(name, variablePrefix) || text == "" || name == PathVariable || serviceLink.MatchString(name) {
			continue
		}
		s, found := known[name]
		if !found {
			l.reportAt(origin{variable: name}, "", "unknown variable; the nearest known one is %s", nearestVariable(name, known))
			continue
		}
		maps.DeleteFunc(l.origins, func(key string, _ origin) bool { return within(key, s.key) })
		l.origins[s.key] = origin{variable: name}
		if s.isSectionList() {
			l.readYAMLVariable(s, name, text)
		} else if err := s.set(text); err != nil {
			l.reportAt(l.origins[s.key], s.key, "%v", err)
		}
	}
}

// readYAMLVariable reads a list of sections, which a variable holds as YAML or JSON.
func (l *loader) readYAMLVariable(s setting, name, text string) {
	var document yaml.Node
	if err := yaml.Unmarshal([]byte(text), &document); err != nil || len(document.Content) == 0 {
		l.report(s.key, "must be a list in YAML or JSON, such as [%s]", exampleEntry(s))
		return
	}
	l.variable = name
	l.readSectionList(s, document.Content[0])
	l.variable = ""
}

// nearestVariable prefers a variable from whose name only the section was left out.
func nearestVariable(unknown string, known map[string]setting) string {
	names := slices.Sorted(maps.Keys(known))
	for _, name := range names {
		if strings.HasSuffix(name, "_"+strings.TrimPrefix(unknown, variablePrefix)) {
			return name
		}
	}
	return nearest(unknown, names)
}
