// Command compat fails if the working tree has lost something that the latest
// release, sandbox.ReleasedCommit, offers: a part of the exported Go API, a
// setting, a chart value, a metric, a command or a flag. `make compat` runs it.
package main
