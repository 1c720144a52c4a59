// Command compat fails if the working tree has lost something that one of
// sandbox.Releases offers: a part of the exported Go API, a setting, a chart
// value, a metric, or a command or flag of either program. `make compat` runs it.
//
// What os-oauth prints and saves takes a cloud to see, so e2e/upgrade compares that.
package main
