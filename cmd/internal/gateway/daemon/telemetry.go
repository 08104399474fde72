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
}

// configure keeps an uplink that the new config has no use for, so that its spool still drains.
func (t *telemetry) configure(c *config.Config) {
	t.publish, t.told = c.MQTT.URL != "", nil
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

// publishTick sends a record's line, and the verdict if that is due.
func (t *telemetry) publishTick(record *sensor.Record, line []byte, s *monitor.Status) {
	if !t.publish {
		return
	}
	t.uplink.PublishRecord(line)
	now := record.Time.Seconds()
	if was := t.told; was == nil || was.State != s.Check.State || was.Reason != s.Check.Reason || was.Finding != s.Check.Finding ||
		!slices.Equal(was.FaultCodes, s.FaultCodes) || now < was.Time || now >= was.Time+verdictEvery {
		t.told = &uplink.VerdictMessage{Time: now, Summary: s.Check.Headline(), Verdict: s.Check, FaultCodes: s.FaultCodes, Mass: s.Mass}
		t.uplink.PublishVerdict(*t.told)
	}
}

func (t *telemetry) publishCalibration(s *sensor.Summary, inForce *sensor.Calibration) {
	if t.publish {
		t.uplink.PublishCalibration(uplink.NewCalibrationMessage(s, inForce))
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
