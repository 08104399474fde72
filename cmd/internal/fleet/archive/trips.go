package archive

import (
	"context"
	"encoding/json"
	"slices"

	"github.com/noxd-project/noxd/cmd/internal/gateway/uplink"
	"github.com/noxd-project/noxd/sensor"
)

// toldTrip is a trip as a verdict has told of it.
type toldTrip struct {
	Engine string `json:"engine"`
	sensor.Trip
	uplink.Stamp
}

// tripSieve takes verdicts in order. Each tells of a trip as it stands, and the sieve passes on only the last of that.
type tripSieve struct {
	engine string
	emit   func(stamped) error
	held   []toldTrip
}

// heldTrips is more than a gateway tells of again.
const heldTrips = 8

func (s *tripSieve) add(m stamped) error {
	var verdict uplink.VerdictMessage
	_ = json.Unmarshal(m.payload, &verdict) // it was read before it was archived
	s.hold(verdict.Trips, m.Stamp)
	return s.release(heldTrips)
}

func (s *tripSieve) hold(trips []sensor.Trip, stamp uplink.Stamp) {
	for _, trip := range trips {
		told := toldTrip{s.engine, trip, stamp}
		if i := slices.IndexFunc(s.held, func(t toldTrip) bool { return t.From == trip.From }); i < 0 {
			s.held = append(s.held, told)
		} else {
			s.held[i] = told
		}
	}
}

// release emits the earliest trips, until no more than so many are held.
func (s *tripSieve) release(keep int) error {
	for ; len(s.held) > keep; s.held = s.held[1:] {
		payload, err := json.Marshal(s.held[0])
		if err == nil {
			err = s.emit(stamped{Stamp: s.held[0].Stamp, payload: payload})
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// latestTrips returns those that an engine's last verdicts have told of.
func (a *Archive) latestTrips(ctx context.Context, e *engine) (trips []sensor.Trip) {
	const verdicts = 48
	var sieve tripSieve
	for _, v := range walkBack[uplink.VerdictMessage](ctx, a, e.verdictPage, verdicts, func(p *page) ([]json.RawMessage, uint64) { return p.Verdicts, p.PreviousVerdict }) {
		sieve.hold(v.Trips, uplink.Stamp{})
	}
	for _, told := range sieve.held {
		trips = append(trips, told.Trip)
	}
	return trips
}

const tripHeader = "from,to,engine,running_s,total_g,total_lo_g,total_hi_g,offset_free_g,offset_free_lo_g,offset_free_hi_g," +
	"work_kwh,distance_km,g_per_kwh,g_per_kwh_lo,g_per_kwh_hi,g_per_km,g_per_km_lo,g_per_km_hi," +
	"tailpipe_g,conversion_percent,conversion_lo_percent,conversion_hi_percent," +
	"total_g_covered,offset_free_g_covered,work_kwh_covered,distance_km_covered,g_per_kwh_covered,g_per_km_covered,tailpipe_g_covered\n"

func tripRow(dst []byte, engine string, message []byte) ([]byte, error) {
	var trip sensor.Trip
	err := json.Unmarshal(message, &trip)
	r, m := new(row).numbers(trip.From, trip.To).text(engine), trip.Mass
	if m == nil {
		m = new(sensor.Mass)
		r.text("", "", "", "")
	} else {
		r.numbers(m.Seconds, m.Grams, m.Lo, m.Hi)
	}
	for _, figure := range []*float64{
		m.OffsetFreeGrams, m.OffsetFreeLo, m.OffsetFreeHi, m.WorkKWh, m.DistanceKm, m.PerKWh, m.PerKWhLo, m.PerKWhHi, m.PerKm, m.PerKmLo, m.PerKmHi,
		m.TailpipeGrams, m.ConversionPercent, m.ConversionLo, m.ConversionHi,
	} {
		r.numbers(known(figure))
	}
	c := m.Covered
	return r.numbers(c.Grams, c.OffsetFree, c.Work, c.Distance, c.PerKWh, c.PerKm, c.Tailpipe).appendTo(dst), err
}
