// Package consent tests the consent pages over plain HTTP: headers, cookies,
// limits, outages and refusals. The trips in a browser are in e2e/browser.
package consent
