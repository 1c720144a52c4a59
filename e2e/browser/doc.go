// Package browser drives the consent pages and the example application in
// headless Chromium. It is a module of its own, which keeps the browser driver
// out of the product's dependencies.
package browser
