package archive

import (
	"cmp"
	"encoding/json"
	"errors"
	"math"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/noxd-project/noxd/calib"
	"github.com/noxd-project/noxd/cmd/internal/gateway/packed"
	"github.com/noxd-project/noxd/cmd/internal/gateway/uplink"
)

const mostMessage = 64 << 10

var errForeign = errors.New("its topic or its fields are not known")

// recordFields is what the hub reads of a record.
type recordFields struct {
	Time         float64  `json:"time"`
	Status       string   `json:"status"`
	NOx          *float64 `json:"nox_ppm"`
	Lo           *float64 `json:"lo_ppm"`
	Hi           *float64 `json:"hi_ppm"`
	Uncalibrated *float64 `json:"uncalibrated_ppm"`
	Measured     *float64 `json:"measured_ppm"`
	Total        *float64 `json:"total_g"`
	TotalLo      *float64 `json:"total_lo_g"`
	TotalHi      *float64 `json:"total_hi_g"`
}

// take adds a message to the page. It fails if that, or some of a batch, is not noxd's.
func (p *page) take(kind uplink.Kind, payload []byte, at arrival) (err error) {
	online := true
	switch kind {
	case uplink.Status:
		var status uplink.StatusMessage
		err = decode(payload, &status)
		online = status.Online
	case uplink.Probe:
		var probe uplink.ProbeMessage
		if err = decode(payload, &probe); err == nil {
			p.Ledger.BatchSeconds = min(max(0, probe.BatchSeconds), time.Hour.Seconds())
		}
	case uplink.Batch:
		var batch packed.Batch
		if batch, err = packed.Unpack(payload); err == nil {
			p.Ledger.BatchSeconds = batch.Every.Seconds()
		}
		for _, m := range batch.Messages {
			err = cmp.Or(p.takeStamped(uplink.Kind(m.Kind), m.Payload, at), err)
		}
	default:
		if err = p.takeStamped(kind, payload, at); err == nil && kind == uplink.Record {
			p.Ledger.BatchSeconds = 0
		}
	}
	if err == nil {
		p.Ledger.hear(online, at)
	}
	return err
}

func decode[T any](payload []byte, message *T) error {
	if len(payload) > mostMessage || !utf8.Valid(payload) {
		return errors.New("it is too long, or no text")
	}
	return json.Unmarshal(payload, message)
}

// checkStamp bounds the numbers too, so that no count of the missing ones overflows.
func checkStamp(err error, stamp uplink.Stamp) error {
	if err == nil && (stamp.Boot == "" || len(stamp.Boot) > 64 || stamp.Seq == 0 || stamp.Seq > 1<<40) {
		return errForeign
	}
	return err
}

func (p *page) takeStamped(kind uplink.Kind, payload []byte, at arrival) error {
	switch kind {
	case uplink.Record:
		return p.takeRecord(payload, at)
	case uplink.Calibration:
		return p.takeCalibration(payload, at)
	case uplink.Verdict:
		return p.takeVerdict(payload, at)
	}
	return errForeign
}

// file adds a message to one of the page's lists, and reports false if it is a repeat.
func (p *page) file(list *[]json.RawMessage, payload []byte, time float64, stamp uplink.Stamp, at arrival) bool {
	if !p.Ledger.see(stamp) {
		p.Ledger.Duplicates++
		return false
	}
	p.add(list, payload, time)
	p.Ledger.hearBoot(stamp.Boot, at)
	return true
}

func (p *page) takeRecord(payload []byte, at arrival) error {
	var m struct {
		uplink.Stamp
		recordFields
	}
	err := decode(payload, &m)
	if err = checkStamp(err, m.Stamp); err == nil && p.file(&p.Records, payload, m.Time, m.Stamp, at) {
		p.Ledger.Records++
		p.Ledger.Record.offer(m.Stamp, at, &m.recordFields)
	}
	return err
}

func (p *page) takeCalibration(payload []byte, at arrival) error {
	var m struct {
		uplink.Stamp
		uplink.CalibrationMessage
	}
	err := decode(payload, &m)
	if err = checkStamp(err, m.Stamp); err == nil && p.file(&p.Calibrations, payload, m.To, m.Stamp, at) {
		// One gateway's absurd offsets must not overflow the whole fleet's statistics.
		absurd := func(e calib.Estimate) bool { return max(math.Abs(e.Median), math.Abs(e.Lo), math.Abs(e.Hi)) > 1e100 }
		if m.Rejected == "" && !slices.ContainsFunc(m.Offsets, absurd) {
			p.Ledger.Offsets.offer(m.Stamp, at, m.Offsets)
		}
	}
	return err
}

// takeVerdict shows a copy that has come ahead of its turn, and archives only the original.
func (p *page) takeVerdict(payload []byte, at arrival) error {
	var m struct {
		uplink.Stamp
		uplink.Origin
		uplink.VerdictMessage
	}
	err := decode(payload, &m)
	if err = checkStamp(err, m.Stamp); err == nil && (m.AheadOf != nil || p.file(&p.Verdicts, payload, m.Time, m.Stamp, at)) {
		m.Trips = nil // every page has the ledger, and the archived verdicts have these
		p.Ledger.offerVerdict(m.VerdictMessage, m.Origin, m.Stamp, at)
	}
	return err
}
