package predictor

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/noxd-project/noxd/window"
)

// Model is a trained predictor. It is immutable, and safe for concurrent use.
//
// It has a main Gaussian process with an RBF kernel. That process's NOx is its mean through the inverse of the output
// transform, which makes it the median. The model may have further processes, and then predicts a weighted average.
type Model struct {
	spec description
	id   string
}

// description is all of a model. Its JSON leaves out the centres and the weights.
type description struct {
	Shape      Layout      `json:"layout"`
	Facts      Summary     `json:"summary"`
	Transforms []transform `json:"input_transforms"`
	Output     transform   `json:"output_transform"`
	process
	Limits Range      `json:"limits"` // of a process's mean, so that a wild input gives no wild NOx
	Errors errorModel `json:"errors"`

	Conditions *Conditions `json:"conditions,omitempty"`

	Means      []time.Duration `json:"means_ns,omitempty"` // the time constants of the window's running means
	Companions []companion     `json:"companions,omitempty"`
}

// windowSize is the number of values in a window, its running means included.
func (d *description) windowSize() int { return len(d.Shape.Inputs) * (d.Shape.Ticks + len(d.Means)) }

// Range is a closed interval.
type Range struct {
	Min float64 `json:"min"`
	Max float64 `json:"max"`
}

// Summary describes a model and the data that it was trained on.
type Summary struct {
	Examples        int     `json:"examples"`
	Centres         int     `json:"centres"`
	InputTransform  string  `json:"input_transform"`
	OutputTransform string  `json:"output_transform"`
	Inputs          []Range `json:"input_ranges"` // in the order of Layout.Inputs
	NOx             Range   `json:"nox_range"`
	NOxStdDev       float64 `json:"nox_std_dev_ppm"`
	HeldOutRMSE     float64 `json:"held_out_rmse_ppm"`
	Sensor          Sensor  `json:"sensor"`

	// Persistence is the share of the held-out error's variance that lasts for minutes.
	Persistence float64 `json:"persistence"`
}

// Layout is the shape of the windows that the model reads.
func (m *Model) Layout() Layout {
	layout := m.spec.Shape
	layout.Inputs = slices.Clone(layout.Inputs)
	return layout
}

// Summary describes the model.
func (m *Model) Summary() Summary {
	summary := m.spec.Facts
	summary.Inputs = slices.Clone(summary.Inputs)
	return summary
}

// Window returns an empty sliding window of the shape that the model reads.
func (m *Model) Window() *window.Window {
	return window.New(m.spec.Shape.shape(m.spec.Facts.Sensor, m.spec.Means))
}

// Plain returns the model with its main process alone, which is several times cheaper to evaluate.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (m *Model) Plain() *Model {
	plain := *m
	plain.spec.Means, plain.spec.Companions = nil, nil
	return &plain
}

// ID identifies the model: it is the start of its file's checksum.
func (m *Model) ID() string { return m.id }

// For returns the model with its inputs in the layout's order, or an error that names what else differs.
func (m *Model) For(layout Layout) (*Model, error) {
	if found := m.spec.Shape.differences(layout); len(found) > 0 {
		return nil, fmt.Errorf("%s; use the config that it was trained with, or train again",
			strings.Join(found, "; "))
	}
	if slices.Equal(layout.Inputs, m.spec.Shape.Inputs) {
		return m, nil
	}
	order := make([]int, len(layout.Inputs))
	for i, name := range layout.Inputs {
		order[i] = slices.Index(m.spec.Shape.Inputs, name)
	}
	n := *m
	n.spec.Shape.Inputs = reorder(m.spec.Shape.Inputs, order)
	n.spec.Facts.Inputs = reorder(m.spec.Facts.Inputs, order)
	n.spec.Transforms = reorder(m.spec.Transforms, order)
	n.spec.process, n.spec.Companions = m.spec.reordered(order), slices.Clone(m.spec.Companions)
	for i, c := range m.spec.Companions {
		n.spec.Companions[i].process = c.reordered(order)
	}
	return &n, nil
}

// reorder permutes each run of len(order) values.
func reorder[T any](values []T, order []int) []T {
	out := make([]T, len(values))
	for i := range out {
		out[i] = values[i-i%len(order)+order[i%len(order)]]
	}
	return out
}
