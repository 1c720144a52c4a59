package main

import (
	"embed"
	"errors"
	"os"
	"text/template"

	"github.com/oauthproxy/oauth-proxy/internal/sandbox"
)

//go:embed templates
var templateFiles embed.FS

// guide is what the templates may name.
type guide struct {
	*sandbox.Cloud
	User sandbox.User
	// Consumer is for the example application.
	Consumer sandbox.Credentials
	// Login is the command with which a person logs in.
	Login string
}

// write writes each template to the file of its name
// in .sandbox. remove deletes those files, also after an error.
func (g guide) write() (remove func(), err error) {
	var written []string
	remove = func() {
		for _, path := range written {
			_ = os.Remove(path)
		}
	}
	templates, err := template.ParseFS(templateFiles, "templates/*")
	if err != nil {
		return remove, err
	}
	for _, t := range templates.Templates() {
		file, err := openState(t.Name(), os.O_TRUNC)
		if err != nil {
			return remove, err
		}
		written = append(written, file.Name())
		if err := errors.Join(t.Execute(file, g), file.Close()); err != nil {
			return remove, err
		}
	}
	return remove, nil
}
