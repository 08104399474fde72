package pipeline

import (
	"slices"
	"time"

	"github.com/noxd-project/noxd/calib"
	"github.com/noxd-project/noxd/internal/check"
)

// learnt is the calibrations that a pipeline holds.
type learnt struct {
	current    *Calibration // predicts; nil before the first
	predictive *calib.Predictive
	reference  *Calibration   // judges
	firstRan   time.Duration  // when the first came into force
	earlier    []*Calibration // the last few, oldest first, to go back to
}

// mostEarlier is two hours of calibrations at the default pace, which is as far back as an onset can be found.
const mostEarlier = 24

// Apply takes a job's outcome. For a calibration it returns the summary, which says if it was rejected.
func (p *Pipeline) Apply(outcome Outcome) *Summary {
	c := outcome.calibration
	if c == nil {
		p.judge.Conclude(outcome.finding)
		p.rollBack()
		return nil
	}
	if c.Rejected == "" && !p.judge.Trusts() {
		c.Rejected = "the NOx sensor has come under suspicion"
	}
	if c.Rejected != "" {
		return &c.Summary
	}
	if p.current == nil {
		p.firstRan = c.Ran
	}
	if !p.referenceFixed() && p.judge.Latch().Finding == nil {
		p.setReference(c)
	}
	p.setCurrent(c, outcome.predictive)
	p.earlier = append(slices.Delete(p.earlier, 0, max(0, len(p.earlier)+1-mostEarlier)), c)
	return &c.Summary
}

func (p *Pipeline) referenceFixed() bool {
	return p.reference != nil && p.ran-p.firstRan > p.config.Check.Learn
}

func (p *Pipeline) setCurrent(c *Calibration, predictive *calib.Predictive) {
	p.current, p.predictive = c, predictive
	p.meter.Recalibrate()
}

func (p *Pipeline) setReference(c *Calibration) {
	if !p.muted && p.judge.SetReference(c.Posterior) == nil {
		p.reference = c
	}
}

// rollBack drops what has been learnt since a fault's onset. A drift's onset is always found late, so after one only
// the reference is trusted.
func (p *Pipeline) rollBack() {
	latch := p.judge.Latch()
	if !latch.Fault || p.reference == nil {
		return
	}
	onset := latch.Finding.OnsetRan
	if latch.Finding.Kind == check.Drift {
		onset = min(onset, p.reference.Ran)
	}
	if p.current.Ran <= onset {
		return
	}
	// With nothing from before the onset, the oldest is the least spoilt.
	good := p.reference
	if len(p.earlier) > 0 && p.earlier[0].Ran < good.Ran {
		good = p.earlier[0]
	}
	for _, c := range append([]*Calibration{p.reference}, p.earlier...) {
		if c.Ran <= onset && c.Ran > good.Ran {
			good = c
		}
	}
	if predictive, err := calib.NewPredictive(p.model, good.Posterior); err == nil && good != p.current {
		p.setCurrent(good, predictive)
	}
	if p.reference.Ran > good.Ran {
		p.setReference(good)
	}
}

// Current returns the calibration in force, or nil.
func (p *Pipeline) Current() *Calibration { return p.current }

// Finding returns what the check has found, or nil. It is another pointer whenever it has changed.
func (p *Pipeline) Finding() *check.Finding { return p.judge.Latch().Finding }

// Verdict returns the check's verdict so far.
func (p *Pipeline) Verdict() check.Verdict {
	verdict := p.judge.Verdict()
	verdict.ReferenceFixed = p.referenceFixed()
	return verdict
}
