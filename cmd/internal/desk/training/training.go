// Package training makes a model from one engine's logs or from a fleet's, and tells the user what they got.
package training

import (
	"context"
	"fmt"
	"strings"

	"github.com/noxd-project/noxd/cmd/internal/desk/offline"
	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/predictor"
)

// Data is what a model is trained on.
type Data struct {
	config  *config.Config
	source  string // the logs or the folder, for an error
	dataset *predictor.Dataset
	days    []string // their names, by number
	fleet   []engine // nil for one engine
}

// Read takes the job's logs as one engine's.
func Read(ctx context.Context, job offline.Job) (*Data, error) {
	dataset, days, err := job.Dataset(ctx)
	return &Data{config: job.Config, source: strings.Join(job.Logs, ", "), dataset: dataset, days: days}, err
}

// Result is a trained model with all that is known of it.
type Result struct {
	*Data
	Model  *predictor.Model
	report *predictor.Report
}

// Train fits the model. progress hears how much of the work is done.
func (d *Data) Train(ctx context.Context, progress func(done, total int)) (*Result, error) {
	options := d.config.Training
	options.Progress = progress
	if d.fleet != nil { // pooling is about half of the work
		options.Progress = func(done, total int) { progress(done, 2*total) }
		if err := d.pool(ctx, options); err != nil {
			return nil, fmt.Errorf("%s: %w", d.source, err)
		}
		options.Progress = func(done, total int) { progress(total+done, 2*total) }
	}
	model, report, err := predictor.TrainAndReport(ctx, d.dataset, options)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", d.source, err)
	}
	return &Result{d, model, report}, nil
}
