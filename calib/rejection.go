package calib

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/noxd-project/noxd/internal/parallel"
	"github.com/noxd-project/noxd/predictor"
)

// rejection is the paper's Algorithm 1: a pilot sets the tolerance, and prior draws within it are kept.
type rejection struct {
	prior   Prior
	options Options
	ranker  *ranker
	stages  []stage
	batches []batch // one for each core
}

// stage is a share of the segment's ticks. After each, a draw that can no longer come within the tolerance is
// dropped, which saves time and changes no result.
type stage struct {
	sweep *predictor.Sweep
	ticks int
}

// attempt is a draw from the prior and its distance from the measurements, in ticks.
type attempt struct {
	theta    []float64
	distance int
}

func newRejection(p problem) *rejection {
	r := &rejection{prior: p.prior, options: p.options, ranker: newRanker(p.segment.NOx), batches: make([]batch, parallel.Workers())}
	r.options.NoisePPM = cmp.Or(r.options.NoisePPM, p.model.Summary().HeldOutRMSE)
	shifts := make([]predictor.Shift, len(p.inputs))
	for j, input := range p.inputs {
		shifts[j] = predictor.Shift{Input: input, Range: predictor.Range{Min: p.prior[1+j].Min, Max: p.prior[1+j].Max}}
	}
	for _, ticks := range stageTicks(p.segment.NOx) {
		r.stages = append(r.stages, stage{p.model.Sweep(pick(p.segment.Windows, ticks), shifts), len(ticks)})
	}
	return r
}

// stageTicks orders the ticks so that a wrong draw shows early: those of lowest NOx expose one that is too low,
// and those of highest NOx one that is too high.
func stageTicks(nox []float64) [][]int {
	order := span(0, len(nox))
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(nox[a], nox[b]) })
	stages := slices.Collect(slices.Chunk(order, 32*(len(nox)/256+1)))
	slices.Reverse(stages[1:])
	return stages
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
	return &Posterior{Method: methodKS, Prior: r.prior, Draws: draws, EffectiveSize: float64(len(draws)),
		NoisePPM: r.options.NoisePPM, Tolerance: float64(limit) / float64(len(r.ranker.sorted))}, nil
}

func (r *rejection) pilot(ctx context.Context) (limit int, err error) {
	attempts, err := r.try(ctx, pilotPhase, 0, r.options.Pilot, math.MaxInt)
	if err != nil {
		return 0, err
	}
	distances := make([]float64, len(attempts))
	for i, t := range attempts {
		distances[i] = float64(t.distance)
	}
	slices.Sort(distances)
	return int(stat.Quantile(r.options.Quantile, stat.Empirical, distances, nil)), nil
}

func (r *rejection) main(ctx context.Context, limit int) ([][]float64, error) {
	const wave = 16 * batchDraws // tried between looks at whether enough are kept
	var kept [][]float64
	for first := 0; first < r.options.Main && len(kept) < r.options.Keep; first += wave {
		attempts, err := r.try(ctx, mainPhase, first, min(wave, r.options.Main-first), limit)
		if err != nil {
			return nil, err
		}
		for _, t := range attempts {
			if t.distance <= limit && len(kept) < r.options.Keep {
				kept = append(kept, slices.Clone(t.theta))
			}
		}
	}
	if len(kept) == 0 {
		return nil, fmt.Errorf("none of %d draws came within the tolerance; raise main or quantile under [calibration]",
			r.options.Main)
	}
	return kept, nil
}

// batchDraws is how many draws a core simulates at once.
const batchDraws = 64

// batch is one core's working storage.
type batch struct {
	sources      [batchDraws]rand.PCG
	counts       [batchDraws][]int32
	nox, offsets [][]float64
	alive        []int
}

// try makes the draws numbered from first. A distance above limit may be understated, but stays above it.
func (r *rejection) try(ctx context.Context, phase, first, count, limit int) ([]attempt, error) {
	attempts := make([]attempt, count)
	for i, theta := range newTable(count, len(r.prior)) {
		attempts[i].theta = theta
	}
	return attempts, parallel.With(ctx, r.batches, (count+batchDraws-1)/batchDraws, func(b *batch, n int) {
		part := attempts[n*batchDraws : min((n+1)*batchDraws, count)]
		b.alive = b.alive[:0]
		for i := range part {
			stream(&b.sources[i], r.options.Seed, phase, first+n*batchDraws+i)
			r.prior.draw(part[i].theta, rand.New(&b.sources[i]))
			b.counts[i] = append(b.counts[i][:0], make([]int32, len(r.ranker.sorted)+1)...)
			b.alive = append(b.alive, i)
		}
		r.simulate(b, part, limit)
	})
}

func (r *rejection) simulate(b *batch, attempts []attempt, limit int) {
	if b.nox == nil {
		b.nox = newTable(batchDraws, slices.MaxFunc(r.stages, func(a, b stage) int { return a.ticks - b.ticks }).ticks)
	}
	pending := len(r.ranker.sorted)
	for _, stage := range r.stages {
		b.offsets = b.offsets[:0]
		for _, i := range b.alive {
			b.offsets = append(b.offsets, attempts[i].theta[1:])
		}
		stage.sweep.Predict(b.nox, b.offsets)
		pending -= stage.ticks
		for row, i := range b.alive {
			rng, alpha, counts := rand.New(&b.sources[i]), attempts[i].theta[0], b.counts[i]
			for _, nox := range b.nox[row][:stage.ticks] {
				counts[r.ranker.rank(nox+alpha+r.options.NoisePPM*rng.NormFloat64())]++
			}
			attempts[i].distance = distance(counts, pending)
		}
		if b.alive = slices.DeleteFunc(b.alive, func(i int) bool { return attempts[i].distance > limit }); len(b.alive) == 0 {
			return
		}
	}
}
