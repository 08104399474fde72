package archive

import (
	"cmp"
	"context"
	"encoding/json"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/noxd-project/noxd/calib"
	"github.com/noxd-project/noxd/cmd/internal/desk/report"
	"github.com/noxd-project/noxd/cmd/internal/gateway/uplink"
	"github.com/noxd-project/noxd/sensor"
)

// walkBack returns the last n messages of a chain of pages, oldest first, or as many as the archive still has.
func walkBack[T any](ctx context.Context, a *Archive, at uint64, n int, step func(*page) ([]json.RawMessage, uint64)) []T {
	var raw []json.RawMessage
	for pages := 0; at != 0 && len(raw) < n && pages < n; pages++ {
		stored, err := a.pages.GetMsg(ctx, at)
		if err != nil {
			break
		}
		p, err := readPage(stored.Data)
		if err != nil {
			break
		}
		var more []json.RawMessage
		more, at = step(p)
		raw = append(more, raw...)
	}
	raw = raw[max(0, len(raw)-n):]
	messages := make([]T, len(raw))
	for i := range raw {
		_ = json.Unmarshal(raw[i], &messages[i]) // it was read before it was archived
	}
	return messages
}

// latestRecords returns them in the order that they were made. One that was sent again is archived after later ones.
func (a *Archive) latestRecords(ctx context.Context, e *engine) (records []sensor.Record) {
	const shown = 900
	type stampedRecord struct {
		uplink.Stamp
		recordFields
	}
	all := walkBack[stampedRecord](ctx, a, e.page, shown, func(p *page) ([]json.RawMessage, uint64) { return p.Records, p.Previous })
	boots := map[string]int{}
	for i, r := range slices.Backward(all) {
		boots[r.Boot] = i
	}
	slices.SortFunc(all, func(a, b stampedRecord) int { return cmp.Or(boots[a.Boot]-boots[b.Boot], cmp.Compare(a.Seq, b.Seq)) })
	for _, r := range all {
		records = append(records, r.record())
	}
	return records
}

func (a *Archive) pageData(ctx context.Context, id string, e *engine) *report.Data {
	const shownCalibrations = 48
	var summaries []sensor.Summary
	verdict, caveat := e.verdict()
	outcome := report.Outcome{Verdict: verdict.Verdict, Codes: verdict.FaultCodes, Results: verdict.Results}
	outcome.Results.Trips = a.latestTrips(ctx, e)
	for _, c := range walkBack[uplink.CalibrationMessage](ctx, a, e.calibrationPage, shownCalibrations,
		func(p *page) ([]json.RawMessage, uint64) { return p.Calibrations, p.PreviousCalibration }) {
		if !c.Restored {
			summaries = append(summaries, c.Summary)
		}
		if len(c.Prior) > 0 && len(c.Draws) > 0 {
			outcome.Calibration = &sensor.Calibration{Summary: c.Summary, Posterior: posterior(c)}
		}
	}
	data := report.Remote(uplink.Unescape(id), outcome, a.latestRecords(ctx, e), summaries)
	data.Age, data.Patience = max(0, time.Since(e.Contact).Seconds()), 3+2*(2*commitEvery.Seconds()+e.BatchSeconds)
	data.Subtitle = strings.TrimPrefix(data.Subtitle+" · "+map[bool]string{true: "online", false: "offline"}[a.online(e)], " · ")
	data.Links = []report.Link{{Text: "← Fleet", Href: "../../"}, {Text: "trips.csv", Href: "trips.csv"}, {Text: "verdicts.csv", Href: "verdicts.csv"}}
	if caveat != "" {
		data.Notes = append(data.Notes, caveat)
	}
	return data
}

func posterior(c uplink.CalibrationMessage) *calib.Posterior {
	p := &calib.Posterior{Prior: c.Prior}
	for _, short := range c.Draws {
		draw := make([]float64, len(c.Prior))
		for i, v := range short[:min(len(short), len(draw))] {
			draw[i] = float64(v)
		}
		p.Draws = append(p.Draws, draw)
	}
	return p
}

func (r recordFields) record() sensor.Record {
	return sensor.Record{
		Time: time.Duration(math.Round(r.Time*1e6)) * time.Microsecond, Status: sensor.Status(r.Status),
		NOx: known(r.NOx), Lo: known(r.Lo), Hi: known(r.Hi), Uncalibrated: known(r.Uncalibrated), Measured: known(r.Measured),
		TotalGrams: known(r.Total), TotalLo: known(r.TotalLo), TotalHi: known(r.TotalHi),
	}
}
