// Package uplink publishes a gateway's records, calibrations and verdicts over MQTT, and spools them on disk
// while the broker is away.
package uplink

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/url"
	"strings"

	"github.com/noxd-project/noxd/calib"
	"github.com/noxd-project/noxd/cmd/internal/emissions"
	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/sensor"
	"github.com/noxd-project/noxd/sensor/verdict"
)

// Kind is the last level of a topic.
type Kind string

// The kinds.
const (
	Record      Kind = "record"
	Calibration Kind = "calibration"
	Verdict     Kind = "verdict"
	Batch       Kind = "batch"  // many of those three, packed
	Status      Kind = "status" // retained, and never spooled
	Probe       Kind = "probe"  // published to be heard again, and never spooled
)

// Escape makes an engine's name one level of an MQTT topic and of a NATS subject, by percent-encoding every byte
// but letters, digits, "-" and "_".
func Escape(engine string) string {
	var out strings.Builder
	for _, c := range []byte(engine) {
		if c|0x20-'a' < 26 || c-'0' < 10 || c == '-' || c == '_' {
			out.WriteByte(c)
		} else {
			fmt.Fprintf(&out, "%%%02X", c)
		}
	}
	return out.String()
}

// Unescape undoes Escape, and leaves alone what that cannot have made.
func Unescape(level string) string {
	if engine, err := url.PathUnescape(level); err == nil {
		return engine
	}
	return level
}

// Topic returns where an engine's messages of a kind go.
func Topic(engine string, kind Kind) string { return "noxd/v1/" + Escape(engine) + "/" + string(kind) }

// Stamp ends every record, calibration and verdict. QoS 1 repeats messages, and with the engine it tells them apart.
type Stamp struct {
	Boot string `json:"boot"` // random, for each start of the daemon
	Seq  uint64 `json:"seq"`  // from 1 in each boot
}

const stampStart = `,"boot":`

// on returns a JSON object with the stamp added.
func (s Stamp) on(object []byte) []byte {
	return fmt.Appendf(nil, `%s`+stampStart+`%q,"seq":%d}`, bytes.TrimSuffix(bytes.TrimSpace(object), []byte("}")), s.Boot, s.Seq)
}

// CutStamp splits a message into the object that it was made from and its stamp. A message that does not end as a
// gateway ends it comes back whole, with an empty stamp.
func CutStamp(payload []byte) ([]byte, Stamp) {
	var stamp Stamp
	at := bytes.LastIndex(payload, []byte(stampStart))
	if at < 0 || json.Unmarshal(append([]byte{'{'}, payload[at+1:]...), &stamp) != nil || !bytes.Equal(stamp.on(nil), payload[at:]) {
		return payload, Stamp{}
	}
	return append(payload[:at:at], '}'), stamp
}

// withField returns a JSON object that has some fields with one more before them.
func withField[T string | []string](object []byte, key string, value T) []byte {
	text, _ := json.Marshal(value) // strings always encode
	return fmt.Appendf(nil, `{%q:%s,%s`, key, text, bytes.TrimPrefix(object, []byte("{")))
}

// CalibrationMessage is a calibration, rejected or not.
type CalibrationMessage struct {
	sensor.Summary
	Prior calib.Prior `json:"prior"`
	Draws [][]float32 `json:"draws"` // a sample of the posterior's

	// Restored marks an earlier calibration that is in force again, after a start or a fault.
	Restored bool `json:"restored,omitempty"`
}

// NewCalibrationMessage takes the calibration in force, which is the summary's own unless that was rejected.
func NewCalibrationMessage(s *sensor.Summary, current *sensor.Calibration) CalibrationMessage {
	const sample = 48
	m := CalibrationMessage{Summary: *s}
	if s.Rejected != "" {
		return m
	}
	m.Prior = current.Posterior.Prior
	for i, draws := 0, current.Posterior.Draws; i < min(sample, len(draws)); i++ {
		var short []float32
		for _, v := range draws[i*len(draws)/min(sample, len(draws))] {
			short = append(short, float32(v))
		}
		m.Draws = append(m.Draws, short)
	}
	return m
}

// VerdictMessage is the check's verdict, with what is shown beside it.
type VerdictMessage struct {
	Time    float64 `json:"time"`
	Summary string  `json:"summary"`
	verdict.Verdict
	FaultCodes        []ingest.FaultCode `json:"fault_codes"`
	emissions.Results                    // its trips are the latest, and any that has changed since the last verdict
}

// Origin is what the uplink puts before a verdict's own fields.
type Origin struct {
	// Gateway is random, and lasts as long as the spool. It is empty with no spool, and from release 0.1.
	Gateway string `json:"gateway"`

	// AheadOf is nil but in a copy that is sent ahead of its turn. It lists the earlier boots whose messages may follow.
	AheadOf []string `json:"ahead_of"`
}

// ProbeMessage is what a gateway publishes to hear it again. It is always of the present, as it is never spooled.
type ProbeMessage struct {
	Gateway      string  `json:"gateway"`
	From         string  `json:"from"` // the boot
	Number       int     `json:"number"`
	BatchSeconds float64 `json:"batch_s,omitempty"`
}

// StatusMessage says whether the gateway is connected. The broker publishes its offline form as the last will.
type StatusMessage struct {
	Online bool `json:"online"`
}
