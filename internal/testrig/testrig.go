// Package testrig gives tests a model of the simulated engine, and pipelines and ticks to go with it.
// Its testdata has a file of every version of each format that noxd has stored; they never change.
package testrig

import (
	"bytes"
	_ "embed"
	"fmt"
	"testing"
	"time"

	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/internal/pipeline"
	"github.com/noxd-project/noxd/internal/sealed"
	"github.com/noxd-project/noxd/internal/sim"
	"github.com/noxd-project/noxd/internal/testenv"
	"github.com/noxd-project/noxd/predictor"
	"github.com/noxd-project/noxd/window"
)

// modelV1 was trained on the demo's nominal log, with 128 centres.
//
//go:embed testdata/model-v1
var modelV1 []byte

// Biased is an engine whose offsets all push NOx the same way.
var Biased = sim.Offsets{NOxPPM: -40, AirKgH: 24, EGRKgH: -14, BoostKPa: 4, IntakeDegC: 5}

// ModelFile returns the model's file, relabelled for ticks of the given period so that live tests can run fast.
func ModelFile(t testing.TB, period time.Duration) []byte {
	t.Helper()
	format := sealed.Format{Name: "model", Version: 1}
	body, _, err := format.Open(modelV1)
	testenv.Check(t, err)
	return format.Seal(bytes.Replace(body, []byte(`"period_ns":1000000000`), fmt.Appendf(nil, `"period_ns":%d`, period), 1))
}

// Model returns the model.
func Model(t testing.TB) *predictor.Model {
	t.Helper()
	return testenv.Must(predictor.Load(bytes.NewReader(modelV1)))(t)
}

// Pipeline returns a pipeline for the simulator's config with more sections added.
func Pipeline(t testing.TB, more string) *pipeline.Pipeline {
	t.Helper()
	c := testenv.Must(config.Parse("test.toml", []byte(sim.Config+more)))(t)
	model := testenv.Must(predictor.Load(bytes.NewReader(ModelFile(t, c.Layout.Period))))(t)
	return testenv.Must(pipeline.New(c, model))(t)
}

// Drive is a simulated engine on a pipeline, calibrating in line.
type Drive struct {
	Pipeline *pipeline.Pipeline
	Engine   *sim.Engine
	Alter    func(*window.Tick) // if not nil, it changes each tick before the pipeline sees it
	Outcomes []pipeline.Summary

	tick *window.Tick
}

// Run drives for so many seconds, and calls each, if that is not nil, with every record and the sensor's
// unaltered reading.
func (d *Drive) Run(t testing.TB, seconds int, each func(r *pipeline.Record, nox float64)) {
	c := d.Pipeline.Config()
	for range seconds {
		d.tick = d.Engine.Tick(d.tick, c.Signals)
		nox := d.tick.Values[c.NOx]
		if d.Alter != nil {
			d.Alter(d.tick)
		}
		if record := d.Pipeline.Step(d.tick); each != nil {
			each(record, nox)
		}
		if job := d.Pipeline.Due(); job != nil {
			if summary := d.Pipeline.Apply(job.Run(t.Context())); summary != nil {
				d.Outcomes = append(d.Outcomes, *summary)
			}
		}
	}
}
