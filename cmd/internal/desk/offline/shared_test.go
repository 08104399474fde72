package offline_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/noxd-project/noxd/cmd/internal/desk/offline"
	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/internal/testenv"
	"github.com/noxd-project/noxd/predictor"
	"github.com/noxd-project/noxd/recording"
	"github.com/noxd-project/noxd/sensor"
	"github.com/noxd-project/noxd/sensor/verdict"
)

func sharedJob(t testing.TB, folder, log string) offline.Job {
	return offline.Job{
		Config: testenv.Must(config.Load(testenv.Shared(t, "data/"+folder+"/noxd.toml")))(t),
		Logs:   []string{testenv.Shared(t, "data/"+folder+"/"+log)}, Reader: recording.Reader{Warn: func(string) {}},
	}
}

var models = map[string]*predictor.Model{}

// trained returns a pipeline with a model from a shared folder's train.csv. transform may be empty.
func trained(t testing.TB, folder, transform string) *sensor.Sensor {
	job := sharedJob(t, folder, "train.csv")
	if models[folder+transform] == nil {
		data, _, err := job.Dataset(t.Context())
		testenv.Check(t, err)
		models[folder+transform] = testenv.Must(predictor.Train(t.Context(), data, predictor.Options{InputTransform: transform}))(t)
	}
	return testenv.Must(sensor.New(job.Config, models[folder+transform]))(t)
}

func TestCalibrationBeatsTheECUsOwnVirtualSensor(t *testing.T) {
	testenv.Slow(t)
	e := testenv.Must(sharedJob(t, "vw", "biased1.csv").Evaluate(t.Context(), trained(t, "vw", "").Model(), []string{"ecu_nox"}))(t)
	before, after, ecu := e.Scores[0].RMSE, e.Scores[2].RMSE, e.Scores[3].RMSE
	if t.Logf("RMSE %.1f before, %.1f after, and %.1f for the ECU", before, after, ecu); after > before/2 || after > ecu {
		t.Fail()
	}
}

// The limits are the times that release 0.1 took, in seconds.
func TestTheSharedFaultsAreRaisedInTimeAndStay(t *testing.T) {
	testenv.Slow(t)
	const onset = 1800 * time.Second
	var healthy []float64
	for _, c := range []struct {
		name   string
		within time.Duration
	}{{"healthy", 0}, {"stuck", 18}, {"offset", 24}, {"gain", 19}, {"slow", 49}, {"drift", 1509}} {
		p := trained(t, "simulated", "")
		var raised time.Duration
		var apart offline.Tally
		testenv.Must(sharedJob(t, "simulated", "sensor_"+c.name+".csv").Replay(t.Context(), p, sensor.Observer{
			Record: func(r *sensor.Record) error {
				switch {
				case c.within == 0:
					healthy = append(healthy, r.NOx)
				case r.Check == verdict.Fault:
					apart.Add(healthy[r.Time/time.Second], r.NOx, 0, 0)
				case raised > 0:
					t.Fatalf("%s: cleared at %v", c.name, r.Time)
				}
				if r.Check == verdict.Fault && raised == 0 {
					raised = r.Time
				}
				return nil
			}}))(t)
		if c.within == 0 {
			if raised > 0 {
				t.Error(p.Verdict().Headline())
			}
			continue
		}
		if raised < onset || raised > onset+c.within*time.Second || p.Verdict().Finding.Kind != verdict.Kind(c.name) {
			t.Fatalf("%s: at %v, %s", c.name, raised, p.Verdict().Headline())
		}
		rmse := apart.Score("").RMSE
		if t.Logf("%s: raised after %v; predictions then lie %.1f ppm from the healthy run's", c.name, raised-onset, rmse); rmse > 15 {
			t.Fail()
		}
	}
}

// The mass is compared as a flow-weighted mean in ppm, and not as a share, since one of these sensors reads near zero.
func TestPredictedMassIsNearTheSensorsOnTheRoad(t *testing.T) {
	testenv.Slow(t)
	const sensorsAccuracy = 10 // ppm
	for _, log := range []string{"biased1.csv", "biased2.csv"} {
		job := sharedJob(t, "vw", log)
		job.Config.Flows = [][]config.Flow{{{Signal: slices.Index(job.Config.Layout.Inputs, "exhaust_flow"), ToKgH: 1}}}
		s := testenv.Must(sensor.New(job.Config, trained(t, "vw", "").Model()))(t)
		var predicted, measured, perPPM float64 // grams
		testenv.Must(job.Replay(t.Context(), s, sensor.Observer{Record: func(r *sensor.Record) error {
			if step := 0.001587 * max(0, r.FlowKgH) / 3600; r.Status == sensor.Calibrated {
				predicted, measured, perPPM = predicted+step*max(0, r.NOx), measured+step*max(0, r.Measured), perPPM+step
			}
			return nil
		}}))(t)
		apart, m := (predicted-measured)/perPPM, s.Mass()
		t.Logf("%s, once calibrated: %+.1f %% or %+.1f ppm from the sensor's mass. In all %v, against %.2f g", log, 100*(predicted/measured-1), apart, m, m.MeasuredGrams)
		if !(math.Abs(apart) < sensorsAccuracy && m.Lo <= m.MeasuredGrams && m.MeasuredGrams <= m.Hi) {
			t.Fail()
		}
	}
}

func TestTheOffsetFreeMassHardlyFollowsTheSensorsOffset(t *testing.T) {
	testenv.Slow(t)
	var asRead, offsetFree []float64
	for _, ppm := range []float64{0, -80, 60} {
		job := sharedJob(t, "vw", "later.csv")
		job.Config.Flows = [][]config.Flow{{{Signal: slices.Index(job.Config.Layout.Inputs, "exhaust_flow"), ToKgH: 1}}}
		job.Config.Signals[job.Config.NOx].Offset = ppm
		s := testenv.Must(sensor.New(job.Config, trained(t, "vw", "").Model()))(t)
		testenv.Must(job.Replay(t.Context(), s, sensor.Observer{}))(t)
		m := s.Mass()
		asRead, offsetFree = append(asRead, m.Grams), append(offsetFree, *m.OffsetFreeGrams)
		t.Logf("%+g ppm: %v; offset-free %.2f g (%.2f to %.2f)", ppm, m, *m.OffsetFreeGrams, *m.OffsetFreeLo, *m.OffsetFreeHi)
		if offsetFree[0] < *m.OffsetFreeLo || offsetFree[0] > *m.OffsetFreeHi {
			t.Errorf("the interval does not hold the mass with no offset")
		}
	}
	if moved := slices.Max(offsetFree) - slices.Min(offsetFree); moved > (slices.Max(asRead)-slices.Min(asRead))/4 {
		t.Errorf("it moves by %.2f g", moved)
	}
}
