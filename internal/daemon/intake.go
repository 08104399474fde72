package daemon

import (
	"cmp"
	"math"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/window"
)

// maxPending bounds the samples that wait for the tick loop. A full bus gives some thousands between two visits.
const maxPending = 1 << 16

type timedSample struct {
	time time.Duration
	ingest.Sample
}

// intake merges the sources' samples by time. Each signal follows one source, as it follows one sender.
type intake struct {
	signals []ingest.Signal
	log     *zap.Logger

	mutex   sync.Mutex
	pending []timedSample
	feeds   []feed // by signal
	dropped uint64

	batch []timedSample // the tick loop's own: taken from pending, and not yet due
}

// feed is where a signal comes from.
type feed struct {
	source string
	read   time.Duration // when it last had a valid reading
	valid  bool          // it has had one
	warned bool
}

func newIntake(signals []ingest.Signal, log *zap.Logger) *intake {
	in := &intake{signals: signals, log: log, feeds: make([]feed, len(signals))}
	for i, signal := range signals {
		in.feeds[i].source = signal.Source
	}
	return in
}

// add queues a row's samples. Any source's goroutine may call it.
func (in *intake) add(source string, at time.Duration, samples []ingest.Sample) {
	in.mutex.Lock()
	defer in.mutex.Unlock()
	for _, sample := range samples {
		f, signal, valid := &in.feeds[sample.Signal], &in.signals[sample.Signal], !math.IsNaN(sample.Value)
		if f.source == "" && valid {
			f.source = source
		}
		switch {
		case f.source == source && len(in.pending) == maxPending:
			in.dropped++
		case f.source == source:
			in.pending = append(in.pending, timedSample{at, sample})
			if valid {
				f.read, f.valid = at, true
			}
		case valid && !f.warned && signal.Source == "" && !signal.BuiltinOnly:
			f.warned = true
			in.log.Warn("a signal comes from two sources, and only one is used; to choose, set source under [signal.NAME]",
				zap.String("signal", signal.Name), zap.String("used", f.source), zap.String("ignored", source))
		}
	}
}

// fill moves into the grid every sample from before the end of its open tick. One from before oldest has missed
// its own tick, and is dropped.
func (in *intake) fill(grid *window.Grid, oldest time.Duration) {
	in.mutex.Lock()
	room := min(len(in.pending), maxPending-len(in.batch))
	in.batch, in.dropped = append(in.batch, in.pending[:room]...), in.dropped+uint64(len(in.pending)-room)
	in.pending = in.pending[:0]
	in.mutex.Unlock()

	slices.SortStableFunc(in.batch, func(a, b timedSample) int { return cmp.Compare(a.time, b.time) })
	due, late := 0, uint64(0)
	for ; due < len(in.batch) && in.batch[due].time < grid.End(); due++ {
		if s := in.batch[due]; s.time < oldest {
			late++
		} else {
			grid.Add(&ingest.Row{Time: s.time, Samples: []ingest.Sample{s.Sample}})
		}
	}
	in.batch = slices.Delete(in.batch, 0, due)

	in.mutex.Lock()
	defer in.mutex.Unlock()
	in.dropped += late
}

// report returns each signal's feed, and the samples dropped since the last call.
func (in *intake) report() (feeds []feed, dropped uint64) {
	in.mutex.Lock()
	defer in.mutex.Unlock()
	dropped, in.dropped = in.dropped, 0
	return slices.Clone(in.feeds), dropped
}
