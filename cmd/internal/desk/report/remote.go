package report

import (
	"slices"
	"time"

	"github.com/noxd-project/noxd/sensor"
)

// Remote returns the page of an engine that is known only by its messages. Records and calibrations are oldest first.
func Remote(engine string, o Outcome, records []sensor.Record, calibrations []sensor.Summary) *Data {
	var last sensor.Record
	if len(records) > 0 {
		last = records[len(records)-1]
	}
	if last.Status == sensor.Uncalibrated { // a fault has undone the last one that was sent
		o.Calibration = nil
	}
	s, t := newSeries(0, 0), timeline{period: periodOf(records)}
	for i := range records {
		t.add(i, records[i].Time)
		s.add(appendChannels(nil, &records[i], 0))
	}
	var segments []segment
	for i := range calibrations {
		segments = append(segments, segmentOf(&calibrations[i], &t, len(records)))
	}
	d := o.data(nil)
	d.Engine = engine
	d.addCharts(&s, &t, segments, o.Calibration)
	if f := o.Verdict.Finding; f != nil {
		d.Onset = new(t.locate(f.Onset, len(records)))
	}
	d.addPresent(&last)
	d.Figures = append(d.Figures, o.Results.Headlines()...)
	return d
}

// periodOf returns the usual time from one record to the next.
func periodOf(records []sensor.Record) time.Duration {
	var steps []time.Duration
	for i := 1; i < len(records); i++ {
		if step := records[i].Time - records[i-1].Time; step > 0 {
			steps = append(steps, step)
		}
	}
	if steps == nil {
		return time.Second
	}
	slices.Sort(steps)
	return steps[len(steps)/2]
}
