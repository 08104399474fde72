package sensor

import (
	"slices"
	"time"

	"github.com/noxd-project/noxd/calib"
	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/sensor/verdict"
)

// learnt is the calibrations of one model and its inputs.
type learnt struct {
	current    *Calibration // predicts; nil before the first
	predictive *calib.Predictive
	reference  *Calibration   // the sensor's error is reported against it, and a drift goes back to it
	firstRan   time.Duration  // when the first came into force
	earlier    []*Calibration // the last few, oldest first, to go back to
	history    []Summary      // oldest first, rejected ones included; its entries never change
	selector   *calib.Selector
}

func newLearnt(c *config.Config) learnt {
	return learnt{selector: calib.NewSelector(c.Schedule, c.Layout.Period)}
}

const (
	mostEarlier = 24  // two hours of calibrations at the default pace; from an older onset only the reference is left
	mostHistory = 288 // a day of them
)

// previous returns the calibration that was in force before the current one, or nil.
func (l *learnt) previous() *Calibration {
	if n := len(l.earlier); n >= 2 {
		return l.earlier[n-2]
	}
	return nil
}

// Calibration returns the calibration in force, or nil. It must not be changed.
func (s *Sensor) Calibration() *Calibration { return s.learnt.current }

// Apply takes a job's outcome. For a calibration it returns the summary, and an error if that has not come into force:
// one that wraps [ErrRejected] if it was rejected, and any other if it failed. Either way the sensor goes on with the
// calibration that it had. For a job that only refined the verdict it returns nil and nil.
func (s *Sensor) Apply(outcome Outcome) (*Summary, error) {
	c, err := outcome.calibration, outcome.err
	if c == nil {
		before := s.judge.Latch().Finding
		s.judge.Conclude(outcome.conclusion)
		if s.judge.Latch().Finding != before {
			s.rollBack()
		}
		return nil, nil
	}
	if err == nil && !s.judge.Trusts() {
		err = suspicion{}
	}
	if err == nil {
		s.putInForce(c, outcome.predictive)
	} else {
		c.Rejected = err.Error()
	}
	history := s.learnt.history
	s.learnt.history = append(history[max(0, len(history)+1-mostHistory):], c.Summary)
	return &c.Summary, err
}

// suspicion rejects a calibration whose sensor has come under suspicion while it ran.
type suspicion struct{}

func (suspicion) Error() string { return "the NOx sensor has come under suspicion" }

func (suspicion) Unwrap() error { return ErrRejected }

func (s *Sensor) putInForce(c *Calibration, predictive *calib.Predictive) {
	l := &s.learnt
	if l.current == nil {
		l.firstRan = c.Ran
	}
	// An input's finding keeps the reference as it is. With none yet, as after a new model, the sensor has to be judged.
	if l.reference == nil || !s.referenceFixed() && s.judge.Latch().Finding == nil {
		s.setReference(c)
	}
	s.setCurrent(c, predictive)
	l.earlier = append(slices.Delete(l.earlier, 0, max(0, len(l.earlier)+1-mostEarlier)), c)
}

func (s *Sensor) referenceFixed() bool {
	return s.learnt.reference != nil && s.life.ran-s.learnt.firstRan > s.config.Check.Learn
}

func (s *Sensor) setCurrent(c *Calibration, predictive *calib.Predictive) {
	s.learnt.current, s.learnt.predictive = c, predictive
	s.life.meter.Recalibrate()
	s.life.logbook.meter.Recalibrate()
}

// setReference takes nil for none.
func (s *Sensor) setReference(c *Calibration) {
	var predictive *calib.Predictive
	if c != nil && !s.muted {
		predictive, _ = calib.NewPredictive(s.model, c.Posterior) // it has been in force
	}
	s.learnt.reference = c
	s.judge.SetReference(predictive)
}

// rollBack drops what has been learnt since the onset of a fault of the NOx sensor, and all of it if nothing is from
// before. A drift's onset is never sure, and it is small at first, so after one the reference stands.
func (s *Sensor) rollBack() {
	l, latch := &s.learnt, s.judge.Latch()
	if !latch.Fault {
		return
	}
	l.selector.Discard()
	if l.current == nil {
		return
	}
	onset := latch.Finding.OnsetRan
	if latch.Finding.Kind == verdict.Drift {
		onset = l.reference.Ran
	}
	var good *Calibration
	for _, c := range append([]*Calibration{l.reference, l.current}, l.earlier...) {
		if c.Ran <= onset && (good == nil || c.Ran > good.Ran) {
			good = c
		}
	}
	switch {
	case good == nil:
		s.setCurrent(nil, nil)
		s.setReference(nil)
	case good.Ran < l.current.Ran:
		predictive, _ := calib.NewPredictive(s.model, good.Posterior) // it has been in force
		s.setCurrent(good, predictive)
		if l.reference.Ran > good.Ran {
			s.setReference(good)
		}
	}
	l.earlier = slices.DeleteFunc(l.earlier, func(c *Calibration) bool { return c.Ran > onset })
}
