package main

import (
	"context"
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
	User     sandbox.User
	Consumer sandbox.Credentials
}

// writeGuide makes a consumer, and writes each template to the file of its name
// in .sandbox. remove deletes those files, also after an error.
func writeGuide(ctx context.Context, cloud *sandbox.Cloud, user sandbox.User) (remove func(), err error) {
	var written []string
	remove = func() {
		for _, path := range written {
			_ = os.Remove(path)
		}
	}
	consumer, err := sandbox.NewClient(cloud.Proxy.URL).Consumer(ctx, sandbox.CreateConsumer(cloud.Keystone.Admin.Token, "Demo application"))
	if err != nil {
		return remove, err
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
		if err := errors.Join(t.Execute(file, guide{Cloud: cloud, User: user, Consumer: consumer}), file.Close()); err != nil {
			return remove, err
		}
	}
	return remove, nil
}
