package clouds

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/natefinch/atomic"

	"github.com/oauthproxy/oauth-proxy/cmd/os-oauth/internal/yamledit"
)

const privateMode = 0o600

// file is a file as it was read, and the document with the changes made since.
type file struct {
	*yamledit.Document
	path     string
	exists   bool
	original []byte
	// private gives it mode 600 when it is written. A new file gets that mode anyway.
	private bool
	// hides is the file that the tools will no longer read once this one exists.
	hides string
	// denied is the permission error for a file that the search had to skip, if it then found no other.
	denied error
}

func readFile(path string) (*file, error) {
	content, err := os.ReadFile(path)
	exists := err == nil
	if !exists && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("cannot read %s: %w", path, cause(err))
	}
	f, err := parseFile(path, content)
	if err != nil {
		return nil, fmt.Errorf("cannot read %s: %w", path, err)
	}
	f.exists = exists
	return f, nil
}

func parseFile(path string, content []byte) (*file, error) {
	f := &file{path: path, original: content}
	if f.isJSON() && len(bytes.TrimSpace(content)) == 0 {
		content = []byte("{}\n")
	}
	var err error
	if f.Document, err = yamledit.Parse(content); err != nil {
		return nil, err
	}
	if all := f.Get("clouds"); !yamledit.IsNull(all) && !yamledit.IsMapping(all) {
		return nil, fmt.Errorf("line %d: \"clouds\" must hold names with their settings", all.Line)
	}
	return f, nil
}

// cause leaves out the operation and path, which may be a temporary file's.
func cause(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}

func (f *file) isJSON() bool { return strings.HasSuffix(f.path, "json") }

func (f *file) changed() bool { return !bytes.Equal(f.Bytes(), f.original) }

// target is the path with its links followed, even if they lead to a file that does not exist yet.
func (f *file) target() string {
	const maxLinks = 40
	path := f.path
	for range maxLinks {
		if dir, err := filepath.EvalSymlinks(filepath.Dir(path)); err == nil {
			path = filepath.Join(dir, filepath.Base(path))
		}
		link, err := os.Readlink(path)
		if err != nil {
			break
		}
		if !filepath.IsAbs(link) {
			link = filepath.Join(filepath.Dir(path), link)
		}
		path = link
	}
	return path
}

// checkWritable finds what would make write fail, and leaves nothing behind.
func (f *file) checkWritable() error {
	if f.isJSON() && !json.Valid(f.Bytes()) {
		return errors.New("it is not valid JSON")
	}
	target := f.target()
	if info, err := os.Stat(target); err == nil {
		if !info.Mode().IsRegular() {
			return errors.New("it is not a regular file")
		}
		// A rename would replace a read-only file, against its owner's wish.
		opened, err := os.OpenFile(target, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		_ = opened.Close()
	}
	for dir := filepath.Dir(target); ; dir = filepath.Dir(dir) {
		probe, err := os.CreateTemp(dir, tempPattern)
		if err == nil {
			return errors.Join(probe.Close(), os.Remove(probe.Name()))
		}
		if !errors.Is(err, fs.ErrNotExist) || dir == filepath.Dir(dir) {
			return fmt.Errorf("no file can be made in %s: %w", dir, cause(err))
		}
	}
}

const tempPattern = ".os-oauth-*"

// write replaces the file in one step, so that a reader sees the old content or the new.
func (f *file) write(content []byte) error {
	target := f.target()
	if err := os.MkdirAll(filepath.Dir(target), 0o700); err != nil {
		return err
	}
	temp, err := os.CreateTemp(filepath.Dir(target), tempPattern)
	if err != nil {
		return err
	}
	defer os.Remove(temp.Name())
	mode := fs.FileMode(privateMode)
	if info, err := os.Stat(target); err == nil {
		keepOwner(temp, info)
		if !f.private {
			mode = info.Mode().Perm()
		}
	}
	_, err = temp.Write(content)
	if err := errors.Join(err, temp.Chmod(mode), temp.Sync(), temp.Close()); err != nil {
		return err
	}
	return replaceFile(temp.Name(), target)
}

// replaceFile is a variable so that a test can make it fail.
var replaceFile = atomic.ReplaceFile

func (f *file) restore() error {
	if !f.exists {
		return os.Remove(f.target())
	}
	return f.write(f.original)
}

func (f *file) cannotWrite(err error) error {
	return fmt.Errorf("cannot write %s: %w", f.path, cause(err))
}

func checkWritable(files ...*file) error {
	for _, f := range files {
		if !f.changed() {
			continue
		}
		if err := f.checkWritable(); err != nil {
			return f.cannotWrite(err)
		}
	}
	return nil
}

// writeBoth writes the files that have changed. If the second fails, it restores the first.
func writeBoth(first, second *file) error {
	if err := checkWritable(first, second); err != nil {
		return err
	}
	if first.changed() {
		if err := first.write(first.Bytes()); err != nil {
			return first.cannotWrite(err)
		}
	}
	if !second.changed() {
		return nil
	}
	err := second.write(second.Bytes())
	if err == nil {
		return nil
	}
	if first.changed() {
		if undoErr := first.restore(); undoErr != nil {
			return fmt.Errorf("%w; %s was changed and could not be restored: %w", second.cannotWrite(err), first.path, undoErr)
		}
	}
	return second.cannotWrite(err)
}
