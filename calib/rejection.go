package calib

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/noxd-project/noxd/internal/gauss"
	"github.com/noxd-project/noxd/internal/parallel"
	"github.com/noxd-project/noxd/predictor"
)

// rejection is rejection ABC, the paper's Algorithm 1: a pilot sets the tolerance, and prior draws within it are kept.
type rejection struct {
	prior   Prior
	options Options
	ranker  *ranker
	stages  []stage
	batches []batch // one for each core

	// intercept + sensitivity·θ is a linear guess at a draw's mean error. A draw that is too low shows soonest in
	// the ticks of lowest NOx, and one that is too high in those of highest. A wrong guess only costs time.
	sensitivity []float64
	intercept   float64
}

// stage is a share of the segment's ticks, in one or more parts.
type stage []part

// part is ticks that are simulated together. After each part, a draw that can no longer come within the tolerance is
// dropped, which saves time and changes no result.
type part struct {
	sweep *predictor.Sweep
	ticks int
}

// attempt is a draw from the prior and its distance from the measurements, in ticks.
type attempt struct {
	theta    []float64
	distance int
}

func newRejection(p problem) *rejection {
	r := &rejection{
		prior:   p.prior,
		options: p.options,
		ranker:  newRanker(p.segment.NOx),
		batches: make([]batch, parallel.Workers()),
	}
	r.options.NoisePPM = cmp.Or(r.options.NoisePPM, p.model.Summary().HeldOutRMSE)
	shifts := make([]predictor.Shift, len(p.inputs))
	for j, input := range p.inputs {
		bias := p.prior[1+j]
		shifts[j] = predictor.Shift{Input: input, Range: predictor.Range{Min: bias.Min, Max: bias.Max}}
	}
	stages := stageTicks(p.segment.NOx)
	size := len(stages[0]) // linear inputs take a whole stage in one product
	if p.model.Summary().InputTransform != "linear" {
		size = max(1, size/4)
	}
	r.stages = make([]stage, len(stages))
	// Each simulated value gets noise, so an error of a tenth of that adds at most 1 % to its variance.
	shared := p.model.QuickSweep(nil, shifts, r.options.NoisePPM/10)
	_ = parallel.For(context.Background(), len(stages), func(i int) { // it fails only with its context
		for ticks := range slices.Chunk(stages[i], size) {
			r.stages[i] = append(r.stages[i], part{shared.Over(pick(p.segment.Windows, ticks)), len(ticks)})
		}
	})
	r.linearise(pick(p.segment.NOx, stages[0]))
	return r
}

// stageTicks cuts the ticks into at most eight stages, from the lowest NOx to the highest. Their size, a multiple
// of 32, affects the speed and the order in which a draw's noise is dealt to the ticks.
func stageTicks(nox []float64) [][]int {
	order := span(0, len(nox))
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(nox[a], nox[b]) })
	return slices.Collect(slices.Chunk(order, 32*(len(nox)/256+1)))
}

// linearise sets the intercept and the sensitivity by finite differences on the first stage, from the middle of the
// prior to the upper end of each bias.
func (r *rejection) linearise(observed []float64) {
	offsets := newTable(len(r.prior), len(r.prior))
	for i := range offsets {
		for j, bias := range r.prior[1:] {
			offsets[i][j] = bias.mean()
			if i == j+1 {
				offsets[i][j] = bias.Max
			}
		}
	}
	nox := make([][]float64, len(offsets))
	for _, part := range r.stages[0] {
		more := newTable(len(offsets), part.ticks)
		part.sweep.Predict(more, offsets)
		for i := range nox {
			nox[i] = append(nox[i], more[i]...)
		}
	}
	r.sensitivity = make([]float64, len(r.prior))
	r.sensitivity[0], r.intercept = 1, stat.Mean(nox[0], nil)-stat.Mean(observed, nil)
	for i, bias := range r.prior {
		if i > 0 && bias.Max > bias.Min {
			r.sensitivity[i] = (stat.Mean(nox[i], nil) - stat.Mean(nox[0], nil)) / (bias.Max - bias.mean())
			r.intercept -= r.sensitivity[i] * bias.mean()
		}
	}
}

func (r *rejection) run(ctx context.Context) (*Posterior, error) {
	limit, err := r.pilot(ctx)
	if err != nil {
		return nil, err
	}
	draws, err := r.main(ctx, limit)
	if err != nil {
		return nil, err
	}
	return &Posterior{
		Method:        methodKS,
		Prior:         r.prior,
		Draws:         draws,
		EffectiveSize: float64(len(draws)),
		NoisePPM:      r.options.NoisePPM,
		Tolerance:     float64(limit) / float64(r.ranker.size()),
	}, nil
}

