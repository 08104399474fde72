package calib_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/noxd-project/noxd/calib"
	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/internal/parallel"
	"github.com/noxd-project/noxd/internal/testenv"
	"github.com/noxd-project/noxd/predictor"
	"github.com/noxd-project/noxd/recording"
	"github.com/noxd-project/noxd/window"
)

// measuredSets has, for each engine, the logs to train on and those to test on, and then those with their roles swapped.
var measuredSets = []struct {
	folder      string
	train, test []string
}{
	{"t270", []string{"train"}, []string{"drive3", "drive7", "drive8", "drive9"}},
	{"t270", []string{"drive3", "drive7", "drive8", "drive9"}, []string{"train"}},
	{"alberta", []string{"train"}, []string{"later", "2022"}},
	{"alberta", []string{"2022"}, []string{"later", "train"}},
	{"vw", []string{"train"}, []string{"later"}},
	{"vw", []string{"later"}, []string{"train"}},
	{"bosch", []string{"train"}, []string{"run53", "run54"}},
	{"bosch", []string{"run53", "run54"}, []string{"train"}},
}

// trip is up to an hour of a test log, after its first 80 s.
type trip struct {
	model *predictor.Model
	prior calib.Prior
	calib.Segment
}

// measuredTrips trains on each set, with the options changed, and returns its test logs' trips.
func measuredTrips(t *testing.T, change func(*predictor.Options)) (trips []trip) {
	for _, set := range measuredSets {
		c := testenv.Must(config.Load(testenv.Shared(t, "data/"+set.folder+"/noxd.toml")))(t)
		// each yields a log's ticks, each with the time since the start of its trip.
		each := func(log string, yield func(tick *window.Tick, since time.Duration)) {
			start, next := time.Duration(0), time.Duration(math.MinInt64)
			path := testenv.Shared(t, "data/"+set.folder+"/"+log+".csv")
			testenv.Must(recording.Reader{}.Ticks(t.Context(), []string{path}, c.Signals, c.Layout.Period, func(tick *window.Tick, _ string) error {
				if tick.Time != next {
					start = tick.Time
				}
				next = tick.Time + c.Layout.Period
				yield(tick, tick.Time-start)
				return nil
			}))(t)
		}
		data := predictor.NewDataset(c.Layout)
		for _, log := range set.train {
			each(log, func(tick *window.Tick, since time.Duration) {
				if since == 0 {
					data.Break()
				}
				data.Add(tick.Values[:c.NOx], tick.Measured(c.NOx))
			})
		}
		change(&c.Training)
		model := testenv.Must(predictor.Train(t.Context(), data, c.Training))(t)
		for _, log := range set.test {
			recent := model.Window()
			each(log, func(tick *window.Tick, since time.Duration) {
				if since%time.Hour == 0 {
					trips = append(trips, trip{model: model, prior: c.Prior})
				}
				if x, y, s := recent.Push(tick), tick.Measured(c.NOx), &trips[len(trips)-1]; x != nil && !math.IsNaN(y) && since >= 80*time.Second {
					s.Times, s.Windows, s.NOx = append(s.Times, tick.Time), append(s.Windows, slices.Clone(x)), append(s.NOx, y)
				}
			})
		}
	}
	return trips
}

// spoilt returns the trip with offsets from the prior, and perhaps with a gain error and spikes in NOx.
func (d trip) spoilt(rng *rand.Rand, gain float64, spikes bool) trip {
	inputs := d.model.Layout().Inputs
	offsets, alpha := make([]float64, len(inputs)), d.prior[0].Min+rng.Float64()*(d.prior[0].Max-d.prior[0].Min)
	for _, bias := range d.prior[1:] {
		offsets[slices.Index(inputs, bias.Signal)] = bias.Min + rng.Float64()*(bias.Max-bias.Min)
	}
	d.Windows, d.NOx = slices.Clone(d.Windows), slices.Clone(d.NOx)
	for i := range d.NOx {
		d.Windows[i] = floats.AddTo(make([]float64, len(d.Windows[i])), d.Windows[i], slices.Repeat(offsets, len(d.Windows[i])/len(inputs)))
		if d.NOx[i] = gain*d.NOx[i] + alpha; spikes && i%50 == 9 && 2*i < len(d.NOx) {
			d.NOx[i] += 1500
		}
	}
	return d
}

// cut is one way to calibrate on a trip and score the rest.
type cut struct {
	trip
	from, until float64 // shares of the trip: one segment begins at from, and more follow every 300 s up to until
	asItIs      bool
}

