package main

import (
	_ "embed"
	"html/template"
	"log"
	"net/http"
)

//go:embed page.html
var pageSource string

var page = template.Must(template.New("").Parse(pageSource))

// view is what page.html shows.
type view struct {
	Problem string
	// These two are set while the person must fetch a verifier by hand.
	RequestToken, ApprovalURL string
	Account                   *account
}

func show(w http.ResponseWriter, status int, v view) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	if err := page.Execute(w, v); err != nil {
		log.Print(err)
	}
}
