package calib_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/noxd-project/noxd/calib"
)

func TestARejectionIsToldFromAFailure(t *testing.T) {
	good := toySegment(0, 200)

	constant, wild := good, good
	constant.NOx = slices.Repeat([]float64{7}, 200)
	wild.NOx = slices.Repeat([]float64{1e300, -1e300}, 100)
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()

	ks := calib.Options{Method: "abc-ks", Quantile: 0.001, Main: 1}
	for _, c := range []struct {
		ctx      context.Context
		segment  calib.Segment
		inForce  *calib.Posterior
		options  calib.Options
		begins   string
		rejected bool
	}{
		{t.Context(), constant, nil, calib.Options{}, "NOx reads 7 throughout the segment", true},
		{t.Context(), good, nil, ks, "none of 1 draws came within the tolerance", true},
		{t.Context(), calib.Segment{}, nil, calib.Options{}, "the segment needs", false},
		{t.Context(), good, nil, calib.Options{Method: "guess"}, "method is", false},
		{t.Context(), good, &calib.Posterior{Prior: toyPrior}, calib.Options{}, "the posterior does not match", false},
		{t.Context(), wild, nil, calib.Options{}, "the fit does not converge", false},
		{cancelled, good, nil, calib.Options{}, "context canceled", false},
		{cancelled, good, nil, ks, "context canceled", false},
	} {
		posterior, err := calib.Run(c.ctx, toyModel(t), toyPrior, c.segment, c.inForce, c.options)
		if posterior != nil || err == nil || !strings.HasPrefix(err.Error(), c.begins) {
			t.Errorf("got %v, want no posterior and %q", err, c.begins)
		}
		if errors.Is(err, calib.ErrRejected) != c.rejected {
			t.Errorf("%v: a rejection is %t, want %t", err, !c.rejected, c.rejected)
		}
	}
}
