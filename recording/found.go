package recording

import (
	"math"
	"slices"
	"time"

	"github.com/noxd-project/noxd/ingest"
)

// Found is what a log holds of one signal.
type Found struct {
	ingest.Column
	Sender         string // empty in a table
	Samples, Valid int
	Min, Max       float64
	Seconds        float64 // from its first sample to its last

	// NoReading, if not 0, is a value such as 65535 that lies far from the others. It is counted as no reading.
	NoReading float64
	Logs      int // how many of those surveyed have it

	last         time.Duration
	steps        int     // from one sample to the next, without pauses
	stepSeconds  float64 // of those
	value        float64 // the last valid one that is no marker
	rises, falls int
	markers      int // samples that are NoReading
	trace        *trace
}

// RateHz leaves out pauses, and is 0 for a single sample.
func (f Found) RateHz() float64 {
	if f.steps == 0 {
		return float64(max(0, f.Samples-1)) / max(f.Seconds, 1e-6)
	}
	return float64(f.steps) / max(f.stepSeconds, 1e-6)
}

// Counts reports whether the signal has risen often and hardly ever fallen, as a counter, a total or a clock does.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (f Found) Counts() bool { return f.rises >= 30 && 10*f.falls <= f.rises }

// markers are what loggers write for no reading: the top of a field as it is usually scaled, or a row of nines.
var markers = []float64{65535, 6553.5, 655.35, 32767, -32768, 3276.7, 4294967295, 3012.75, 3076.75, 9999, 99999, -999, -9999, -99999}

func (f *Found) add(t time.Duration, value float64) {
	const pause = 150 * time.Second // longer than any tick
	if f.Samples++; f.Samples == 1 {
		f.Min, f.Max = math.Inf(1), math.Inf(-1)
	} else if step := t - f.last; step > -mostSkew {
		if f.Seconds += step.Seconds(); step < pause {
			f.steps, f.stepSeconds = f.steps+1, f.stepSeconds+step.Seconds()
		}
	}
	if f.last = t; f.trace != nil {
		f.trace.latest = value
	}
	switch {
	case math.IsNaN(value):
	case math.Abs(value) > 600 && (value == f.NoReading || f.markers == 0 && slices.Contains(markers, value)):
		f.NoReading, f.markers = value, f.markers+1
	default:
		if f.Valid > 0 && value > f.value {
			f.rises++
		} else if f.Valid > 0 && value < f.value {
			f.falls++
		}
		f.Valid, f.Min, f.Max, f.value = f.Valid+1, min(f.Min, value), max(f.Max, value), value
	}
}

// settleMarker takes a marker for a reading after all if the other readings come near it.
func (f *Found) settleMarker() {
	switch beyond := max(f.NoReading-f.Max, f.Min-f.NoReading); {
	case f.markers == 0:
	case f.Valid > 0 && beyond < math.Abs(f.NoReading)/4:
		f.Valid, f.Min, f.Max, f.NoReading = f.Valid+f.markers, min(f.Min, f.NoReading), max(f.Max, f.NoReading), 0
	default:
		for i, value := range f.Snapshots() {
			if value == f.NoReading {
				f.trace.snapshots[i] = math.NaN()
			}
		}
	}
}
