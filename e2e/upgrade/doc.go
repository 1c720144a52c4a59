// Package upgrade runs this version on what each release has stored, and beside
// the latest release on one store. It also compares os-oauth with that release's.
// Its tests have the build tag matrix.
package upgrade
