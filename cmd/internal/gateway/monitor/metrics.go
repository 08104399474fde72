package monitor

import (
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/noxd-project/noxd/cmd/internal/gateway/uplink"
	"github.com/noxd-project/noxd/sensor"
	"github.com/noxd-project/noxd/sensor/verdict"
)

// collector turns the status into metrics at each scrape. A value that is not known is left out, never 0.
type collector func() Status

// Describe sends nothing, because the set of metrics varies.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	s := c()
	m := metrics{out, s.Engine}
	m.record(s.record())
	m.counters(s.Counters)
	m.add("info", "The version and the model.", 1, label{"version", s.Version}, label{"model", s.Model})
	m.add("healthy", "1 if the daemon has no problem.", Truth(len(s.Problems) == 0))
	m.add("calibration_progress_ratio", "Progress toward the next calibration.", s.Next.Percent/100)
	if s.Calibration != nil {
		m.add("calibration_timestamp_seconds", "The end of the segment in force.", s.Calibration.To)
		if gain := s.Calibration.Gain; gain != nil {
			m.add("calibration_gain", "The factor that the calibration puts on the model's NOx.", gain.Value)
		}
		m.known("calibration_local_rms_ppm", "The part of the calibration that depends on the operating point.", s.Calibration.LocalPPM)
		for _, e := range s.Calibration.Offsets {
			m.add("offset", "An offset's median, in its signal's unit.", e.Median, label{"signal", e.Signal})
			m.add("offset_at_bound", "1 if an offset piles up at its prior's bound.", Truth(e.AtBound != ""), label{"signal", e.Signal})
		}
	}
	for _, state := range []verdict.State{verdict.Learning, verdict.OK, verdict.Suspect, verdict.Fault, verdict.NoSensor} {
		m.add("check", "1 for the last record's check.", Truth(s.record().Check == string(state)), label{"check", string(state)})
		m.add("verdict", "1 for the verdict's state.", Truth(s.Check.State == state), label{"state", string(state)})
	}
	m.verdict(s.Check)
	m.add("fault_codes", "Active fault codes on the bus.", float64(len(s.FaultCodes)))
	if s.MQTT != nil {
		m.link(s.MQTT)
	}
	if s.SafeMass != nil {
		m.add("nox_grams_total", "Engine-out NOx, as the sensor would read it.", s.SafeMass.Grams)
		m.add("nox_blind_grams_total", "The part emitted while the sensor had no reading.", s.SafeMass.BlindGrams)
		m.add("uncovered_seconds_total", "Running with no mass.", s.SafeMass.UncoveredSeconds)
	}
	for _, signal := range s.Signals {
		m.known("signal_value", "A signal's value in the last tick.", signal.Value, label{"signal", signal.Name})
		m.known("signal_age_seconds", "The age of a signal's last valid reading.", signal.AgeSeconds, label{"signal", signal.Name})
	}
	for _, source := range s.Sources {
		name := label{"source", source.Name}
		m.add("source_connected", "1 if the source is open.", Truth(source.Connected), name)
		m.add("source_not_silent", "1 if its adapter may acknowledge frames on the bus.", Truth(source.NotSilent != ""), name)
		m.add("source_frames_total", "Frames, or lines of readings.", float64(source.Frames), name)
		m.add("source_bad_lines_total", "Lines that could not be read.", float64(source.BadLines), name)
		m.add("source_error_frames_total", "CAN error frames.", float64(source.ErrorFrames), name)
		m.add("source_dropped_frames_total", "Frames that the kernel dropped.", float64(source.Dropped), name)
		m.add("source_connections_total", "Times that the source was opened.", float64(source.Connections), name)
	}
}

type label struct{ name, value string }

type metrics struct {
	out    chan<- prometheus.Metric
	engine string
}

func (m metrics) record(r record) {
	m.known("nox_ppm", "Predicted NOx.", r.NOx)
	m.known("nox_lo_ppm", "The lower end of its 95 % interval.", r.Lo)
	m.known("nox_hi_ppm", "The upper end of its 95 % interval.", r.Hi)
	m.known("uncalibrated_ppm", "The nominal model's NOx.", r.Uncalibrated)
	m.known("measured_ppm", "The sensor's NOx.", r.Measured)
	for _, status := range []sensor.Status{sensor.Filling, sensor.NoInput, sensor.EngineOff, sensor.Uncalibrated, sensor.Calibrated} {
		m.add("status", "1 for the last record's status.", Truth(r.Status == string(status)), label{"status", string(status)})
	}
}

