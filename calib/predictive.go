package calib

import (
	"errors"
	"math"
	"sync"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/noxd-project/noxd/internal/gauss"
	"github.com/noxd-project/noxd/predictor"
)

// Prediction is the posterior predictive at one window, in ppm.
type Prediction struct {
	Median  float64
	Lo, Hi  float64 // the 95 % interval, noise included
	Outside bool    // the corrected inputs lie outside the model's training data

	// The error's variance in three parts, by how long each lasts: for as long as the calibration, for minutes,
	// and for Posterior.NoiseSeconds. They say how large the error of a sum or a mean of many ticks is.
	Fixed, Slow, Fast float64
}

// Predictive pushes a posterior's draws through the model. It is not safe for concurrent use.
type Predictive struct {
	model       *predictor.Model
	posterior   *Posterior
	ensemble    func() *predictor.Ensemble // made on first need, which Centre never has
	probe       *predictor.Probe
	basis       localBasis
	persistence float64   // the model's
	mean        []float64 // of θ
	nox         []float64 // by draw

	// At the last window, the local correction has the variance σ²·|localScore|² and the mean [−θ 1]·localMean.
	localScore []float64
	localMean  []float64 // in ppm
	spread     float64   // σ
}

// NewPredictive keeps the posterior. It fails if that is not valid for the model.
func NewPredictive(model *predictor.Model, posterior *Posterior) (*Predictive, error) {
	if posterior == nil {
		return nil, errors.New("there is no posterior")
	}
	inputs, err := posterior.Prior.inputs(model)
	if err != nil {
		return nil, err
	}
	probe, basis, layout := model.Probe(inputs), newLocalBasis(model, tuningFor(model)), model.Layout()
	places := len(basis.at(probe.At(make([]float64, len(layout.Inputs)*layout.Ticks), make([]float64, len(inputs)))))
	if err := posterior.validate(len(inputs), places); err != nil {
		return nil, err
	}
	offsets := make([][]float64, len(posterior.Draws))
	for s, draw := range posterior.Draws {
		offsets[s] = draw[1:]
	}
	// An offset may be wrong by two of its posterior standard deviations.
	mean, tolerances := posterior.meanTheta(), make([]float64, len(inputs))
	for j := range tolerances {
		for _, b := range offsets {
			tolerances[j] += math.Pow(b[j]-mean[1+j], 2) / float64(len(offsets))
		}
		tolerances[j] = 2 * math.Sqrt(tolerances[j])
	}
	probe.Allow(tolerances)
	return &Predictive{
		model: model, posterior: posterior, probe: probe, basis: basis,
		persistence: model.Summary().Persistence, mean: mean,
		ensemble:   sync.OnceValue(func() *predictor.Ensemble { return model.Plain().Ensemble(offsets, inputs) }),
		nox:        make([]float64, len(offsets)),
		localScore: make([]float64, places),
		localMean:  make([]float64, len(mean)+1),
	}, nil
}

// At predicts for a window, when the engine has run for age since the calibration's segment. It allocates nothing.
//
// The posterior predictive is an equal mixture of Gaussians, one about each draw's NOx, with a common variance.
func (p *Predictive) At(window []float64, age time.Duration) Prediction {
	prediction := p.evaluateDraws(window, age)
	m := newMixture(p.nox, math.Sqrt(prediction.Fixed+prediction.Slow+prediction.Fast))
	prediction.Median = m.quantile(0.5, 0)
	prediction.Lo, prediction.Hi = m.quantile(0.025, -gauss.Z95), m.quantile(0.975, gauss.Z95)
	prediction.Fixed += m.stdDev * m.stdDev
	return prediction
}

// Draws returns each draw's NOx at the window of the last At, without noise. It is valid until the next.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (p *Predictive) Draws() []float64 { return p.nox }

