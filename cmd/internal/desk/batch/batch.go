// Package batch checks many engines' logs, each engine on its own.
package batch

import (
	"cmp"
	"context"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/noxd-project/noxd/cmd/internal/desk/offline"
	"github.com/noxd-project/noxd/cmd/internal/emissions"
	"github.com/noxd-project/noxd/internal/lazy"
	"github.com/noxd-project/noxd/recording"
	"github.com/noxd-project/noxd/sensor"
	"github.com/noxd-project/noxd/sensor/verdict"
	"github.com/noxd-project/noxd/window"
)

// Engine is one engine's logs, in the order of their names, as paths from the batch's folder with forward slashes.
type Engine struct {
	Name string   `json:"name"`
	Logs []string `json:"logs"`
}

// Paths returns where the logs are, given the batch's folder.
func (e Engine) Paths(dir string) []string {
	var paths []string
	for _, log := range e.Logs {
		paths = append(paths, filepath.Join(dir, filepath.FromSlash(log)))
	}
	return paths
}

var digits = lazy.Regexp(`\d+`)

// natural orders names as people number them, with 9 before 10.
func natural(a, b string) int {
	pad := func(name string) string {
		return digits().ReplaceAllStringFunc(name, func(n string) string { return fmt.Sprintf("%020s", n) })
	}
	return cmp.Or(strings.Compare(pad(a), pad(b)), strings.Compare(a, b))
}

// Scan finds the engines of a folder: each sub-folder is one, and so is each loose file.
func Scan(dir string) ([]Engine, error) {
	logs := map[string][]string{}
	err := fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
		switch hidden := path != "." && strings.HasPrefix(filepath.Base(path), "."); {
		case err != nil && path == ".":
			return fmt.Errorf("%s: %w", dir, err)
		case hidden && entry.IsDir():
			return fs.SkipDir
		case !hidden && (err != nil || !entry.IsDir()): // a folder that cannot be read becomes a bad log
			name, _, _ := strings.Cut(path, "/")
			logs[name] = append(logs[name], path)
		}
		return nil
	})
	var engines []Engine
	for name, paths := range logs {
		slices.SortFunc(paths, natural)
		engines = append(engines, Engine{name, paths})
	}
	if err == nil && engines == nil {
		err = fmt.Errorf("%s: no logs; give each engine a folder of its own there", dir)
	}
	slices.SortFunc(engines, func(a, b Engine) int { return natural(a.Name, b.Name) })
	return engines, err
}

// Error is the state of a row that stands for something which could not be checked.
const Error = "error"

// Row is an engine's result, or one bad log.
type Row struct {
	Engine   string           `json:"engine"`
	State    string           `json:"state"` // of the check, or Error
	Summary  string           `json:"summary"`
	Logs     int              `json:"logs"`
	Warnings int              `json:"warnings"` // that "noxd check" would show
	Verdict  *verdict.Verdict `json:"verdict"`
	emissions.Results

	href string // of its report, from the index
}

// Check replays an engine's logs from no state. It returns a row for each bad log, and one for the rest.
// It writes the engine's report too, unless reports is nil.
func Check(ctx context.Context, template *sensor.Sensor, dir string, engine Engine, reports *Reports) []Row {
	failed := func(err error) Row {
		reason := strings.ReplaceAll(err.Error(), filepath.Clean(dir)+string(filepath.Separator), "")
		return Row{Engine: engine.Name, State: Error, Summary: strings.ReplaceAll(reason, "\n", "; ")}
	}
	paths := engine.Paths(dir)
	row, err := replay(ctx, template, engine.Name, paths, nil, reports)
	if err == nil {
		return []Row{row}
	}
	var rows []Row
	good := slices.DeleteFunc(paths, func(path string) bool {
		err := readable(ctx, template, path)
		if err != nil {
			rows = append(rows, failed(err))
		}
		return err != nil
	})
	if len(good) == 0 {
		return rows
	}
	if row, err = replay(ctx, template, engine.Name, good, rows, reports); err != nil {
		row = failed(err)
	}
	return append(rows, row)
}

func job(s *sensor.Sensor, paths []string, warn func(string)) offline.Job {
	c := s.Config()
	return offline.Job{Config: c, Logs: paths, Reader: recording.Reader{Warn: warn, Channel: c.Channel, Table: c.Table}}
}

func readable(ctx context.Context, s *sensor.Sensor, path string) error {
	j := job(s, []string{path}, func(string) {})
	_, err := j.Reader.Ticks(ctx, j.Logs, j.Config.Signals, j.Config.Layout.Period, func(*window.Tick, string) error { return nil })
	return err
}

// replay takes the rows of the engine's logs that are left out.
func replay(ctx context.Context, template *sensor.Sensor, name string, paths []string, leftOut []Row, reports *Reports) (Row, error) {
	row := Row{Engine: name, Logs: len(paths)}
	s, err := sensor.New(template.Config(), template.Model())
	if err != nil {
		return row, err
	}
	j := job(s, paths, func(string) { row.Warnings++ })
	var (
		page     *draft
		observer sensor.Observer
	)
	if reports != nil {
		page, observer = newDraft(s, &j.Reader)
	}
	replayed, err := j.Replay(ctx, s, observer)
	row.Verdict, row.Results = new(offline.Verdict(s, replayed)), emissions.Of(s, emissions.AllTrips)
	row.State, row.Summary = string(row.Verdict.State), row.Verdict.Headline()
	if reports != nil && err == nil {
		reports.write(page, s, &row, leftOut)
	}
	return row, err
}
