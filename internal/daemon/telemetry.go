package daemon

import (
	"path/filepath"
	"slices"

	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/internal/pipeline"
	"github.com/noxd-project/noxd/internal/uplink"
)

// telemetry is the part of the daemon that publishes.
type telemetry struct {
	uplink  *uplink.Uplink // nil until a config has had [mqtt]
	publish bool           // the present config has
	told    *uplink.VerdictMessage
}

// configureUplink keeps an uplink that the new config has no use for, so that its spool still drains.
func (d *Daemon) configureUplink(c *config.Config) {
	d.publish, d.told = c.MQTT.URL != "", nil
	switch {
	case d.publish && d.uplink != nil:
		d.uplink.Configure(c.MQTT, c.Engine)
	case d.publish && d.options.StateDir != "":
		d.uplink = uplink.Start(c.MQTT, c.Engine, filepath.Join(d.options.StateDir, "spool"), d.log.Named("mqtt"))
	case d.publish:
		d.uplink = uplink.Start(c.MQTT, c.Engine, "", d.log.Named("mqtt"))
	}
}

// verdictEvery is how many seconds may pass before an unchanged verdict is sent again, for its figures.
const verdictEvery = 300

// publishTick sends the last record, and the verdict if that is due.
func (d *Daemon) publishTick(record *pipeline.Record) {
	if !d.publish {
		return
	}
	d.uplink.Publish(uplink.Record, d.line)
	s, now := d.snapshot.Load().status, record.Time.Seconds()
	if was := d.told; was == nil || was.State != s.Check.State || was.Finding != s.Check.Finding ||
		!slices.Equal(was.FaultCodes, s.FaultCodes) || now < was.Time || now >= was.Time+verdictEvery {
		d.told = &uplink.VerdictMessage{Time: now, Summary: s.Check.Headline(), Verdict: s.Check, FaultCodes: s.FaultCodes, Mass: s.Mass}
		uplink.PublishEvent(d.uplink, uplink.Verdict, *d.told)
	}
}

func (d *Daemon) publishCalibration(s *pipeline.Summary) {
	if d.publish {
		uplink.PublishEvent(d.uplink, uplink.Calibration, uplink.NewCalibrationMessage(s, d.pipeline.Current()))
	}
}
