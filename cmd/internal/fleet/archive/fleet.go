package archive

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/noxd-project/noxd/cmd/internal/gateway/uplink"
	"github.com/noxd-project/noxd/sensor"
	"github.com/noxd-project/noxd/sensor/verdict"
)

// Fleet is every engine, worst first.
type Fleet struct {
	Engines []Engine `json:"engines"`
}

// Engine is one line of the fleet.
type Engine struct {
	Engine        string            `json:"engine"`
	ID            string            `json:"id"` // its name in a topic
	State         verdict.State     `json:"state"`
	Summary       string            `json:"summary"`
	Reason        verdict.Reason    `json:"reason"`
	Gain          *verdict.Interval `json:"gain"` // of the NOx sensor against the model
	OffsetPPM     *verdict.Interval `json:"offset_ppm"`
	Online        bool              `json:"online"`
	Quiet         bool              `json:"quiet"`       // it has gone silent, and has not said that it would
	SharedName    bool              `json:"shared_name"` // several gateways use the name
	LastContact   time.Time         `json:"last_contact"`
	SilentSeconds float64           `json:"silent_s"`
	TotalGrams    *float64          `json:"total_g"`
	Mass          *sensor.Mass      `json:"mass"`    // by its last verdict
	Offsets       []Offset          `json:"offsets"` // the furthest from the fleet's first
	Records       uint64            `json:"records"`
	Duplicates    uint64            `json:"duplicates"`
	Missing       uint64            `json:"missing"` // messages that were made and have not come
}

// Offset is one of an engine's offsets against those of every engine with that signal.
type Offset struct {
	Signal      string  `json:"signal"`
	Median      float64 `json:"median"`
	FleetMedian float64 `json:"fleet_median"`
	Distance    float64 `json:"distance"` // between the two, in the fleet's spread and its own uncertainty together
}

// Fleet returns the fleet as archived.
func (a *Archive) Fleet() Fleet {
	a.mutex.RLock()
	defer a.mutex.RUnlock()
	bySignal := map[string][]float64{}
	for _, e := range a.engines {
		for _, o := range e.Offsets.Value {
			bySignal[o.Signal] = append(bySignal[o.Signal], o.Median)
		}
	}
	for _, values := range bySignal {
		slices.Sort(values)
	}
	fleet := Fleet{Engines: []Engine{}}
	for id, e := range a.engines {
		fleet.Engines = append(fleet.Engines, e.line(id, a.online(e), bySignal))
	}
	furthest := func(e Engine) float64 {
		if len(e.Offsets) == 0 {
			return 0
		}
		return e.Offsets[0].Distance
	}
	slices.SortFunc(fleet.Engines, func(a, b Engine) int {
		return cmp.Or(bySeverity(a.State, b.State), cmp.Compare(furthest(b), furthest(a)), cmp.Compare(a.ID, b.ID))
	})
	return fleet
}

// quietAfter is how long a gateway may be silent, beyond two batches. It sends a record for each tick.
const quietAfter = time.Minute

// online does not rest on the last will, which a server that is killed never publishes.
func (a *Archive) online(e *engine) bool {
	return e.Online && !e.Contact.Before(a.options.Since) && time.Since(e.Contact).Seconds() < quietAfter.Seconds()+2*e.BatchSeconds
}

func (e *engine) line(id string, online bool, bySignal map[string][]float64) Engine {
	v, caveat := e.verdict()
	line := Engine{
		Engine: uplink.Unescape(id), ID: id, State: cmp.Or(v.State, verdict.Learning), Summary: strings.TrimSpace(v.Headline() + " " + caveat),
		Reason: v.Reason, Mass: v.Mass, Gain: v.Gain, OffsetPPM: v.OffsetPPM, Online: online, Quiet: e.Online && !online, SharedName: e.sharesName(),
		LastContact: e.Contact, SilentSeconds: max(0, time.Since(e.Contact).Seconds()), Records: e.Records, Duplicates: e.Duplicates, Missing: e.Missing,
	}
	if e.Record.Value != nil {
		line.TotalGrams = e.Record.Value.Total
	}
	for _, o := range e.Offsets.Value {
		// The engines' order statistics, found by index: the list is sorted once for the whole fleet.
		at := func(level float64) float64 {
			values := bySignal[o.Signal]
			place := level * float64(len(values)-1)
			return stat.Mean([]float64{values[int(place)], values[int(math.Ceil(place))]}, nil)
		}
		spread := math.Hypot((at(0.75)-at(0.25))/1.35, (o.Hi-o.Lo)/3.92) + 1e-9
		line.Offsets = append(line.Offsets, Offset{o.Signal, o.Median, at(0.5), min(math.Abs(o.Median-at(0.5))/spread, 1e9)})
	}
	slices.SortStableFunc(line.Offsets, func(a, b Offset) int { return cmp.Compare(b.Distance, a.Distance) })
	return line
}