// pilot returns the quantile of the pilot's distances. Only so many of the smallest matter, so that once there are
// that many, the rest can be dropped early too.
func (r *rejection) pilot(ctx context.Context) (limit int, err error) {
	// Without the 1e-9, a product that rounds to just above a whole number would take the next rank.
	rank := max(1, int(math.Ceil(r.options.Quantile*float64(r.options.Pilot)-1e-9)))
	// The limit moves only after each wave of so many batches. Which draws are simulated together can change their
	// rounding, so that must not depend on which core is quicker.
	const wave = 2
	var smallest []int
	limit = math.MaxInt
	for first, all := 0, batchesOf(r.options.Pilot); first < all; first += wave {
		distances := make([][]int, min(wave, all-first))
		err := parallel.With(ctx, r.batches, len(distances), func(b *batch, n int) {
			for _, a := range r.try(b, pilotPhase, first+n, r.options.Pilot, limit) {
				distances[n] = append(distances[n], a.distance)
			}
		})
		if err != nil {
			return 0, err
		}
		if smallest = append(smallest, slices.Concat(distances...)...); len(smallest) >= rank {
			slices.Sort(smallest)
			smallest, limit = smallest[:rank], smallest[rank-1]
		}
	}
	return limit, nil
}

// main returns the first draws that come within the limit. The batches that have begun when there are enough are
// finished, so the result is the same on any number of cores.
func (r *rejection) main(ctx context.Context, limit int) ([][]float64, error) {
	var (
		lock    sync.Mutex
		byBatch = map[int][][]float64{}
		count   int
	)
	wanting, enough := context.WithCancel(ctx)
	defer enough()
	_ = parallel.With(wanting, r.batches, batchesOf(r.options.Main), func(b *batch, n int) { // it fails only with its context
		attempts := r.try(b, mainPhase, n, r.options.Main, limit)
		lock.Lock()
		defer lock.Unlock()
		for _, a := range attempts {
			if a.distance <= limit {
				byBatch[n], count = append(byBatch[n], slices.Clone(a.theta)), count+1
			}
		}
		if count >= r.options.Keep {
			enough()
		}
	})
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if count == 0 {
		return nil, rejectedError{fmt.Sprintf(
			"none of %d draws came within the tolerance; raise main or quantile under [calibration]", r.options.Main)}
	}
	var kept [][]float64
	for _, n := range slices.Sorted(maps.Keys(byBatch)) {
		kept = append(kept, byBatch[n]...)
	}
	return kept[:min(count, r.options.Keep)], nil
}

// batchDraws is how many draws a core simulates at once.
const batchDraws = 128

func batchesOf(draws int) int { return (draws-1)/batchDraws + 1 }

// batch is one core's working storage.
type batch struct {
	attempts     [batchDraws]attempt
	noises       [batchDraws]gauss.Noise
	counts       [batchDraws][]int32
	nox, offsets [][]float64
	alive        []int
}

// try makes the n'th batch of a phase's draws. A distance above limit may be overstated.
func (r *rejection) try(b *batch, phase, n, draws, limit int) []attempt {
	if b.nox == nil {
		b.nox = newTable(batchDraws, r.stages[0][0].ticks)
		for i, theta := range newTable(batchDraws, len(r.prior)) {
			b.attempts[i].theta, b.counts[i] = theta, make([]int32, r.ranker.size()+1)
		}
	}
	attempts := b.attempts[:min(batchDraws, draws-n*batchDraws)]
	for i := range attempts {
		stream(&b.noises[i].PCG, r.options.Seed, phase, n*batchDraws+i)
		r.prior.draw(attempts[i].theta, rand.New(&b.noises[i].PCG))
		attempts[i].distance = math.MaxInt
		clear(b.counts[i])
	}
	for _, high := range []bool{false, true} {
		b.alive = b.alive[:0]
		for i := range attempts {
			if high == (r.intercept+floats.Dot(r.sensitivity, attempts[i].theta) > 0) {
				b.alive = append(b.alive, i)
			}
		}
		r.simulate(b, limit, high)
	}
	return attempts
}

func (r *rejection) simulate(b *batch, limit int, fromTheTop bool) {
	done := 0
	for n := range r.stages {
		if fromTheTop {
			n = len(r.stages) - 1 - n
		}
		for _, part := range r.stages[n] {
			if done += part.ticks; len(b.alive) > 0 {
				r.simulatePart(b, part)
				b.alive = slices.DeleteFunc(b.alive, func(i int) bool { return exceeds(limit, b.counts[i], done, fromTheTop) })
			}
		}
	}
	for _, i := range b.alive {
		b.attempts[i].distance = distance(b.counts[i])
	}
}

func (r *rejection) simulatePart(b *batch, part part) {
	b.offsets = b.offsets[:0]
	for _, i := range b.alive {
		b.offsets = append(b.offsets, b.attempts[i].theta[1:])
	}
	part.sweep.Predict(b.nox, b.offsets)
	for row, i := range b.alive {
		alpha, nox := b.attempts[i].theta[0], b.nox[row][:part.ticks]
		b.noises[i].Add(nox, alpha, r.options.NoisePPM)
		r.ranker.count(b.counts[i], nox)
	}
}
