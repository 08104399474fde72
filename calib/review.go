package calib

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/stat"
)

// Review is what a calibration does on a segment, in ppm.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
type Review struct {
	MeanError, RMSEBefore float64 // of the nominal model
	RMSEAfter             float64

	// The rest of the correction beside the offsets: the factor on the model's NOx, and the root mean square of the local
	// correction. abc-ks has neither.
	Gain     *Estimate
	LocalRMS *float64
}

// Review predicts a segment at the mean of the draws.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (p *Predictive) Review(segment Segment) Review {
	var r Review
	n := float64(len(segment.NOx))
	var nominal sync.WaitGroup
	nominal.Go(func() {
		for t, point := range p.model.Probe(nil).All(segment.Windows, nil) {
			left := segment.NOx[t] - point.NOx
			r.MeanError, r.RMSEBefore = r.MeanError+left/n, r.RMSEBefore+left*left/n
		}
	})
	after, local := p.residualsOn(segment)
	nominal.Wait()
	r.RMSEBefore, r.RMSEAfter = math.Sqrt(r.RMSEBefore), after
	if s := p.posterior.Sequential; s != nil {
		gains := slices.Sorted(slices.Values(s.Gains))
		at := func(level float64) float64 { return 1 + stat.Quantile(level, stat.Empirical, gains, nil) }
		r.Gain, r.LocalRMS = &Estimate{Median: at(0.5), Lo: at(0.025), Hi: at(0.975)}, &local
	}
	return r
}

// residualsOn returns the root mean squares, over a segment, of the error and of the local correction.
func (p *Predictive) residualsOn(segment Segment) (left, local float64) {
	offsets, gain, n := p.mean[:len(p.mean)-1], p.mean[len(p.mean)-1], float64(len(segment.NOx))
	for t, point := range p.probe.All(segment.Windows, offsets[1:]) {
		p.prepareLocal(point)
		left += math.Pow(segment.NOx[t]-p.correct(point.NOx, offsets, gain), 2) / n
		local += math.Pow(p.local(offsets, gain), 2) / n
	}
	return math.Sqrt(left), math.Sqrt(local)
}
