// Package testrig gives tests a model of the simulated engine, and faults for its sensors.
// Its testdata has a file of every version of each format that noxd has stored; they never change.
package testrig

import (
	"bytes"
	_ "embed"
	"fmt"
	"testing"
	"time"

	"github.com/noxd-project/noxd/internal/sealed"
	"github.com/noxd-project/noxd/internal/sim"
	"github.com/noxd-project/noxd/internal/testenv"
)

// modelV1 was trained on the demo's nominal log, with 128 centres.
//
//go:embed testdata/model-v1
var modelV1 []byte

// Biased is an engine whose offsets all push NOx the same way.
var Biased = sim.Offsets{NOxPPM: -40, AirKgH: 24, EGRKgH: -14, BoostKPa: 4, IntakeDegC: 5}

// ModelFile returns the model's file, relabelled for ticks of the given period so that live tests can run fast.
func ModelFile(t testing.TB, period time.Duration) []byte {
	t.Helper()
	format := sealed.Format{Name: "model", Version: 1}
	body, _, err := format.Open(modelV1)
	testenv.Check(t, err)
	return format.Seal(bytes.Replace(body, []byte(`"period_ns":1000000000`), fmt.Appendf(nil, `"period_ns":%d`, period), 1))
}

// modelV2 was trained on the same log, with 32 centres and then 64 in each of two more processes.
//
//go:embed testdata/model-v2
var modelV2 []byte

// AveragedModelFile returns the file of a model of several processes, which reads running means.
func AveragedModelFile() []byte { return bytes.Clone(modelV2) }
