package offline_test

import (
	"io"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/noxd-project/noxd/calib"
	"github.com/noxd-project/noxd/cmd/internal/desk/offline"
	"github.com/noxd-project/noxd/cmd/internal/testsensor"
	"github.com/noxd-project/noxd/internal/sim"
	"github.com/noxd-project/noxd/internal/testenv"
	"github.com/noxd-project/noxd/internal/testrig"
	"github.com/noxd-project/noxd/predictor"
	"github.com/noxd-project/noxd/recording"
	"github.com/noxd-project/noxd/sensor"
	"github.com/noxd-project/noxd/window"
)

// seconds times one call.
func seconds(work func()) float64 {
	start := time.Now()
	work()
	return time.Since(start).Seconds()
}

func BenchmarkDecodeCandump(b *testing.B) {
	job := sharedJob(b, "j1939", "truck_drive.log")
	for b.Loop() {
		testenv.Check(b, job.Decode(b.Context(), io.Discard))
	}
	b.ReportMetric(90624*float64(b.N)/b.Elapsed().Seconds(), "frames/s")
}

func BenchmarkTrain(b *testing.B) {
	job := sharedJob(b, "simulated", "train.csv")
	data, _, err := job.Dataset(b.Context())
	testenv.Check(b, err)
	for b.Loop() {
		testenv.Must(predictor.Train(b.Context(), data, predictor.Options{}))(b)
	}
}

func BenchmarkTrainOnTenTimesTheRows(b *testing.B) {
	c := testsensor.New(b, "").Config()
	train := func(hours int) float64 {
		data, engine := predictor.NewDataset(c.Layout), sim.New(sim.Transient, sim.Offsets{}, 1)
		names, values := append(slices.Clone(c.Layout.Inputs), "nox"), make([]float64, c.NOx+1)
		for range hours * 3600 {
			engine.Second(names, values)
			data.Add(values[:c.NOx], values[c.NOx])
		}
		return seconds(func() { testenv.Must(predictor.Train(b.Context(), data, predictor.Options{}))(b) })
	}
	for b.Loop() {
		short, long := train(3), train(30)
		b.ReportMetric(long, "s-for-30h")
		b.ReportMetric(long/short, "30h/3h")
	}
}

// segmentOf gathers the first ticks of a shared log after its warm-up.
func segmentOf(b *testing.B, p *sensor.Sensor, ticks int) calib.Segment {
	job, recent := sharedJob(b, "simulated", "sensor_healthy.csv"), p.Model().Window()
	selector := calib.NewSelector(calib.Schedule{Warmup: 80 * time.Second, Segment: time.Duration(ticks) * time.Second}, time.Second)
	testenv.Must(job.Reader.Ticks(b.Context(), job.Logs, job.Config.Signals, time.Second, func(tick *window.Tick, _ string) error {
		if inputs := recent.Push(tick); inputs != nil && !selector.Due() {
			selector.Add(tick.Time, inputs, tick.Values[job.Config.NOx])
		}
		return nil
	}))(b)
	return selector.Take()
}

func BenchmarkCalibrate(b *testing.B) {
	for _, method := range []string{"abc-smc", "abc-ks"} {
		for _, transform := range []string{"linear", "quantile"} {
			b.Run(method+"/"+transform, func(b *testing.B) {
				p := trained(b, "simulated", transform)
				run := func(s calib.Segment) {
					testenv.Must(calib.Run(b.Context(), p.Model(), p.Config().Prior, s, nil, calib.Options{Method: method}))(b)
				}
				segment, tenfold := segmentOf(b, p, 200), segmentOf(b, p, 2000)
				for b.Loop() {
					run(segment)
				}
				b.ReportMetric(seconds(func() { run(tenfold) })/(b.Elapsed().Seconds()/float64(b.N)), "tenfold/once")
			})
		}
	}
}

func BenchmarkTick(b *testing.B) {
	for _, transform := range []string{"linear", "quantile"} {
		b.Run(transform, func(b *testing.B) {
			p := trained(b, "simulated", transform)
			var ticks []window.Tick
			testenv.Must(sharedJob(b, "simulated", "sensor_healthy.csv").Replay(b.Context(), p, sensor.Observer{
				Record: func(r *sensor.Record) error {
					t := r.Tick
					ticks = append(ticks, window.Tick{Time: t.Time, Values: append([]float64(nil), t.Values...), Held: t.Held})
					return nil
				}}))(b)
			line := make([]byte, 0, 1000)
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				line = p.Step(&ticks[i%len(ticks)]).AppendJSON(line[:0])
			}
		})
	}
}

// BenchmarkReplayTable writes records, as "noxd replay" does, or only reaches a verdict, as "check" and "batch" do. The
// simulated engine has 17 inputs and one process, and the Alberta engine 5 inputs and three.
func BenchmarkReplayTable(b *testing.B) {
	for _, c := range []struct{ folder, log string }{{"simulated", "sensor_healthy.csv"}, {"alberta", "2022.csv"}} {
		for _, command := range []string{"replay", "check"} {
			b.Run(c.folder+"/"+command, func(b *testing.B) {
				p, job := trained(b, c.folder, ""), sharedJob(b, c.folder, c.log)
				var (
					line     []byte
					observer sensor.Observer
					ran      time.Duration
				)
				if command == "replay" {
					observer.Record = func(r *sensor.Record) error {
						line = r.AppendJSON(line[:0])
						return nil
					}
				}
				for b.Loop() {
					ran += testenv.Must(job.Replay(b.Context(), testenv.Must(sensor.New(p.Config(), p.Model()))(b), observer))(b).New
				}
				b.ReportMetric(ran.Seconds()/b.Elapsed().Seconds(), "×real-time")
			})
		}
	}
}

// BenchmarkReplayMemory compares the live heap at the end of a log with that a tenth of the way through.
func BenchmarkReplayMemory(b *testing.B) {
	const hours = 30 // the check's evidence is bounded, and fills in the first two
	for b.Loop() {
		reader, writer := io.Pipe()
		go func() {
			writer.CloseWithError(sim.New(sim.Transient, testrig.Biased, 1).WriteLog(writer, 0, hours*time.Hour))
		}()
		p := testsensor.New(b, "")
		var heaps []float64
		job := offline.Job{Config: p.Config(), Logs: []string{"-"}, Reader: recording.Reader{Stdin: reader, Warn: func(string) {}}}
		testenv.Must(job.Replay(b.Context(), p, sensor.Observer{Record: func(r *sensor.Record) error {
			if (r.Time+10*time.Second)%(hours*time.Hour/10) == 0 {
				var stats runtime.MemStats
				runtime.GC()
				runtime.GC() // the second empties the pools
				runtime.ReadMemStats(&stats)
				heaps = append(heaps, float64(stats.HeapAlloc))
			}
			return nil
		}}))(b)
		b.ReportMetric(heaps[len(heaps)-1]/heaps[0], "end/tenth")
	}
}
