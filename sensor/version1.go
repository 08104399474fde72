package sensor

import (
	"encoding/json"
	"io"
	"math"
	"slices"
	"time"

	"github.com/noxd-project/noxd/internal/clock"
	"github.com/noxd-project/noxd/sensor/internal/check"
	"github.com/noxd-project/noxd/sensor/internal/ledger"
	"github.com/noxd-project/noxd/sensor/internal/mass"
	"github.com/noxd-project/noxd/sensor/verdict"
)

// version1 is the state's first format, in which one key guarded everything.
type version1 struct {
	Key struct {
		Engine string `json:"engine"`
		key
	} `json:"key"`
	Calibration *Calibration  `json:"calibration"`
	Reference   *Calibration  `json:"reference"`
	Ran         time.Duration `json:"ran_ns"`
	FirstRan    time.Duration `json:"first_calibration_ran_ns"`
	Check       check.Latch   `json:"check"`
	Mass        mass.Totals   `json:"mass"`
	History     []Summary     `json:"history"`
}

func migrateVersion1(body []byte) (parts, error) {
	var v version1
	if err := json.Unmarshal(body, &v); err != nil {
		return parts{}, err
	}
	return parts{
		Engine: engineState{Name: v.Key.Engine, totals: totals{v.Ran, v.Mass}, Counted: v.counted()},
		Sensor: &physicalState{Memory: check.Memory{Latch: v.Check}, Verdict: v.verdict()},
		Calibration: &calibrationState{
			Key: v.Key.key, Current: v.Calibration, Reference: v.Reference, FirstRan: v.FirstRan, History: v.History,
		},
	}, nil
}

// verdict has no "ok", which needs evidence that version 1 did not keep.
func (v *version1) verdict() verdict.Verdict {
	switch {
	case v.Check.Fault:
		return verdict.Verdict{State: verdict.Fault, Reason: verdict.Found, Finding: v.Check.Finding}
	case v.Check.Finding != nil:
		return verdict.Verdict{State: verdict.Suspect, Reason: verdict.Found, Finding: v.Check.Finding}
	}
	return verdict.Verdict{State: verdict.Learning, Reason: verdict.NotJudged}
}

// counted works out which dates have been counted, which version 1 did not record. The engine ran for FirstRan up to
// its first calibration and for the rest of Ran after its last, so the span is exact for one unbroken drive. Trips
// that it reaches over are taken as counted.
func (v *version1) counted() (l ledger.Ledger) {
	first := slices.IndexFunc(v.History, func(s Summary) bool { return s.Rejected == "" })
	if first < 0 || v.Calibration == nil {
		return l
	}
	at := func(seconds float64) time.Duration { return time.Duration(math.Round(seconds*1e6)) * time.Microsecond }
	span := ledger.Span{at(v.History[first].To) - v.FirstRan, at(v.Calibration.To) + v.Ran - v.Calibration.Ran}
	if clock.IsDate(span[0]) && span[0] < span[1] {
		l.Count(span)
		l.Latest = span[1]
	}
	return l
}

// WriteJSON describes the state as "noxd status --state DIR --json" does. To store it, use MarshalBinary.
func (state *State) WriteJSON(w io.Writer) error {
	type bothMasses struct {
		mass.Totals
		*Mass
	}
	p, v := state.parts, state.Verdict()
	view := struct {
		version1 // that command has always printed these fields

		Mass    bothMasses      `json:"mass"`
		Summary string          `json:"summary"`
		Verdict verdict.Verdict `json:"verdict"`
		Trips   []Trip          `json:"trips"`
	}{Mass: bothMasses{p.Engine.Mass, state.Mass()}, Trips: state.Trips(), Summary: v.Headline(), Verdict: v}
	view.Key.Engine, view.Ran, view.Check = p.Engine.Name, p.Engine.Ran, p.Sensor.latch()
	if c := p.Calibration; c != nil {
		view.Key.key, view.Calibration, view.Reference, view.FirstRan, view.History = c.Key, c.Current, c.Reference, c.FirstRan, c.History
	}
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(view)
}
