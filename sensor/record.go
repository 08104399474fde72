package sensor

import (
	"encoding/json"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/noxd-project/noxd/internal/decimal"
	"github.com/noxd-project/noxd/sensor/verdict"
	"github.com/noxd-project/noxd/window"
)

// Status says what a record's numbers rest on.
type Status string

// The statuses.
const (
	Filling      Status = "filling"
	NoInput      Status = "no_input"
	EngineOff    Status = "engine_off"
	Uncalibrated Status = "uncalibrated"
	Calibrated   Status = "calibrated"
)

// Record is the result of one tick. A value that is not known is NaN. In JSON it is a line of "noxd replay".
type Record struct {
	Time   time.Duration // the start of the tick; on a clock with real dates, since the Unix epoch
	Engine string

	NOx, Lo, Hi  float64 // ppm: the prediction, and its 95 % interval
	Uncalibrated float64 // the nominal model alone
	Measured     float64 // the physical sensor's mean in this tick
	Status       Status
	Check        verdict.State
	Outside      bool             // the inputs lie outside the model's training data
	Beyond       []verdict.Beyond // the signals that do; none if it is only their combination that is new

	FlowKgH                      float64 // of the exhaust; it is not in the JSON
	GramsPerHour, TripGrams      float64
	TotalGrams, TotalLo, TotalHi float64

	// The prediction and the total mass with α, the offset of the NOx sensor, taken out.
	OffsetFree, OffsetFreeLo, OffsetFreeHi                float64
	OffsetFreeGrams, OffsetFreeLoGrams, OffsetFreeHiGrams float64

	Missing []string // inputs with no usable reading
	Held    []string // inputs whose reading is from an earlier tick
	StoodIn []string // optional inputs that the prediction has had to estimate from the others

	// These are not in the JSON.
	Unjudged string       // why the check has not weighed this tick, for a person; empty if it has
	Tick     *window.Tick // what the record was made from
}

// MarshalJSON returns the record as AppendJSON writes it.
func (r Record) MarshalJSON() ([]byte, error) { return r.AppendJSON(nil), nil }

// AppendJSON adds the record to dst as one line, with its line end. It allocates nothing unless a name needs escapes.
func (r *Record) AppendJSON(dst []byte) []byte {
	dst = decimal.AppendSeconds(append(dst, `{"time":`...), r.Time)
	dst = appendString(append(dst, `,"engine":`...), r.Engine)
	dst = decimal.AppendValue(append(dst, `,"nox_ppm":`...), r.NOx, decimal.Predicted, "null")
	dst = decimal.AppendValue(append(dst, `,"lo_ppm":`...), r.Lo, decimal.Predicted, "null")
	dst = decimal.AppendValue(append(dst, `,"hi_ppm":`...), r.Hi, decimal.Predicted, "null")
	dst = decimal.AppendValue(append(dst, `,"uncalibrated_ppm":`...), r.Uncalibrated, decimal.Predicted, "null")
	dst = decimal.AppendValue(append(dst, `,"measured_ppm":`...), r.Measured, decimal.Measured, "null")
	dst = append(append(append(dst, `,"status":"`...), r.Status...), '"')
	dst = append(append(append(dst, `,"check":"`...), r.Check...), '"')
	dst = append(dst, `,"outside":`...)
	if math.IsNaN(r.NOx) {
		dst = append(dst, "null"...)
	} else {
		dst = strconv.AppendBool(dst, r.Outside)
	}
	dst = decimal.AppendValue(append(dst, `,"nox_g_per_h":`...), r.GramsPerHour, decimal.Predicted, "null")
	dst = decimal.AppendValue(append(dst, `,"trip_g":`...), r.TripGrams, decimal.Predicted, "null")
	dst = decimal.AppendValue(append(dst, `,"total_g":`...), r.TotalGrams, decimal.Measured, "null")
	dst = decimal.AppendValue(append(dst, `,"total_lo_g":`...), r.TotalLo, decimal.Predicted, "null")
	dst = decimal.AppendValue(append(dst, `,"total_hi_g":`...), r.TotalHi, decimal.Predicted, "null")
	dst = decimal.AppendValue(append(dst, `,"offset_free_ppm":`...), r.OffsetFree, decimal.Predicted, "null")
	dst = decimal.AppendValue(append(dst, `,"offset_free_lo_ppm":`...), r.OffsetFreeLo, decimal.Predicted, "null")
	dst = decimal.AppendValue(append(dst, `,"offset_free_hi_ppm":`...), r.OffsetFreeHi, decimal.Predicted, "null")
	dst = decimal.AppendValue(append(dst, `,"offset_free_g":`...), r.OffsetFreeGrams, decimal.Predicted, "null")
	dst = decimal.AppendValue(append(dst, `,"offset_free_lo_g":`...), r.OffsetFreeLoGrams, decimal.Predicted, "null")
	dst = decimal.AppendValue(append(dst, `,"offset_free_hi_g":`...), r.OffsetFreeHiGrams, decimal.Predicted, "null")
	dst = appendNames(dst, `,"missing":`, r.Missing)
	dst = appendNames(dst, `,"held":`, r.Held)
	dst = appendNames(dst, `,"stood_in":`, r.StoodIn)
	return append(appendBeyond(dst, r.Beyond), "}\n"...)
}

func appendBeyond(dst []byte, beyond []verdict.Beyond) []byte {
	if len(beyond) == 0 {
		return dst
	}
	dst = append(dst, `,"outside_by":{`...)
	for _, b := range beyond {
		dst = append(decimal.AppendValue(append(appendString(dst, b.Signal), ':'), b.By, decimal.Predicted, "null"), ',')
	}
	dst[len(dst)-1] = '}'
	return dst
}

func appendNames(dst []byte, key string, names []string) []byte {
	if len(names) == 0 {
		return dst
	}
	dst = append(append(dst, key...), '[')
	for _, name := range names {
		dst = append(appendString(dst, name), ',')
	}
	dst[len(dst)-1] = ']'
	return dst
}

func appendString(dst []byte, text string) []byte {
	escaped := func(c rune) bool {
		return c < ' ' || c == utf8.RuneError || strings.ContainsRune("\"\\<>&\u2028\u2029", c)
	}
	if !strings.ContainsFunc(text, escaped) {
		return append(append(append(dst, '"'), text...), '"')
	}
	quoted, _ := json.Marshal(text) // a string always encodes
	return append(dst, quoted...)
}
