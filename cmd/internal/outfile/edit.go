package outfile

import (
	"io"
	"os"
	"path/filepath"

	"github.com/google/renameio/v2/maybe"
)

// Edit replaces a file's content whole or not at all, and keeps its owner and its permissions. One that is not there is
// taken for empty, and only its maker may read it. Edits of one file take turns.
func Edit(path string, change func(content []byte) ([]byte, error)) error {
	for {
		file, err := os.OpenFile(path, os.O_RDONLY|os.O_CREATE, 0o600)
		if err != nil {
			return err
		}
		done, err := edit(file, change)
		if _ = file.Close(); done || err != nil { // it was only read
			return err
		}
	}
}

// edit reports false if another edit has replaced the file while this one waited.
func edit(file *os.File, change func([]byte) ([]byte, error)) (done bool, err error) {
	if err := lock(file); err != nil {
		return false, err
	}
	path, err := filepath.EvalSymlinks(file.Name())
	if err != nil {
		return false, err
	}
	locked, err := file.Stat()
	if current, _ := os.Stat(path); err != nil || !os.SameFile(locked, current) {
		return false, err
	}
	content, err := io.ReadAll(file)
	if err == nil {
		content, err = change(content)
	}
	if err == nil {
		err = maybe.WriteFile(path, content, 0o600)
	}
	if err == nil {
		keepOwner(path, locked)
	}
	return true, err
}
