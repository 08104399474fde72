//go:build linux

package main

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/noxd-project/noxd/cmd/internal/emissions"
	"github.com/noxd-project/noxd/cmd/internal/gateway/uplink"
	"github.com/noxd-project/noxd/cmd/internal/testsensor"
	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/internal/sim"
	"github.com/noxd-project/noxd/internal/testenv"
	"github.com/noxd-project/noxd/internal/testenv/link"
	"github.com/noxd-project/noxd/internal/testrig"
	"github.com/noxd-project/noxd/sensor"
)

// memoryMB returns a line of a process's status, such as VmRSS. It is 0 once the process has ended.
func memoryMB(t testing.TB, p *testenv.Process, line string) float64 {
	status := testenv.Must(os.ReadFile(fmt.Sprintf("/proc/%d/status", p.Process.Pid)))(t)
	match := regexp.MustCompile(line + `:\s*(\d+)`).FindSubmatch(status)
	if match == nil {
		return 0
	}
	return testenv.Must(strconv.ParseFloat(string(match[1]), 64))(t) / 1000
}

func recordsOfADrive(t testing.TB, seconds int) (lines [][]byte) {
	keep := sensor.Observer{Record: func(r *sensor.Record) error { lines = append(lines, r.AppendJSON(nil)); return nil }}
	testsensor.Drive(t, testsensor.New(t, ""), sim.New(sim.Transient, testrig.Biased, 1), 0, time.Duration(seconds+300)*time.Second, keep)
	return lines[len(lines)-seconds:]
}

// startFleet starts gateways with no spool, evenly over some time.
func startFleet(count int, c config.MQTT, over time.Duration) (gateways []*uplink.Uplink) {
	for i, start := 0, time.Now(); i < count; i++ {
		time.Sleep(over*time.Duration(i)/time.Duration(count) - time.Since(start))
		gateways = append(gateways, uplink.Start(testSettings(c), truckName(i), "", zap.NewNop()))
	}
	return gateways
}

func stopFleet(gateways []*uplink.Uplink) {
	var stopping sync.WaitGroup
	for _, u := range gateways {
		stopping.Go(func() { closeUplink(u) })
	}
	stopping.Wait()
}

func truckName(i int) string { return fmt.Sprintf("truck-%05d", i) }

// awaitArchived has no limit on the time, and returns the share of messages that came again.
func (h testHub) awaitArchived(records int) (duplicates float64) {
	for h.records() < records {
		time.Sleep(500 * time.Millisecond)
	}
	for _, e := range h.fleet().Engines {
		duplicates += float64(e.Duplicates) / float64(records)
	}
	if h.records() != records {
		h.t.Errorf("%d records are archived, of %d", h.records(), records)
	}
	return duplicates
}

// benchmarkSteadyLoad has gateways make a record each second, and compares the hub's memory in the last quarter of
// the time with the second.
func benchmarkSteadyLoad(b *testing.B, count, seconds int, batch, joining time.Duration) {
	records := recordsOfADrive(b, seconds)
	for b.Loop() {
		h := serve(b, b.TempDir())
		gateways := startFleet(count, config.MQTT{URL: "tcp://" + h.mqtt, Batch: batch}, joining)
		var quarters [4]float64
		start := time.Now()
		for n := range count * seconds {
			time.Sleep(time.Duration(n)*time.Second/time.Duration(count) - time.Since(start))
			if gateways[n%count].PublishRecord(records[n/count]); n%count == 0 {
				quarters[4*n/count/seconds] += memoryMB(b, h.Process, "VmRSS") * 4 / float64(seconds)
			}
		}
		b.ReportMetric(time.Since(start).Seconds()/float64(seconds), "time/planned")
		end := time.Now()
		h.awaitArchived(count * seconds)
		b.ReportMetric((time.Since(end) - batch).Seconds(), "s-behind")
		b.ReportMetric(quarters[3], "resident-MB")
		b.ReportMetric(quarters[3]/quarters[1], "last/second-quarter")
		b.ReportMetric(h.metric("process_cpu_seconds_total")/time.Since(start).Seconds(), "cores")
		b.ReportMetric(h.metric("noxhub_archive_bytes")/float64(count*seconds), "stored-B/record")
		h.Kill()
		stopFleet(gateways)
	}
}

func BenchmarkAThousandGateways(b *testing.B) { benchmarkSteadyLoad(b, 1000, 120, 0, 10*time.Second) }

// Its gateways send a batch each minute. At the usual five minutes the hub has the same records in fewer messages.
func BenchmarkTenThousandBatchingGateways(b *testing.B) {
	benchmarkSteadyLoad(b, 10_000, 240, time.Minute, time.Minute)
}

// drainRate has gateways gather a backlog while the hub is away, and returns the records a second from its return until
// it has archived them all.
func drainRate(b *testing.B, count, each int) (rate, duplicates float64) {
	data, address, records := b.TempDir(), testenv.FreeAddress(b), recordsOfADrive(b, 600)
	h := serve(b, data, "--listen-mqtt", address)
	gateways := startFleet(count, config.MQTT{URL: "tcp://" + address}, 0)
	testenv.Eventually(b, "the fleet", func() bool {
		return !slices.ContainsFunc(gateways, func(u *uplink.Uplink) bool { return !u.Health().Connected })
	})
	h.Kill()
	for n := range each {
		for _, u := range gateways {
			u.PublishRecord(records[n%len(records)])
		}
	}
	h = serve(b, data, "--listen-mqtt", address)
	start := time.Now()
	for i, u := range gateways { // this ends their pauses, so that they all come at once
		u.Configure(testSettings(config.MQTT{URL: "tcp://" + address}), truckName(i))
	}
	duplicates = h.awaitArchived(count * each)
	rate = float64(count*each) / time.Since(start).Seconds()
	b.Logf("%d gateways: %.0f records a second, and a peak of %.0f MB", count, rate, memoryMB(b, h.Process, "VmHWM"))
	h.Kill()
	stopFleet(gateways)
	return rate, duplicates
}

