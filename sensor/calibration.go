package sensor

import (
	"fmt"
	"time"

	"github.com/noxd-project/noxd/calib"
	"github.com/noxd-project/noxd/sensor/verdict"
)

// ErrRejected is wrapped by the error for a calibration that was turned down on its merits: its segment could
// teach nothing, or the NOx sensor could not be trusted. That is routine, and no failure.
var ErrRejected = calib.ErrRejected

// Summary is what a calibration found, without its draws.
type Summary struct {
	From          float64          `json:"from"` // the start of the segment's first tick, in seconds
	To            float64          `json:"to"`   // the end of its last
	Ticks         int              `json:"ticks"`
	Offsets       []calib.Estimate `json:"offsets"`
	Method        string           `json:"method"`
	EffectiveSize float64          `json:"effective_sample_size"`
	Note          string           `json:"note,omitempty"`

	// The rest of the correction, which is nil where the method has none: the factor on the model's NOx, and the root
	// mean square, over the segment, of the part that depends on the operating point.
	Gain     *verdict.Interval `json:"gain,omitempty"`
	LocalPPM *float64          `json:"local_rms_ppm,omitempty"`

	// The nominal model's error on the segment, and the RMSE there once calibrated.
	MeanError  float64 `json:"mean_error_ppm"`
	RMSEBefore float64 `json:"rmse_before_ppm"`
	RMSEAfter  float64 `json:"rmse_after_ppm"`

	Rejected string `json:"rejected,omitempty"` // why it did not come into force
}

// Calibration is a posterior with where it came from.
type Calibration struct {
	Model string        `json:"model"`  // its ID
	Ran   time.Duration `json:"ran_ns"` // the engine's running time at the end of its segment
	Summary
	Posterior *calib.Posterior `json:"posterior"`
}

// Correction describes, for a person, what the calibration does to the model's NOx beside the inputs' offsets.
func (s *Summary) Correction() string {
	if len(s.Offsets) == 0 {
		return "none"
	}
	alpha := s.Offsets[0]
	text := fmt.Sprintf("an offset of %+.0f ppm (95 %%: %+.0f to %+.0f)", alpha.Median, alpha.Lo, alpha.Hi)
	if s.Gain != nil && s.LocalPPM != nil {
		text += fmt.Sprintf(", a gain of %.2f (%.2f to %.2f), and %.0f ppm (RMS) that depends on the operating point",
			s.Gain.Value, s.Gain.Lo, s.Gain.Hi, *s.LocalPPM)
	}
	return text
}

// Warnings returns the note, and names each offset that has piled up at a bound of its prior.
func (s *Summary) Warnings() []string {
	var warnings []string
	if s.Note != "" {
		warnings = append(warnings, s.Note)
	}
	for _, e := range s.Offsets {
		if e.AtBound != "" {
			warnings = append(warnings, fmt.Sprintf("the offset of %q piles up at the %s of its prior (median %.4g); "+
				"check that sensor, or widen its bias", e.Signal, e.AtBound, e.Median))
		}
	}
	return warnings
}