func cutsOf(trips []trip) (cuts []cut) {
	for n, d := range trips {
		rng, gain := rand.New(rand.NewPCG(uint64(n), 1)), 1+0.12*float64(n%2*2-1)
		cuts = append(cuts, cut{d, 0, 0, true}, cut{d, 0.2, 0, true}, cut{d, 0.4, 0, true}, cut{d, 0, 0.6, true},
			cut{d.spoilt(rng, 1, false), 0.1, 0, false}, cut{d.spoilt(rng, gain, false), 0.3, 0, false},
			cut{d.spoilt(rng, 1, false), 0, 0.6, false}, cut{d.spoilt(rng, gain, true), 0, 0.6, false})
	}
	return cuts
}

// outcome is the scores of a cut.
type outcome struct{ rmse, uncalibrated, winkler, coverage float64 }

func (c cut) score(t *testing.T, ablation int) (o outcome) {
	period, ticks := c.model.Layout().Period, len(c.NOx)
	size, every, end := int(200*time.Second/period), int(300*time.Second/period), int(c.until*float64(ticks))
	var (
		posterior  *calib.Posterior
		predictive *calib.Predictive
		err        error
	)
	for at := int(c.from * float64(ticks)); posterior == nil || at+size <= end; at += every {
		segment := calib.Segment{Times: c.Times[at:][:size], Windows: c.Windows[at:][:size], NOx: c.NOx[at:][:size], Age: 300 * time.Second}
		if posterior, predictive, err = calib.RunWithout(t.Context(), ablation, c.model, c.prior, segment, posterior); err != nil {
			t.Error(err)
			return o
		}
		end = max(end, at+size)
	}
	n := 0.0
	for i := end + 3; i < ticks; i += 1 + ticks/500 {
		p, y := predictive.At(c.Windows[i], time.Duration(i-end)*period), c.NOx[i]
		miss := max(p.Lo-y, y-p.Hi, 0)
		o.rmse, o.winkler, n = o.rmse+(p.Median-y)*(p.Median-y), o.winkler+p.Hi-p.Lo+40*miss, n+1
		if miss == 0 {
			o.coverage += 100
		}
		if c.asItIs {
			o.uncalibrated += math.Pow(c.model.Predict(c.Windows[i])-y, 2)
		}
	}
	return outcome{math.Sqrt(o.rmse / n), math.Sqrt(o.uncalibrated / n), o.winkler / n, o.coverage / n}
}

// TestWhatEachPartIsWorth is the study behind the table in docs/accuracy.md. It fails for a part that is worth nothing.
func TestWhatEachPartIsWorth(t *testing.T) {
	if !testenv.Long() {
		t.Skip("needs NOXD_LONG=1")
	}
	cuts := cutsOf(measuredTrips(t, func(*predictor.Options) {}))
	var (
		whole         []outcome // with every part
		wholeCoverage float64
	)
	row := func(part string, cuts []cut, ablation int) {
		outcomes := make([]outcome, len(cuts))
		testenv.Check(t, parallel.For(t.Context(), len(cuts), func(i int) { outcomes[i] = cuts[i].score(t, ablation) }))
		first := whole == nil
		if first {
			whole = outcomes
		}
		var (
			rmse              [2][]float64 // as it is, and spoilt
			winkler, coverage []float64
			harm              []float64
		)
		for i, o := range outcomes {
			group := 1
			if cuts[i].asItIs {
				group, harm = 0, append(harm, o.rmse/o.uncalibrated)
			}
			rmse[group] = append(rmse[group], o.rmse/whole[i].rmse)
			winkler, coverage = append(winkler, o.winkler/whole[i].winkler), append(coverage, o.coverage)
		}
		ratios := []float64{stat.GeometricMean(rmse[0], nil), stat.GeometricMean(rmse[1], nil), stat.GeometricMean(winkler, nil)}
		slices.Sort(harm)
		fmt.Printf("| %s | %.3f | %.3f | %.3f | %.1f %% | %.2f, %.2f |\n", part, ratios[0], ratios[1], ratios[2],
			stat.Mean(coverage, nil), stat.Quantile(0.9, stat.Empirical, harm, nil), slices.Max(harm))
		const noise = 1.003 // of the sampler
		moreMisses := (100 - stat.Mean(coverage, nil)) / (100 - wholeCoverage)
		if first {
			wholeCoverage = stat.Mean(coverage, nil)
		} else if slices.Max(ratios) < noise && moreMisses < 1.05 {
			t.Errorf("%s is worth nothing", part)
		}
	}
	fmt.Printf("%d cuts\n| Without | RMSE as it is | RMSE with offsets | Winkler | Coverage | Over uncalibrated |\n", len(cuts))
	for i, ablation := range calib.Ablations {
		row(ablation.Part, cuts, i)
	}
	row("the further processes", cutsOf(measuredTrips(t, func(o *predictor.Options) { o.Average = new(false) })), 0)
	row("the choice of the output's transform", cutsOf(measuredTrips(t, func(o *predictor.Options) { o.OutputTransform = "linear" })), 0)
}
