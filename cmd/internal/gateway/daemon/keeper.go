package daemon

import (
	"context"
	"errors"
	"math"
	"time"

	"go.uber.org/zap"

	"github.com/noxd-project/noxd/cmd/internal/gateway/monitor"
	"github.com/noxd-project/noxd/cmd/internal/state"
	"github.com/noxd-project/noxd/sensor"
)

// keeper decides what is stored and when, and restores what has been. Its scribe does the writing.
type keeper struct {
	timeline timeline
	log      *zap.Logger
	scribe   *scribe // nil with no state folder
	arrivals <-chan arrival

	started, savedAt time.Duration
	firstRan         time.Duration // when this run first had a tick of running
	ran              bool          // it has had one
	worthKeeping     bool          // this run has predicted, or has run for blindWait
	storing          bool          // it has begun to be stored
	uncounted        bool          // there has been running since the last checkpoint
	unsaved          bool          // something has changed since the last save
	urgent           bool          // and should not wait its turn
	stopped          bool          // the engine has stopped since, so the power may go next

	unsafeMass *sensor.Mass // what the metrics last showed while the disk failed, until the disk has caught up
}

// blindWait is how long an engine runs with an input missing before that is stored as time that is not covered.
const blindWait = 5 * time.Second

func newKeeper(dir string, timeline timeline, log *zap.Logger) *keeper {
	k := &keeper{timeline: timeline, log: log, started: timeline.now(), savedAt: timeline.now()}
	if dir != "" {
		k.scribe = newScribe(state.New(dir), timeline.now, log)
		k.arrivals = k.scribe.arrivals
	}
	return k
}

// open restores the stored state, if it can be read now. It fails only if another process holds the folder.
func (k *keeper) open(s *sensor.Sensor) error {
	if k.scribe == nil {
		k.log.Warn("no --state, so what is learnt is lost at each restart")
		return nil
	}
	found, err := k.scribe.look()
	if errors.Is(err, state.ErrLocked) {
		return err
	}
	if found != nil {
		k.restore(s, found, found)
	}
	if err == nil {
		k.scribe.attach(s.Mass())
	}
	go k.scribe.run()
	return nil
}

// restore has a sensor go on from a state. If not all of that can be used, the stored one is set aside.
func (k *keeper) restore(s *sensor.Sensor, from, stored *sensor.State) {
	dropped, err := s.Restore(from)
	if err != nil { // the totals are another engine's
		k.unsafeMass = nil
	}
	if err != nil {
		dropped = []string{err.Error() + "; nothing of it is used"}
	}
	for _, detail := range dropped {
		k.log.Warn("not all that was learnt carries over", zap.String("detail", detail))
	}
	if dropped != nil && k.scribe != nil {
		k.scribe.post(func(m *mail) { m.aside, m.state, m.checkpoint = append(m.aside, stored), nil, nil })
		k.changed(true)
	}
}

// takeUp has a running sensor go on from a state that has appeared, with what it has counted meanwhile. It saves
// the two together if this run is to be kept.
func (k *keeper) takeUp(s *sensor.Sensor, found arrival, keep bool) {
	k.log.Info("a stored state has appeared, and noxd goes on from it")
	k.scribe.post(func(m *mail) { m.state, m.checkpoint = nil, nil }) // they knew nothing of it
	k.restore(s, s.State().After(found.state), found.state)
	k.changed(true)
	if keep {
		k.save(s)
	}
	found.taken <- s.Mass()
}

// changed says that there is something to save.
func (k *keeper) changed(urgent bool) { k.unsaved, k.urgent = true, k.urgent || urgent }

// follow takes each record.
func (k *keeper) follow(r *sensor.Record, silent bool) {
	if r.Status == sensor.EngineOff || r.Status == sensor.NoInput {
		k.stopped = k.unsaved
	} else {
		k.unsaved = true
	}
	if r.Status == sensor.EngineOff || silent {
		return
	}
	if !k.ran {
		k.ran, k.firstRan = true, k.timeline.now()
	}
	k.uncounted = true
	k.worthKeeping = k.worthKeeping || !math.IsNaN(r.NOx) || k.timeline.now()-k.firstRan >= blindWait
}

// withhold blanks a record's totals for as long as the stored ones are not known. They would start from zero.
func (k *keeper) withhold(r *sensor.Record) {
	if k.scribe != nil && !k.scribe.attached.Load() {
		r.TotalGrams, r.TotalLo, r.TotalHi = math.NaN(), math.NaN(), math.NaN()
		r.OffsetFreeGrams, r.OffsetFreeLoGrams, r.OffsetFreeHiGrams = math.NaN(), math.NaN(), math.NaN()
	}
}

// saveIfDue posts the totals after each tick of running, and the whole state when its time has come. In the first
// seconds of a run there is nothing to lose, and a recording on standard input has yet to show itself.
func (k *keeper) saveIfDue(s *sensor.Sensor) {
	if k.scribe == nil || !k.worthKeeping {
		return
	}
	k.storing = true
	if k.uncounted {
		k.uncounted = false
		k.scribe.postCheckpoint(s)
	}
	if k.urgent || k.scribe.wantsState.Swap(false) || k.unsaved && k.timeline.now()-k.savedAt >= k.wait(s.Config().SaveEvery) {
		k.save(s)
	}
}

// wait is the time between two saves. It spares the flash in a long run. But a gateway whose power goes with the key
// gets no warning, and its runs may all be short, so there a cut costs at most a fifth of what the run has taught.
func (k *keeper) wait(saveEvery time.Duration) time.Duration {
	wait := min(max((k.savedAt-k.started)/4, saveEvery/20), saveEvery)
	if k.stopped {
		return min(wait, saveEvery/10)
	}
	return wait
}

func (k *keeper) save(s *sensor.Sensor) {
	state := s.State()
	k.scribe.post(func(m *mail) { m.state = state })
	k.unsaved, k.urgent, k.stopped, k.savedAt = false, false, false, k.timeline.now()
}

// close saves for the last time if this run is to be kept, and waits for that or for ctx to end.
func (k *keeper) close(ctx context.Context, s *sensor.Sensor, keep bool) {
	if k.scribe == nil {
		return
	}
	if keep && (k.unsaved || k.worthKeeping) {
		k.save(s)
	}
	close(k.scribe.quit)
	for {
		select {
		case found := <-k.arrivals:
			k.takeUp(s, found, keep)
		case <-k.scribe.done:
			return
		case <-ctx.Done():
			return
		}
	}
}

func (k *keeper) report(s *monitor.Status) {
	s.SafeMass = s.Mass
	if k.scribe == nil {
		return
	}
	s.Counters.Saves, s.Counters.FailedSaves = k.scribe.saves.Load(), k.scribe.failures.Load()
	failure := k.scribe.failure.Load()
	switch {
	case !k.scribe.attached.Load():
		s.Mass, s.SafeMass, s.MassUnknown = nil, nil, "the stored state has not been read"
	case failure != nil:
		k.unsafeMass = s.Mass
	default:
		s.SafeMass = k.safeMass()
	}
	if failure != nil {
		s.Problems = append(s.Problems, "the state is not saved: "+*failure)
	}
}

// safeMass returns what a power cut would leave, but never less than has been shown.
func (k *keeper) safeMass() *sensor.Mass {
	safe := k.scribe.safe.Load()
	if k.unsafeMass != nil && (safe == nil || safe.Seconds < k.unsafeMass.Seconds) {
		return k.unsafeMass
	}
	k.unsafeMass = nil
	return safe
}