func (m metrics) verdict(v verdict.Verdict) {
	m.add("verdict_reason", "Why the verdict has its state.", 1, label{"reason", string(v.Reason)})
	m.add("verdict_evidence_ratio", "The test that is nearest to an alarm, as a share of its threshold.", v.Evidence)
	m.add("judged_seconds_total", "Running in which the sensor was judged.", v.JudgedSeconds)
	const unjudged = "Warmed-up running in which it was not."
	m.add("unjudged_seconds_total", unjudged, v.BlindSeconds, label{"reason", string(verdict.NoReading)})
	m.add("unjudged_seconds_total", unjudged, v.OutsideSeconds, label{"reason", string(verdict.Outside)})
	m.interval("sensor_gain", "The sensor's gain against the model, with its 95 % interval.", v.Gain)
	m.interval("sensor_offset_ppm", "The sensor's offset against the model, with its 95 % interval.", v.OffsetPPM)
	for fault, sizes := range map[string]verdict.Sizes{"change": v.SmallestChange, "from_start": v.SmallestFromStart} {
		m.known("smallest_gain_fault_percent", "The smallest gain error that the evidence could have shown.", sizes.GainPercent, label{"fault", fault})
		m.known("smallest_offset_fault_ppm", "The smallest offset that the evidence could have shown.", sizes.OffsetPPM, label{"fault", fault})
	}
}

func (m metrics) link(h *uplink.Health) {
	m.add("mqtt_connected", "1 if the broker is reached.", Truth(h.Connected))
	m.add("mqtt_published_total", "Messages that the broker has acknowledged.", float64(h.Published))
	m.add("mqtt_waiting", "Messages that it has not.", float64(h.Waiting))
	m.add("mqtt_dropped_total", "Messages that were lost before they were sent.", float64(h.Dropped))
	const lost = "Those, by cause."
	m.add("mqtt_lost_total", lost, float64(h.DroppedBy.SpoolFull), label{"cause", "spool_full"})
	m.add("mqtt_lost_total", lost, float64(h.DroppedBy.MemoryFull), label{"cause", "memory_full"})
	m.add("mqtt_lost_total", lost, float64(h.DroppedBy.SpoolDamaged), label{"cause", "spool_damaged"})
	m.add("mqtt_sent_bytes_total", "Topics and payloads handed to the link, repeats included.", float64(h.SentBytes))
	m.add("mqtt_shared_name", "1 if another gateway has been heard under this engine's name.", Truth(h.SharedName))
}

func (m metrics) interval(name, help string, i *verdict.Interval) {
	if i != nil {
		m.add(name, help, i.Value, label{"part", "value"})
		m.add(name, help, i.Lo, label{"part", "lo"})
		m.add(name, help, i.Hi, label{"part", "hi"})
	}
}

func (m metrics) counters(c Counters) {
	const dropped = "Items lost to a full queue or a failed write."
	m.add("ticks_total", "Records made.", float64(c.Ticks))
	m.add("late_ticks_total", "Records made late.", float64(c.LateTicks))
	m.add("clock_steps_total", "Steps of the wall clock, and suspends.", float64(c.ClockSteps))
	m.add("calibrations_total", "Calibrations put in force.", float64(c.Calibrations))
	m.add("rejected_calibrations_total", "Calibrations not put in force.", float64(c.RejectedCalibrations))
	m.add("delayed_calibrations_total", "Calibrations due while the one before still ran.", float64(c.DelayedCalibrations))
	m.add("dropped_total", dropped, float64(c.DroppedSamples), label{"queue", "samples"})
	m.add("dropped_total", dropped, float64(c.DroppedStdout), label{"queue", "stdout"})
	m.add("dropped_total", dropped, float64(c.DroppedFile), label{"queue", "file"})
	m.add("dropped_total", dropped, float64(c.DroppedLogLines), label{"queue", "log"})
	m.add("saves_total", "Writes of the state.", float64(c.Saves))
	m.add("failed_saves_total", "Writes of the state that failed.", float64(c.FailedSaves))
	m.add("failed_reloads_total", "Reloads that were refused.", float64(c.FailedReloads))
}

func (m metrics) add(name, help string, value float64, labels ...label) {
	kind, constant := prometheus.GaugeValue, prometheus.Labels{"engine": m.engine}
	if strings.HasSuffix(name, "_total") {
		kind = prometheus.CounterValue
	}
	for _, l := range labels {
		constant[l.name] = strings.ToValidUTF8(l.value, "?")
	}
	description := prometheus.NewDesc("noxd_"+name, help, nil, constant)
	metric, err := prometheus.NewConstMetric(description, kind, value)
	if err != nil {
		metric = prometheus.NewInvalidMetric(description, err)
	}
	m.out <- metric
}

func (m metrics) known(name, help string, value *float64, labels ...label) {
	if value != nil {
		m.add(name, help, *value, labels...)
	}
}

// Truth is a condition as a metric's value.
func Truth(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
