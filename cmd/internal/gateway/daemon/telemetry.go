package daemon

import (
	"context"
	"path/filepath"
	"slices"

	"go.uber.org/zap"

	"github.com/noxd-project/noxd/cmd/internal/gateway/monitor"
	"github.com/noxd-project/noxd/cmd/internal/gateway/uplink"
	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/sensor"
)

// telemetry publishes over MQTT.
type telemetry struct {
	stateDir string
	log      *zap.Logger

	uplink  *uplink.Uplink // nil until a config has had [mqtt]
	publish bool           // the present config has
	told    *uplink.VerdictMessage
	inForce *sensor.Calibration // that was last sent
}

// configure keeps an uplink that the new config has no use for, so that its spool still drains.
func (t *telemetry) configure(c *config.Config) {
	t.publish, t.told, t.inForce = c.MQTT.URL != "", nil, nil
	switch {
	case t.publish && t.uplink != nil:
		t.uplink.Configure(c.MQTT, c.Engine)
	case t.publish && t.stateDir != "":
		t.uplink = uplink.Start(c.MQTT, c.Engine, filepath.Join(t.stateDir, "spool"), t.log.Named("mqtt"))
	case t.publish:
		t.uplink = uplink.Start(c.MQTT, c.Engine, "", t.log.Named("mqtt"))
	}
}

// verdictEvery is how many seconds may pass before an unchanged verdict is sent again, for its figures.
const verdictEvery = 300

// publishTick sends a record's line, the calibration in force if the hub may not have it, and the verdict if that is due.
func (t *telemetry) publishTick(record *sensor.Record, line []byte, s *monitor.Status, inForce *sensor.Calibration) {
	if !t.publish {
		return
	}
	t.uplink.PublishRecord(line)
	if inForce != nil && inForce != t.inForce {
		m := uplink.NewCalibrationMessage(&inForce.Summary, inForce)
		m.Restored, t.inForce = true, inForce
		t.uplink.PublishCalibration(m)
	}
	now, results := record.Time.Seconds(), s.Results
	results.Trips = t.untold(s.Trips)
	if was := t.told; was == nil || was.State != s.Check.State || was.Reason != s.Check.Reason || was.Finding != s.Check.Finding ||
		!slices.Equal(was.FaultCodes, s.FaultCodes) || len(results.Trips) > 1 || now < was.Time || now >= was.Time+verdictEvery {
		t.told = &uplink.VerdictMessage{Time: now, Summary: s.Check.Headline(), Verdict: s.Check, FaultCodes: s.FaultCodes, Results: results}
		t.uplink.PublishVerdict(*t.told)
	}
}

// untold returns the trips from the last one that was told. After a start that is taken to be the one before the latest,
// whose end a power cut may have kept from being sent.
func (t *telemetry) untold(trips []sensor.Trip) []sensor.Trip {
	from := max(0, len(trips)-2)
	if t.told != nil && len(t.told.Trips) > 0 {
		last := t.told.Trips[len(t.told.Trips)-1].From
		for i, trip := range trips {
			if trip.From == last {
				from = i
			}
		}
	}
	return trips[from:]
}

func (t *telemetry) publishCalibration(s *sensor.Summary, inForce *sensor.Calibration) {
	if !t.publish {
		return
	}
	t.uplink.PublishCalibration(uplink.NewCalibrationMessage(s, inForce))
	if s.Rejected == "" {
		t.inForce = inForce
	}
}

func (t *telemetry) report(s *monitor.Status) {
	if t.uplink == nil {
		return
	}
	s.MQTT = t.uplink.Health()
	s.Problems = append(s.Problems, s.MQTT.Problems...)
}

func (t *telemetry) close(ctx context.Context) {
	if t.uplink != nil {
		t.uplink.Close(ctx)
	}
}
