//go:build !unix

package clouds

import (
	"io/fs"
	"os"
)

// keepOwner does nothing: on Windows a new file takes its directory's permissions.
func keepOwner(*os.File, fs.FileInfo) {}

// lockDir does nothing: Windows has no lock for a directory.
func lockDir(string) (unlock func()) { return func() {} }