// AppendLocalErrors adds the error of the local correction at the window of the last At, as the ppm that each of some
// independent standard normal variables is multiplied by. Their squares are part of Prediction.Fixed. Two windows share
// the variables, so the error of a sum over many operating points is less than the sum of their errors.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (p *Predictive) AppendLocalErrors(dst []float64) []float64 {
	dst = append(dst, p.localScore...)
	floats.Scale(p.spread, dst[len(dst)-len(p.localScore):])
	return dst
}

// Centre predicts for the mean of the draws alone. That is close to the median, and many times cheaper.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (p *Predictive) Centre(window []float64) float64 {
	point := p.probe.At(window, p.mean[1:])
	p.prepareLocal(point)
	return p.correct(point.NOx, p.mean[:len(p.mean)-1], p.mean[len(p.mean)-1])
}

// prepareLocal sets localScore and localMean for a point.
func (p *Predictive) prepareLocal(point *predictor.Point) {
	s := p.posterior.Sequential
	if s == nil {
		return
	}
	p.spread = point.Spread
	phi := p.basis.at(point)[:len(s.LocalRoot)]
	for i, row := range s.LocalRoot {
		p.localScore[i] = floats.Dot(row, phi)
	}
	for k, row := range s.LocalPulls {
		p.localMean[k] = point.Spread * floats.Dot(row, p.localScore[:len(phi)])
	}
}

// local returns σ·E[φᵀ·w | θ].
func (p *Predictive) local(draw []float64, gain float64) float64 {
	n := len(draw)
	return p.localMean[n+1] - floats.Dot(p.localMean[:n], draw) - p.localMean[n]*gain
}

// correct returns (1 + γ)·g + α + σ·E[φᵀ·w | θ], where g is the model's NOx under the draw's offsets.
func (p *Predictive) correct(nox float64, draw []float64, gain float64) float64 {
	return (1+gain)*nox + draw[0] + p.local(draw, gain)
}

// evaluateDraws sets p.nox, and returns the variances about each draw. For abc-smc they are
//
//	Fixed = σ²·(Var(φᵀ·w | θ) + τ²·(1 − |place|²) + drift) + weather,  Slow = σ²·κ²,  Fast = σ²·Var(e)
func (p *Predictive) evaluateDraws(window []float64, age time.Duration) Prediction {
	p.ensemble().Predict(p.nox, window)
	point, s := p.probe.At(window, p.mean[1:]), p.posterior.Sequential
	floats.AddConst(point.NOx-point.Plain, p.nox)
	p.prepareLocal(point)
	if s == nil {
		for i, draw := range p.posterior.Draws {
			p.nox[i] += draw[0]
		}
		const slowShare = 0.2 // the paper has no such split; this is about what abc-smc finds
		variance := p.posterior.NoisePPM * p.posterior.NoisePPM
		return Prediction{Outside: point.Outside, Slow: slowShare * variance, Fast: (1 - slowShare) * variance}
	}
	for i, draw := range p.posterior.Draws {
		p.nox[i] = p.correct(p.nox[i], draw, s.Gains[i])
	}
	// Away from the places that calibration has seen, the local correction is as uncertain as its prior. The second
	// term is the prior variance that the basis functions do not span.
	local := floats.Dot(p.localScore, p.localScore) + s.Local*max(0, 1-floats.Dot(point.Place, point.Place))
	// The drift stops growing when it is as wide as the offsets' prior.
	drift := s.Ageing * min(s.Memory.Pace*age.Hours(), 1/driftPerHour)
	// The weather moves on from what the calibration saw, until the two are as far apart as any two days.
	const weatherLasts = 12 * time.Hour
	weather := -2 * math.Expm1(-age.Hours()/weatherLasts.Hours()) * math.Pow(p.model.DayToDay()*point.NOx, 2)
	// Where training has seen more of the error last than κ², that much of the noise is slow too.
	lasting := min(max(0, p.persistence-s.Passing), s.Memory.Variance/2)
	unit := point.Spread * point.Spread
	return Prediction{
		Outside: point.Outside,
		Fixed:   unit*(local+drift) + weather,
		Slow:    unit * (s.Passing + lasting),
		Fast:    unit * (s.Memory.Variance - lasting),
	}
}
