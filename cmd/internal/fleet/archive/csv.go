package archive

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"strconv"

	"github.com/noxd-project/noxd/calib"
	"github.com/noxd-project/noxd/cmd/internal/desk/offline"
	"github.com/noxd-project/noxd/cmd/internal/gateway/uplink"
	"github.com/noxd-project/noxd/internal/clock"
	"github.com/noxd-project/noxd/sensor/verdict"
)

// row is the cells of a line of CSV, each after a comma.
type row struct{ cells []byte }

func (r *row) text(cells ...string) *row {
	for _, cell := range cells {
		r.cells = offline.AppendCell(r.cells, cell)
	}
	return r
}

// numbers leaves empty the cell of one that is not known.
func (r *row) numbers(values ...float64) *row {
	for _, v := range values {
		if r.cells = append(r.cells, ','); !math.IsNaN(v) {
			r.cells = strconv.AppendFloat(r.cells, v, 'f', -1, 64)
		}
	}
	return r
}

func (r *row) truth(value bool) *row {
	r.cells = strconv.AppendBool(append(r.cells, ','), value)
	return r
}

func (r *row) interval(i *verdict.Interval) *row {
	if i == nil {
		return r.numbers(math.NaN(), math.NaN(), math.NaN())
	}
	return r.numbers(i.Value, i.Lo, i.Hi)
}

func (r *row) appendTo(dst []byte) []byte { return append(append(dst, r.cells[1:]...), '\n') }

// withStampColumns ends each line with some more cells, if they are wanted.
func withStampColumns(lines []byte, wanted bool, cells string) []byte {
	if !wanted {
		return lines
	}
	return bytes.ReplaceAll(lines, []byte("\n"), []byte(","+cells+"\n"))
}

func known(v *float64) float64 {
	if v == nil {
		return math.NaN()
	}
	return *v
}

const recordHeader = offline.CSVHeader

// recordRow gives the line that "noxd replay --format csv" prints.
func recordRow(dst []byte, _ string, message []byte) ([]byte, error) {
	var m struct {
		recordFields
		Engine    string        `json:"engine"`
		Check     verdict.State `json:"check"`
		Outside   bool          `json:"outside"`
		PerHour   *float64      `json:"nox_g_per_h"`
		Trip      *float64      `json:"trip_g"`
		Missing   []string      `json:"missing"`
		Held      []string      `json:"held"`
		StoodIn   []string      `json:"stood_in"`
		OutsideBy beyond        `json:"outside_by"`

		OffsetFree        *float64 `json:"offset_free_ppm"`
		OffsetFreeLo      *float64 `json:"offset_free_lo_ppm"`
		OffsetFreeHi      *float64 `json:"offset_free_hi_ppm"`
		OffsetFreeGrams   *float64 `json:"offset_free_g"`
		OffsetFreeLoGrams *float64 `json:"offset_free_lo_g"`
		OffsetFreeHiGrams *float64 `json:"offset_free_hi_g"`
	}
	if err := json.Unmarshal(message, &m); err != nil {
		return nil, fmt.Errorf("the record at %s is not one of noxd's: %w; export it as jsonl", clock.Text(m.Time), err)
	}
	r := m.record()
	r.Engine, r.Check, r.Outside, r.GramsPerHour, r.TripGrams = m.Engine, m.Check, m.Outside, known(m.PerHour), known(m.Trip)
	r.Missing, r.Held, r.StoodIn, r.Beyond = m.Missing, m.Held, m.StoodIn, m.OutsideBy
	r.OffsetFree, r.OffsetFreeLo, r.OffsetFreeHi = known(m.OffsetFree), known(m.OffsetFreeLo), known(m.OffsetFreeHi)
	r.OffsetFreeGrams, r.OffsetFreeLoGrams, r.OffsetFreeHiGrams = known(m.OffsetFreeGrams), known(m.OffsetFreeLoGrams), known(m.OffsetFreeHiGrams)
	return offline.AppendCSV(dst, &r), nil
}

// beyond is a record's outside_by, in its order.
type beyond []verdict.Beyond

func (b *beyond) UnmarshalJSON(object []byte) error {
	var by map[string]float64
	if err := json.Unmarshal(object, &by); err != nil {
		return err
	}
	keys := json.NewDecoder(bytes.NewReader(object))
	for token, err := keys.Token(); err == nil; token, err = keys.Token() {
		if signal, is := token.(string); is {
			*b = append(*b, verdict.Beyond{Signal: signal, By: by[signal]})
		}
	}
	return nil
}

const calibrationHeader = "from,to,engine,ticks,method,rejected,mean_error_ppm,rmse_before_ppm,rmse_after_ppm," +
	"gain,gain_lo,gain_hi,local_rms_ppm,signal,offset,offset_lo,offset_hi,at_bound,restored\n"

// calibrationRows gives a line for each offset, and one if there is none.
func calibrationRows(dst []byte, engine string, message []byte) ([]byte, error) {
	var m uplink.CalibrationMessage
	err := json.Unmarshal(message, &m)
	if len(m.Offsets) == 0 {
		m.Offsets = []calib.Estimate{{Median: math.NaN(), Lo: math.NaN(), Hi: math.NaN()}}
		m.MeanError, m.RMSEBefore, m.RMSEAfter = math.NaN(), math.NaN(), math.NaN()
	}
	for _, o := range m.Offsets {
		r := new(row).numbers(m.From, m.To).text(engine).numbers(float64(m.Ticks)).text(m.Method, m.Rejected)
		r.numbers(m.MeanError, m.RMSEBefore, m.RMSEAfter).interval(m.Gain).numbers(known(m.LocalPPM))
		dst = r.text(o.Signal).numbers(o.Median, o.Lo, o.Hi).text(o.AtBound).truth(m.Restored).appendTo(dst)
	}
	return dst, err
}

const verdictHeader = "time,engine,state,reason,evidence,gain,gain_lo,gain_hi,offset_ppm,offset_lo_ppm,offset_hi_ppm," +
	"finding,finding_input,finding_size,finding_unit,finding_onset,total_g,total_lo_g,total_hi_g,fault_codes,summary\n"

func verdictRow(dst []byte, engine string, message []byte) ([]byte, error) {
	var m uplink.VerdictMessage
	err := json.Unmarshal(message, &m)
	r := new(row).numbers(m.Time).text(engine, string(m.State), string(m.Reason)).numbers(m.Evidence).interval(m.Gain).interval(m.OffsetPPM)
	if f := m.Finding; f != nil {
		r.text(string(f.Kind), f.Input).numbers(f.Size).text(f.Unit).numbers(f.Onset)
	} else {
		r.text("", "", "", "", "")
	}
	var total *verdict.Interval
	if m.Mass != nil {
		total = &verdict.Interval{Value: m.Mass.Grams, Lo: m.Mass.Lo, Hi: m.Mass.Hi}
	}
	var codes []byte
	for _, c := range m.FaultCodes {
		codes = fmt.Appendf(codes, "SPN%d-FMI%d ", c.SPN, c.FMI)
	}
	return r.interval(total).text(string(bytes.TrimSpace(codes)), m.Summary).appendTo(dst), err
}
