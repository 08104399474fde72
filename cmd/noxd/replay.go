package main

import (
	"bufio"
	"context"
	"errors"
	"os"

	"github.com/noxd-project/noxd/internal/offline"
	"github.com/noxd-project/noxd/internal/pipeline"
	"github.com/noxd-project/noxd/window"
)

type replayCommand struct {
	modelFlags
	logArgs
}

func (*replayCommand) Example() string {
	return "noxd replay --config noxd.toml --model engine.model drive.log > records.jsonl"
}

func (r *replayCommand) Run(ctx context.Context) error {
	c, p, err := r.load()
	if err != nil {
		return err
	}
	job, done := r.job(c, true)
	defer done()
	out := bufio.NewWriter(os.Stdout)
	err = job.Replay(ctx, p, offline.Observer{Record: func(record *pipeline.Record, _ *window.Tick) error {
		_, err := out.Write(record.AppendJSON(out.AvailableBuffer()))
		return err
	}})
	if err == nil && p.Current() == nil {
		job.Reader.Warn("nothing was calibrated: " + p.Shortfall())
	}
	return errors.Join(err, out.Flush())
}
