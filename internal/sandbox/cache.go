package sandbox

import (
	"os"
	"path/filepath"
)

// cachePath names a file that all clones share, and makes its directory.
func cachePath(name string) (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	dir := filepath.Join(cache, "oauth-proxy-sandbox")
	return filepath.Join(dir, name), os.MkdirAll(dir, 0o700)
}

// cached returns the path of a file or directory that all clones share. If it
// is missing, create makes it under another name first, so none is ever half made.
func cached(name string, create func(path string) error) (string, error) {
	path, err := cachePath(name)
	if err != nil {
		return "", err
	}
	return path, exclusively(path, func() error {
		if _, err := os.Stat(path); err == nil {
			return nil
		}
		partial := path + ".partial"
		if err := os.RemoveAll(partial); err != nil {
			return err
		}
		if err := create(partial); err != nil {
			return err
		}
		return os.Rename(partial, path)
	})
}
