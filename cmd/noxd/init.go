package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/noxd-project/noxd/cmd/internal/desk/offline"
	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/j1939"
	"github.com/noxd-project/noxd/ingest/table"
	"github.com/noxd-project/noxd/recording"
)

// surveyFlags say how to read logs when there is no config to say it.
type surveyFlags struct {
	DBC      []string `sep:"none" placeholder:"FILE" help:"Look for this DBC file's signals too."`
	Time     string   `placeholder:"COLUMN" help:"A table's time column, if it has an unusual name."`
	TimeUnit string   `placeholder:"UNIT" help:"The unit of its numbers: s, ms, us, ns, min, h or d."`
	Decimal  string   `placeholder:"MARK" help:"A table's decimal mark, a point or a comma."`
	Dates    string   `placeholder:"ORDER" help:"A table's order of day and month: dmy or mdy."`
	RateHz   float64  `placeholder:"RATE" help:"The rows in a second, for a table without a time column."`
}

func (f surveyFlags) table() table.Options {
	return table.Options{Time: f.Time, TimeUnit: f.TimeUnit, Decimal: f.Decimal, Dates: f.Dates, RateHz: f.RateHz}
}

// survey finds what the logs hold. It also returns the signals that it looked for on a bus.
func (f surveyFlags) survey(ctx context.Context, reader recording.Reader, logs []string) (recording.Contents, []ingest.Signal, error) {
	var candidates []ingest.Signal
	for _, b := range j1939.Builtins() {
		candidates = append(candidates, ingest.Signal{Name: b.Name})
	}
	for _, path := range f.DBC {
		database, err := config.LoadDBC(path)
		if err != nil {
			return recording.Contents{}, nil, err
		}
		matches := database.Find("")
		candidates = slices.Grow(candidates, len(matches))
		for _, match := range matches {
			if definition, err := match.Define(); err == nil {
				candidates = append(candidates, ingest.Signal{Name: match.Name, Definition: definition})
			}
		}
	}
	contents, err := reader.SurveyAll(ctx, logs, candidates)
	if err != nil && strings.Contains(err.Error(), "[table]") {
		err = fmt.Errorf("%w. Without a config each of those keys is a flag, such as --time, --time-unit or --rate-hz", err)
	}
	return contents, candidates, err
}

type initCommand struct {
	surveyFlags
	logArgs
}

func (*initCommand) Example() string { return "noxd init drive.log > noxd.toml" }

// Validate is called by the parser.
func (i *initCommand) Validate() error { return i.table().Validate() }

func (i *initCommand) Run(ctx context.Context) error {
	reader, done := i.reader(ctx, false)
	reader.Table = i.table()
	contents, _, err := i.survey(ctx, reader, i.Logs)
	if done(); err != nil {
		return err
	}
	starter := offline.Starter{Contents: contents, Channel: i.Channel, Table: reader.Table, Warn: warn}
	for _, path := range i.DBC {
		if absolute, err := filepath.Abs(path); err == nil {
			path = absolute // the config may be saved anywhere
		}
		starter.DBCs = append(starter.DBCs, path)
	}
	if err := starter.Write(os.Stdout); err != nil {
		return fmt.Errorf("%s: the config is not ready to train with: %w", i.Logs[0], err)
	}
	return nil
}
