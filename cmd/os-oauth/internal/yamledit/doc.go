// Package yamledit changes one key of a YAML text and leaves every other byte
// as it is. It knows nothing of files or of OpenStack.
//
// The parser says where each node starts, but not where it ends. So an edit
// proposes texts, one for each place where the value might end, and takes the
// first that parses to exactly the intended data. If none does, it fails: an
// edit never changes what another key means.
package yamledit