// The hub's best rate is the highest that a few gateways with deep backlogs reach.
func BenchmarkAFleetMeetsARestartedHub(b *testing.B) {
	for b.Loop() {
		best := 0.0
		for _, count := range []int{20, 80} {
			rate, _ := drainRate(b, count, 160_000/count)
			best = max(best, rate)
		}
		rate, duplicates := drainRate(b, 1000, 600)
		b.ReportMetric(rate, "records/s")
		b.ReportMetric(rate/best, "of-best")
		b.ReportMetric(100*duplicates, "%-duplicates")
	}
}

func BenchmarkADaysBacklog(b *testing.B) {
	const day = 86_400
	for b.Loop() {
		spool := filepath.Join(b.TempDir(), "spool")
		u, stop := gateway(b, config.MQTT{URL: "tcp://" + testenv.FreeAddress(b)}, "truck-0001", spool)
		publishRecords(b, u, 0, day)
		stop()
		b.ReportMetric(float64(testenv.Must(os.Stat(spool))(b).Size())/1e6, "spool-MB")
		h, start := serve(b, b.TempDir()), time.Now()
		u, _ = gateway(b, config.MQTT{URL: "tcp://" + h.mqtt}, "truck-0001", spool)
		testenv.Eventually(b, "the drain", func() bool { return u.Health().Published >= day })
		b.ReportMetric(time.Since(start).Seconds(), "s-to-drain")
		h.awaitRecords(day)
		b.ReportMetric(time.Since(start).Seconds(), "s-to-archive")
	}
}

// BenchmarkExport compares the command's peak memory on two weeks of records with that on two days.
func BenchmarkExport(b *testing.B) {
	const day = 86_400
	h := serve(b, b.TempDir())
	u, _ := gateway(b, config.MQTT{URL: "tcp://" + h.mqtt, Batch: time.Second}, "truck-0001", filepath.Join(b.TempDir(), "spool"))
	publishRecords(b, u, 0, 14*day)
	h.awaitArchived(14 * day)
	for b.Loop() {
		var peaks []float64
		for _, days := range []int{2, 14} {
			p, began := start(b, "export", "--nats", h.nats, "--to", fmt.Sprint(firstTime+days*day), "truck-0001"), time.Now()
			peak := 0.0
			for mb := memoryMB(b, p, "VmHWM"); mb > 0; mb = memoryMB(b, p, "VmHWM") {
				peak = mb
				time.Sleep(20 * time.Millisecond)
			}
			testenv.Check(b, p.Wait())
			b.ReportMetric(float64(days*day)/time.Since(began).Seconds(), "records/s")
			peaks = append(peaks, peak)
		}
		b.ReportMetric(peaks[1], "peak-MB")
		b.ReportMetric(peaks[1]/peaks[0], "14/2-days")
		response := testenv.Must(http.Get(h.page + "engines/truck-0001/records.csv"))(b) //nolint:bodyclose // below
		before := memoryMB(b, h.Process, "VmHWM")
		b.ReportMetric(float64(testenv.Must(io.Copy(io.Discard, response.Body))(b))/1e6, "route-MB")
		b.ReportMetric(memoryMB(b, h.Process, "VmHWM")/before, "hub-peak-after/before")
		testenv.Check(b, response.Body.Close())
	}
}

// BenchmarkADayOnASIMCard sends a simulated engine's day over TLS, in batches of five minutes and then each message
// alone, and counts the bytes both ways. Only the waits between batches are left out, with their pings.
func BenchmarkADayOnASIMCard(b *testing.B) {
	const hours, period = 6, 300
	cert, key := testenv.Certificate(b, "hub")
	h := serve(b, b.TempDir(), "--cert", cert, "--key", key)
	for b.Loop() {
		for form, batch := range map[string]time.Duration{"batched": time.Second, "alone": 0} {
			l := link.Start(b, h.mqtt, link.Options{})
			u, stop := gateway(b, config.MQTT{URL: "tls://" + l.Address, CAFile: cert, Batch: batch}, "truck-0001", "")
			s, made := testsensor.New(b, ""), int64(0)
			var lines [][]byte
			testsensor.Drive(b, s, sim.New(sim.Transient, testrig.Biased, 1), 0, hours*time.Hour, sensor.Observer{Record: func(r *sensor.Record) error {
				if lines = append(lines, r.AppendJSON(nil)); len(lines) < period {
					return nil
				}
				for _, line := range lines {
					u.PublishRecord(line)
				}
				u.PublishCalibration(uplink.NewCalibrationMessage(&s.Calibration().Summary, s.Calibration()))
				u.PublishVerdict(uplink.VerdictMessage{Time: r.Time.Seconds(), Summary: s.Verdict().Headline(), Verdict: s.Verdict(), Results: emissions.Of(s, 1)})
				made, lines = made+period+2, nil
				testenv.Eventually(b, "the messages", func() bool { return u.Health().Published == made })
				return nil
			}})
			stop()
			b.ReportMetric(float64(l.Bytes.Load())*24/hours/1e6, form+"-MB/day")
		}
	}
}
