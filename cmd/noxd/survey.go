package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/noxd-project/noxd/cmd/internal/cli"
	"github.com/noxd-project/noxd/cmd/internal/desk/offline"
	"github.com/noxd-project/noxd/ingest"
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
	candidates, err := offline.Candidates(ctx, reader, logs, f.DBC)
	if err != nil {
		return recording.Contents{}, nil, err
	}
	contents, err := reader.SurveyAll(ctx, logs, candidates)
	if err != nil && strings.Contains(err.Error(), "[table]") {
		err = fmt.Errorf("%w. Without a config each of those keys is a flag, such as --time, --time-unit or --rate-hz", err)
	}
	return contents, candidates, err
}

// keepStreams puts a temporary copy in the place of standard input or a pipe, which cannot be read twice.
func (a *logArgs) keepStreams(ctx context.Context) (remove func(), err error) {
	var copies []string
	remove = func() {
		for _, path := range copies {
			_ = os.Remove(path) // it holds nothing to keep
		}
	}
	for i, path := range a.Logs {
		if info, err := os.Stat(path); path != "-" && (err != nil || info.Mode().IsRegular() || info.IsDir()) {
			continue
		}
		file, err := os.CreateTemp("", "noxd-input-*")
		if err != nil {
			return remove, err
		}
		a.Logs[i], copies = file.Name(), append(copies, file.Name())
		if err := errors.Join(copyStream(ctx, file, path), file.Close()); err != nil {
			return remove, err
		}
	}
	return remove, nil
}

func copyStream(ctx context.Context, to io.Writer, path string) (err error) {
	in := os.Stdin
	if path != "-" {
		if in, err = os.Open(path); err != nil {
			return err
		}
		defer in.Close()
	}
	_, err = io.Copy(to, cli.Interruptible(ctx, in))
	return err
}
