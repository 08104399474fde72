package batch

import (
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/noxd-project/noxd/cmd/internal/desk/offline"
	"github.com/noxd-project/noxd/cmd/internal/desk/report"
	"github.com/noxd-project/noxd/cmd/internal/faultcode"
	"github.com/noxd-project/noxd/cmd/internal/outfile"
	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/recording"
	"github.com/noxd-project/noxd/sensor"
)

// Reports writes a report for each engine of a batch into a folder, and an index. Several engines may be checked at once.
type Reports struct {
	dir, logs string
	origin    report.Origin

	mutex    sync.Mutex
	failures []error
}

const indexName = "index.html"

// reportName cannot be the index's, whatever the engine is called.
func reportName(engine string) string { return "engine-" + engine + ".html" }

// NewReports makes the folder. It refuses one in which a report would replace a file of another kind.
func NewReports(dir, logs string, engines []Engine, origin report.Origin) (*Reports, error) {
	if isWithin(dir, logs) {
		return nil, fmt.Errorf("%s lies within %s, where the next batch would take the reports for logs; choose another folder for --reports", dir, logs)
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, fmt.Errorf("%w; choose another folder for --reports", err)
	}
	names := []string{indexName}
	for _, engine := range engines {
		names = append(names, reportName(engine.Name))
	}
	for _, name := range names {
		if err := outfile.Check(filepath.Join(dir, name), outfile.Report); err != nil {
			return nil, err
		}
	}
	return &Reports{dir: dir, logs: logs, origin: origin}, nil
}

// isWithin reports whether a folder, which need not exist, is another or lies in it.
func isWithin(dir, other string) bool {
	outer, err := os.Stat(other)
	if err != nil {
		return false
	}
	for path, _ := filepath.Abs(dir); ; path = filepath.Dir(path) { // with no working folder it is "", and then "."
		if info, err := os.Stat(path); err == nil && os.SameFile(info, outer) {
			return true
		}
		if path == filepath.Dir(path) {
			return false
		}
	}
}

// draft is a report while its engine is replayed.
type draft struct {
	*report.Collector
	codes []ingest.FaultCode
}

func newDraft(s *sensor.Sensor, reader *recording.Reader) (*draft, sensor.Observer) {
	d := &draft{Collector: report.New(s, nil)}
	reader.Unit = d.SetUnit
	reader.FaultCodes = func(_ uint8, active []ingest.FaultCode) { d.codes = faultcode.Merge(d.codes, active) }
	return d, d.Observer()
}

// write keeps a failure for Finish, so that the engine's verdict is not lost with its report.
func (r *Reports) write(d *draft, s *sensor.Sensor, row *Row, leftOut []Row) {
	data := d.Data(report.Outcome{Verdict: *row.Verdict, Codes: d.codes, Results: row.Results, Calibration: s.Calibration()})
	data.Sign(r.origin, s)
	data.Engine, data.Links = row.Engine, []report.Link{{Text: "← Fleet", Href: indexName}}
	data.Notes = append(data.Notes, offline.ReferenceLimits(s, false)...)
	for _, bad := range leftOut {
		data.Notes = append(data.Notes, "A log is left out: "+bad.Summary+".")
	}
	if err := outfile.Write(filepath.Join(r.dir, reportName(row.Engine)), outfile.Report, data.WritePage); err != nil {
		r.mutex.Lock()
		defer r.mutex.Unlock()
		r.failures = append(r.failures, err)
		return
	}
	row.href = "./" + url.PathEscape(reportName(row.Engine))
}

// Finish writes the index. It fails if that, or any report, could not be written.
func (r *Reports) Finish(rows []Row) error {
	sortWorstFirst(rows)
	members, bad := make([]report.Member, len(rows)), 0
	for i, row := range rows {
		members[i] = report.Member{Engine: row.Engine, Href: row.href, State: row.State, Summary: row.Summary, Mass: row.Mass}
		if v := row.Verdict; v != nil {
			members[i].Gain, members[i].OffsetPPM = v.Gain, v.OffsetPPM
		}
		if row.State == Error {
			members[i].Summary = "NOT READ: " + row.Summary
			bad++
		}
	}
	index := report.NewFleet(members)
	index.Subtitle = strings.Join([]string{fmt.Sprintf("%d engines checked in %s", len(rows)-bad, r.logs), r.origin.Config, r.origin.Model}, " · ")
	if bad > 0 {
		index.Figures = append(index.Figures, report.Figure{Label: "Not read", Value: fmt.Sprint(bad)})
	}
	return errors.Join(append(r.failures, outfile.Write(filepath.Join(r.dir, indexName), outfile.Report, index.WritePage))...)
}
