// Package state keeps what a pipeline has learnt in a folder, safe against a power cut at any instant.
package state

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/noxd-project/noxd/internal/pipeline"
	"github.com/noxd-project/noxd/internal/sealed"
)

// The folder's files.
const (
	currentFile  = "state"
	previousFile = "state.previous"
	draftFile    = "state.new"
	asideFolder  = "set-aside"
)

// format wraps a Stored as JSON.
var format = sealed.Format{Name: "state", Version: 1}

// Stored is the content of a state file.
type Stored struct {
	pipeline.State
	History []pipeline.Summary `json:"history"` // oldest first, rejected calibrations included
}

// maxHistory is a day of calibrations at the default pace.
const maxHistory = 288

// Remember returns the history with one more entry, and without its oldest once it is full. It never changes
// the entries of the slice that it is given, so that can be in the middle of being saved.
func Remember(history []pipeline.Summary, entry pipeline.Summary) []pipeline.Summary {
	return append(history[max(0, len(history)+1-maxHistory):], entry)
}

// ErrLocked says that another process holds the folder.
var ErrLocked = errors.New("another noxd is using this state folder; stop it, or give this one its own --state")

// Store is a state folder. It is not safe for concurrent use.
type Store struct {
	dir    string
	lock   io.Closer
	onDisk *pipeline.Key // the key of the current file, if that is known to be good
}

// New returns the store of a folder, and touches nothing yet.
func New(dir string) *Store { return &Store{dir: dir} }

func (s *Store) path(name string) string { return filepath.Join(s.dir, name) }

// Lock creates the folder if need be, and holds it until Close or the end of the process.
func (s *Store) Lock() (err error) {
	if s.lock != nil {
		return nil
	}
	if err := os.MkdirAll(s.dir, 0o750); err != nil {
		return err
	}
	if s.lock, err = lockFolder(s.dir); err != nil {
		return fmt.Errorf("%s: %w", s.dir, err)
	}
	return nil
}

// Close releases the folder.
func (s *Store) Close() error {
	lock := s.lock
	if s.lock = nil; lock == nil {
		return nil
	}
	return lock.Close()
}

// Load restores the newest good state into the pipeline, and returns its history. A file that is damaged or
// foreign is set aside, and each problem is one such file. The store must be locked.
func (s *Store) Load(p *pipeline.Pipeline) (history []pipeline.Summary, problems []error) {
	for _, name := range []string{currentFile, previousFile} {
		stored, err := read(s.path(name))
		if errors.Is(err, fs.ErrNotExist) {
			continue
		}
		if err == nil {
			err = p.Restore(stored.State)
		}
		if err == nil {
			if name == currentFile {
				s.onDisk = &stored.Key
			}
			return stored.History, problems
		}
		fate := "it is set aside as "
		if aside, moveErr := s.setAside(name); moveErr == nil {
			fate += aside
		} else {
			fate = "it is ignored, and could not be moved: " + moveErr.Error()
		}
		problems = append(problems, fmt.Errorf("%s: %w; %s", s.path(name), err, fate))
	}
	return nil, problems
}

// Peek reads the newest whole state of a folder, without a lock and without changing anything.
func Peek(dir string) (*Stored, error) {
	stored, err := read(filepath.Join(dir, currentFile))
	if err == nil {
		return stored, nil
	}
	if stored, previousErr := read(filepath.Join(dir, previousFile)); previousErr == nil {
		return stored, nil
	}
	return nil, err
}

func read(path string) (*Stored, error) {
	const maxSize = 64 << 20
	if info, err := os.Stat(path); err == nil && (!info.Mode().IsRegular() || info.Size() > maxSize) {
		return nil, errors.New("not a noxd state file")
	}
	file, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	body, _, err := format.Open(file)
	if err != nil {
		return nil, err
	}
	stored := new(Stored)
	return stored, json.Unmarshal(body, stored)
}

// Save writes and syncs a draft, makes the current file the previous one, renames the draft, and syncs the
// folder. Wherever that is cut short, Load finds the old state or the new one.
func (s *Store) Save(stored Stored) error {
	body, err := json.Marshal(stored)
	if err != nil {
		return err
	}
	if err := s.Lock(); err != nil {
		return err
	}
	if err := writeSynced(s.path(draftFile), format.Seal(body)); err != nil {
		_ = os.Remove(s.path(draftFile)) // to give a full disk its space back
		return err
	}
	_ = giveToOwner(s.path(draftFile), s.dir) // not every file system has owners
	if err := s.retireCurrent(stored.Key); err != nil {
		return err
	}
	if err := os.Rename(s.path(draftFile), s.path(currentFile)); err != nil {
		return err
	}
	s.onDisk = &stored.Key
	return syncFolder(s.dir)
}

// retireCurrent keeps the current file as the fall-back if it is good for this key, and else sets it aside.
func (s *Store) retireCurrent(key pipeline.Key) (err error) {
	if s.onDisk != nil && key.Mismatch(*s.onDisk) == "" {
		err = os.Rename(s.path(currentFile), s.path(previousFile))
	} else {
		_, err = s.setAside(currentFile)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

func writeSynced(path string, content []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o640)
	if err != nil {
		return err
	}
	if _, err = file.Write(content); err == nil {
		err = file.Sync()
	}
	return errors.Join(err, file.Close())
}

// setAside moves a file out of use. The names are numbered, because a gateway's clock cannot be trusted.
func (s *Store) setAside(name string) (string, error) {
	if _, err := os.Lstat(s.path(name)); err != nil {
		return "", err
	}
	if err := s.makeAsideFolder(); err != nil {
		return "", err
	}
	for n := 1; ; n++ {
		target := filepath.Join(s.dir, asideFolder, fmt.Sprintf("%s.%d", name, n))
		if _, err := os.Lstat(target); errors.Is(err, fs.ErrNotExist) {
			return target, os.Rename(s.path(name), target)
		} else if err != nil {
			return "", err
		}
	}
}

func (s *Store) makeAsideFolder() error {
	if err := os.Mkdir(s.path(asideFolder), 0o750); errors.Is(err, fs.ErrExist) {
		return nil
	} else if err != nil {
		return err
	}
	_ = giveToOwner(s.path(asideFolder), s.dir) // not every file system has owners
	return nil
}

// Reset sets the state aside, and returns where its files now are. The store must be locked.
func (s *Store) Reset() (moved []string, err error) {
	for _, name := range []string{previousFile, currentFile} { // so that the older never outlives the newer
		target, err := s.setAside(name)
		if err == nil {
			moved = append(moved, target)
		} else if !errors.Is(err, fs.ErrNotExist) {
			return moved, err
		}
	}
	s.onDisk = nil
	return moved, syncFolder(s.dir)
}
