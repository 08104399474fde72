// Package monitor shows a running daemon: as JSON, as Prometheus metrics, as a health check and as text.
package monitor

import (
	"encoding/json"

	"github.com/noxd-project/noxd/cmd/internal/emissions"
	"github.com/noxd-project/noxd/cmd/internal/gateway/uplink"
	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/sensor"
	"github.com/noxd-project/noxd/sensor/verdict"
)

// Status is the daemon at one instant. A pointer is nil where the value is not known.
type Status struct {
	Version       string  `json:"version"`
	Engine        string  `json:"engine"`
	Model         string  `json:"model"`
	UptimeSeconds float64 `json:"uptime_s"`

	Record      json.RawMessage    `json:"record"` // the last one
	Calibration *sensor.Summary    `json:"calibration"`
	Next        sensor.Progress    `json:"next_calibration"`
	Check       verdict.Verdict    `json:"check"`
	FaultCodes  []ingest.FaultCode `json:"fault_codes"`
	emissions.Results
	Signals  []Signal       `json:"signals"`
	Sources  []Source       `json:"sources"`
	MQTT     *uplink.Health `json:"mqtt"`
	Counters Counters       `json:"counters"`
	Problems []string       `json:"problems"` // empty when the daemon is healthy

	// SafeMass is the mass that a power cut would leave. The metrics' counters show it, because Prometheus takes a
	// counter that goes back for one that has started again from zero.
	SafeMass *sensor.Mass `json:"-"`
}

// Signal is one of the config's signals.
type Signal struct {
	Name       string   `json:"name"`
	Value      *float64 `json:"value"` // in the last tick
	AgeSeconds *float64 `json:"age_s"` // of its last valid reading
	Source     string   `json:"source"`
}

// Source is one live source.
type Source struct {
	Name        string `json:"name"`
	Kind        string `json:"kind"`
	Connected   bool   `json:"connected"`
	Error       string `json:"error,omitempty"`      // why it is not
	NotSilent   string `json:"not_silent,omitempty"` // why it may acknowledge frames on the bus
	Frames      uint64 `json:"frames"`               // or lines of readings
	BadLines    uint64 `json:"bad_lines"`
	ErrorFrames uint64 `json:"error_frames"`
	Dropped     uint64 `json:"dropped_frames"` // by the kernel
	Connections uint64 `json:"connections"`
}

// Counters count from the daemon's start.
type Counters struct {
	Ticks                uint64 `json:"ticks"`
	LateTicks            uint64 `json:"late_ticks"`
	ClockSteps           uint64 `json:"clock_steps"`
	Calibrations         uint64 `json:"calibrations"`
	RejectedCalibrations uint64 `json:"rejected_calibrations"`
	DelayedCalibrations  uint64 `json:"delayed_calibrations"` // due while the one before still ran
	DroppedSamples       uint64 `json:"dropped_samples"`
	DroppedStdout        uint64 `json:"dropped_stdout_records"`
	DroppedFile          uint64 `json:"dropped_file_records"`
	DroppedLogLines      uint64 `json:"dropped_log_lines"`
	Saves                uint64 `json:"saves"`
	FailedSaves          uint64 `json:"failed_saves"`
	FailedReloads        uint64 `json:"failed_reloads"`
}

// record is what is shown of Status.Record.
type record struct {
	NOx          *float64 `json:"nox_ppm"`
	Lo           *float64 `json:"lo_ppm"`
	Hi           *float64 `json:"hi_ppm"`
	Uncalibrated *float64 `json:"uncalibrated_ppm"`
	Measured     *float64 `json:"measured_ppm"`
	Status       string   `json:"status"`
	Check        string   `json:"check"`
}

func (s *Status) record() record {
	var r record
	_ = json.Unmarshal(s.Record, &r) // before the first tick there is none, and all is unknown
	return r
}
