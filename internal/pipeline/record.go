package pipeline

import (
	"encoding/json"
	"math"
	"strconv"
	"time"

	"github.com/noxd-project/noxd/internal/check"
	"github.com/noxd-project/noxd/internal/decimal"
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

// Statuses lists them all.
var Statuses = []Status{Filling, NoInput, EngineOff, Uncalibrated, Calibrated}

// Record is the result of one tick. A value that is not known is NaN.
type Record struct {
	Time                   time.Duration
	Engine                 *Name
	NOx, Lo, Hi            float64
	Uncalibrated, Measured float64
	Status                 Status
	Check                  check.State
	Outside                bool // the inputs lie outside the model's training data

	FlowKgH                      float64 // of the exhaust; it is not printed
	GramsPerHour, TripGrams      float64
	TotalGrams, TotalLo, TotalHi float64

	Missing []*Name // inputs with no usable reading
	Held    []*Name // inputs whose reading is from an earlier tick
}

// Name is a user's text with its JSON form, which is made once so that writing a record allocates nothing.
type Name struct {
	Text   string
	quoted []byte
}

func newName(text string) *Name {
	quoted, _ := json.Marshal(text) // a string always encodes
	return &Name{text, quoted}
}

// Significant digits: a prediction's are far finer than its error, and a reading keeps all that it was logged with.
const (
	predictedDigits = 6
	measuredDigits  = 10
)

// AppendJSON adds the record to dst as one line, with its line end.
func (r *Record) AppendJSON(dst []byte) []byte {
	dst = decimal.AppendSeconds(append(dst, `{"time":`...), r.Time)
	dst = append(append(dst, `,"engine":`...), r.Engine.quoted...)
	dst = decimal.AppendValue(append(dst, `,"nox_ppm":`...), r.NOx, predictedDigits, "null")
	dst = decimal.AppendValue(append(dst, `,"lo_ppm":`...), r.Lo, predictedDigits, "null")
	dst = decimal.AppendValue(append(dst, `,"hi_ppm":`...), r.Hi, predictedDigits, "null")
	dst = decimal.AppendValue(append(dst, `,"uncalibrated_ppm":`...), r.Uncalibrated, predictedDigits, "null")
	dst = decimal.AppendValue(append(dst, `,"measured_ppm":`...), r.Measured, measuredDigits, "null")
	dst = append(append(append(dst, `,"status":"`...), r.Status...), '"')
	dst = append(append(append(dst, `,"check":"`...), r.Check...), '"')
	if dst = append(dst, `,"outside":`...); math.IsNaN(r.NOx) {
		dst = append(dst, "null"...)
	} else {
		dst = strconv.AppendBool(dst, r.Outside)
	}
	dst = decimal.AppendValue(append(dst, `,"nox_g_per_h":`...), r.GramsPerHour, predictedDigits, "null")
	dst = decimal.AppendValue(append(dst, `,"trip_g":`...), r.TripGrams, predictedDigits, "null")
	dst = decimal.AppendValue(append(dst, `,"total_g":`...), r.TotalGrams, measuredDigits, "null")
	dst = decimal.AppendValue(append(dst, `,"total_lo_g":`...), r.TotalLo, predictedDigits, "null")
	dst = decimal.AppendValue(append(dst, `,"total_hi_g":`...), r.TotalHi, predictedDigits, "null")
	dst = appendNames(dst, `,"missing":`, r.Missing)
	dst = appendNames(dst, `,"held":`, r.Held)
	return append(dst, "}\n"...)
}

func appendNames(dst []byte, key string, names []*Name) []byte {
	if len(names) == 0 {
		return dst
	}
	dst = append(append(dst, key...), '[')
	for _, name := range names {
		dst = append(append(dst, name.quoted...), ',')
	}
	dst[len(dst)-1] = ']'
	return dst
}
