package predictor

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/noxd-project/noxd/internal/simd"
)

// exchange is the open JSON form of a Gaussian process, which docs/import.md describes.
type exchange struct {
	Format  string   `json:"format"`
	Version int      `json:"version"`
	Inputs  []string `json:"inputs"`
	Ticks   int      `json:"ticks"`
	RateHz  float64  `json:"rate_hz"`

	Transforms   []transform `json:"feature_transforms"`
	Output       transform   `json:"output_transform"`
	LengthScales []float64   `json:"length_scales"`
	Centres      [][]float64 `json:"centres"`
	Weights      []float64   `json:"weights"`
	Mean         float64     `json:"mean"`

	InputRanges []Range `json:"input_ranges"`
	NOxRange    Range   `json:"nox_range"`
	NOxStdDev   float64 `json:"nox_std_dev_ppm"`
	HeldOutRMSE float64 `json:"held_out_rmse_ppm"`
	Probes      []struct {
		Window []float64 `json:"window"`
		NOx    float64   `json:"nox_ppm"`
	} `json:"probes"`
}

// Import reads a Gaussian process that another program has trained. It fails unless noxd reproduces that
// program's own predictions at the file's probe points.
func Import(r io.Reader) (*Model, error) {
	const maxSize = 32 << 20
	var e exchange
	decoder := json.NewDecoder(io.LimitReader(r, maxSize))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&e); err != nil {
		return nil, fmt.Errorf("not the JSON of docs/import.md, or over 32 MiB: %w", err)
	}
	if e.Format != "noxd-gp" || e.Version != 1 {
		return nil, errors.New(`its format is not "noxd-gp" at version 1`)
	}
	m, err := e.model()
	if err != nil {
		return nil, fmt.Errorf("%w; see docs/import.md", err)
	}
	if err := e.verify(m); err != nil {
		return nil, err
	}
	return m, nil
}

func (e *exchange) model() (*Model, error) {
	d := description{
		Shape:      Layout{e.Inputs, e.Ticks, time.Duration(math.Round(1e6/e.RateHz)) * time.Microsecond},
		Transforms: e.Transforms, Output: e.Output,
		process: process{Intercept: e.Mean, Slopes: make([]float64, len(e.LengthScales))},
		Facts: Summary{
			Examples: len(e.Centres), Centres: len(e.Centres),
			InputTransform: "imported", OutputTransform: e.Output.Kind,
			Inputs: e.InputRanges, NOx: e.NOxRange, NOxStdDev: e.NOxStdDev, HeldOutRMSE: e.HeldOutRMSE,
		},
	}
	for _, length := range e.LengthScales {
		d.Scales = append(d.Scales, 1/length)
	}
	if err := d.validate(); err != nil {
		return nil, err
	}
	wrongSize := func(centre []float64) bool { return len(centre) != len(d.Scales) }
	if len(e.Weights) != len(e.Centres) || slices.ContainsFunc(e.Centres, wrongSize) || !(e.NOxStdDev > 0) {
		return nil, errors.New("it needs a weight for each centre, " +
			"a value for each feature in each centre, and nox_std_dev_ppm")
	}
	d.Output.prepare()
	d.setLimits(e.NOxRange.Min, e.NOxRange.Max)
	// Nothing is known of how its error varies, so that is the same everywhere until a calibration rescales it.
	d.Errors = errorModel{Floors: [3]float64{1, 1, 1}, Typical: e.HeldOutRMSE, MostNovelty: 1}

	d.centres, d.weights = simd.NewMatrix(len(e.Centres), len(d.Scales)), slices.Clone(e.Weights)
	m := &Model{spec: d}
	for n, centre := range e.Centres {
		floats.MulTo(m.spec.centres.Row(n), centre, d.Scales)
	}
	m.spreadLandmarks()
	file, err := m.encode()
	if err != nil {
		return nil, err
	}
	return decode(file)
}

// spreadLandmarks brings to the front centres from all through the list, which is usually in the order of time.
func (m *Model) spreadLandmarks() {
	for n := 1; n < landmarks && m.spec.centres.Rows > landmarks; n++ {
		other := n * (m.spec.centres.Rows / landmarks)
		m.spec.weights[n], m.spec.weights[other] = m.spec.weights[other], m.spec.weights[n]
		for f := range m.spec.centres.Cols {
			m.spec.centres.Row(n)[f], m.spec.centres.Row(other)[f] = m.spec.centres.At(other, f), m.spec.centres.At(n, f)
		}
	}
}

func (e *exchange) verify(m *Model) error {
	const fewest, tolerance = 8, 2e-3 // of NOx's standard deviation; the other program may work in float32
	lowest, highest := math.Inf(1), math.Inf(-1)
	for i, probe := range e.Probes {
		if len(probe.Window) != m.spec.centres.Cols {
			return fmt.Errorf("probe %d has %d values, and a window has %d", i+1, len(probe.Window), m.spec.centres.Cols)
		}
		if got := m.Predict(probe.Window); !(math.Abs(got-probe.NOx) <= tolerance*e.NOxStdDev) {
			return fmt.Errorf("probe %d should give %.6g ppm, and gives %.6g; the export does not describe the model, "+
				"which may have a kernel or a step that is not supported", i+1, probe.NOx, got)
		}
		lowest, highest = min(lowest, probe.NOx), max(highest, probe.NOx)
	}
	if len(e.Probes) < fewest || highest-lowest < 10*tolerance*e.NOxStdDev {
		return fmt.Errorf("it needs at least %d probes, whose NOx differs", fewest)
	}
	return nil
}
