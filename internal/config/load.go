package config

import (
	"fmt"
	"path/filepath"
)

// Load returns the defaults, overridden by the YAML file at path and then by
// environ, which is in the form of os.Environ. An empty path means no file.
//
// The result is valid, holds the contents of the secret files, and has URLs
// without /v3 or a trailing slash. Otherwise the error lists every problem, one
// a line, and shows no setting's value except the name of a file.
func Load(path string, environ []string) (Config, error) {
	cfg := Default()
	l := &loader{settings: settingsOf(&cfg), path: path, origins: map[string]origin{}}
	if path != "" {
		if err := l.readFile(); err != nil {
			return Config{}, fmt.Errorf("%s: %w", path, err)
		}
		l.anchorPaths(filepath.Dir(path))
	}
	l.readEnvironment(environ)
	l.readSecrets(&cfg)
	l.validate(&cfg)
	if err := l.err(); err != nil {
		return Config{}, err
	}
	return cfg, nil
}

// loader fills one Config, and remembers where each value came from.
type loader struct {
	settings []setting
	path     string
	variable string // set while a variable is read as YAML
	origins  map[string]origin
	problems []problem
}

// anchorPaths makes the file's relative paths independent of the working directory.
func (l *loader) anchorPaths(dir string) {
	for _, s := range l.settings {
		if s.isPath() && s.value.String() != "" && !filepath.IsAbs(s.value.String()) {
			s.value.SetString(filepath.Join(dir, s.value.String()))
		}
	}
}
