package report

import (
	"crypto/sha256"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/noxd-project/noxd/cmd/internal/cli"
	"github.com/noxd-project/noxd/internal/clock"
	"github.com/noxd-project/noxd/internal/decimal"
	"github.com/noxd-project/noxd/sensor"
)

// Origin is the paths that a report was made from. State is empty if there was none.
type Origin struct{ Config, Model, State string }

// Sign makes the data that of a report, and says what it was made from. It has the config's digest and not its text,
// which may hold a password.
func (d *Data) Sign(o Origin, s *sensor.Sensor) {
	c, model := s.Config(), s.Model().Summary()
	config := o.Config
	if info, err := os.Stat(o.Config); err == nil && info.Mode().IsRegular() {
		if text, err := os.ReadFile(o.Config); err == nil {
			config += fmt.Sprintf(", SHA-256 %.6x…", sha256.Sum256(text))
		}
	}
	length := func(d time.Duration) string { return clock.Length(d.Seconds()) }
	d.About = table{
		{"made from", ""},
		{"Config", config},
		{"Model", fmt.Sprintf("%s, ID %s; its held-out RMSE is %s ppm", o.Model, s.Model().ID(), decimal.Text(model.HeldOutRMSE))},
		{"NOx sensor", c.Signals[c.NOx].Name},
		{"Inputs", fmt.Sprintf("%s; a tick is %s", strings.Join(c.Layout.Inputs, ", "), length(c.Layout.Period))},
		{"Calibration", fmt.Sprintf("after %s of warm-up, on a segment of %s, every %s", length(c.Schedule.Warmup), length(c.Schedule.Segment), length(c.Schedule.Every))},
	}
	if o.State != "" {
		d.About = append(d.About, []string{"State", o.State + "; the verdict and the totals include its earlier runs"})
	}
	d.About = append(d.About, []string{"Program", "noxd " + cli.Version()})
	d.Subtitle = "noxd report"
	if logs := d.Logs[1:]; len(logs) == 1 {
		d.Subtitle += fmt.Sprintf(" · %s · %s to %s", logs[0][0], logs[0][1], logs[0][2])
	} else if len(logs) > 1 {
		d.Subtitle += fmt.Sprintf(" · %d logs · %s to %s", len(logs), logs[0][1], logs[len(logs)-1][2])
	}
}
