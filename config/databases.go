package config

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/noxd-project/noxd/ingest/dbc"
	"github.com/noxd-project/noxd/ingest/j1939"
)

type databaseSection struct {
	File  string `toml:"file"`
	J1939 *bool  `toml:"j1939"`
}

// LoadDBC reads a DBC file in any usual encoding. Its signals are qualified by its name without the extension.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func LoadDBC(path string) (*dbc.Database, error) {
	const limit = 32 << 20
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	in := &io.LimitedReader{R: file, N: limit + 1}
	database, err := dbc.Read(strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)), in)
	if in.N == 0 {
		return nil, fmt.Errorf("%s: over %d MiB; keep only the messages that you need", path, limit>>20)
	}
	return database, within(path, err)
}

// resolveDatabases gives each signal that a DBC file has its definition.
func (f *file) resolveDatabases(c *Config, dir string) error {
	matches, files := make([][]dbc.Match, len(c.Signals)), make([]string, len(c.Signals))
	for n, section := range f.Databases {
		c.Databases = append(c.Databases, strings.ReplaceAll(section.File, `\`, "/"))
		path := filepath.FromSlash(c.Databases[n])
		if !filepath.IsAbs(path) {
			path = filepath.Join(dir, path)
		}
		database, err := LoadDBC(path)
		if err != nil {
			return within(fmt.Sprintf("[[dbc]] %d", n+1), err)
		}
		if section.J1939 != nil {
			database.SetJ1939(*section.J1939)
		}
		for i := range c.Signals {
			if found := database.Find(c.Signals[i].Key()); len(found) > 0 && !c.Signals[i].BuiltinOnly {
				matches[i], files[i] = append(matches[i], found...), path
			}
		}
	}
	var errs []error
	for i, found := range matches {
		signal := &c.Signals[i]
		var names []string
		for _, match := range found {
			names = append(names, fmt.Sprintf("%q", match.Name))
		}
		if slices.ContainsFunc(j1939.Builtins(), func(b j1939.Builtin) bool { return b.Name == signal.Key() }) {
			names = append(names, fmt.Sprintf("%q", "builtin."+signal.Key()))
		}
		if len(names) > 1 {
			errs = append(errs, fmt.Errorf("%q could be %s; write one of those in its place, or as from under [signal.%s]",
				signal.Key(), strings.Join(names[:min(len(names), 8)], " or "), signal.Name))
		} else if len(found) == 1 {
			var err error
			signal.Definition, err = found[0].Define()
			errs = append(errs, within(files[i], err))
		}
	}
	return errors.Join(errs...)
}
