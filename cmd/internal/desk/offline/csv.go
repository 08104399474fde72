package offline

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/noxd-project/noxd/internal/decimal"
	"github.com/noxd-project/noxd/sensor"
)

// CSVHeader is the first line of records as CSV, whose columns are the JSON's fields.
const CSVHeader = "time,engine,nox_ppm,lo_ppm,hi_ppm,uncalibrated_ppm,measured_ppm,status,check,outside," +
	"nox_g_per_h,trip_g,total_g,total_lo_g,total_hi_g,missing,held,outside_by,stood_in\n"

// inert returns a user's text with a mark before it if a spreadsheet would take it for a formula.
func inert(text string) string {
	if start := strings.TrimLeft(text, " \t\r\n"); start != "" && strings.ContainsAny(start[:1], "=+-@") {
		return "'" + text
	}
	return text
}

// AppendCSV adds the record to dst as one line, with its line end. A value that is not known is an empty cell.
func AppendCSV(dst []byte, r *sensor.Record) []byte {
	numbers := func(digits int, values ...float64) {
		for _, value := range values {
			dst = decimal.AppendValue(append(dst, ','), value, digits, "")
		}
	}
	text := func(names ...string) {
		// Always quoted, and with no semicolon or tab: a spreadsheet that splits on those would start a cell there.
		cell := strings.NewReplacer(`"`, `""`, ";", ",", "\t", " ", "\n", " ", "\r", " ").Replace(inert(strings.Join(names, " ")))
		if dst = append(dst, ','); cell != "" {
			dst = append(append(append(dst, '"'), cell...), '"')
		}
	}
	dst = decimal.AppendSeconds(dst, r.Time)
	text(r.Engine)
	numbers(decimal.Predicted, r.NOx, r.Lo, r.Hi, r.Uncalibrated)
	numbers(decimal.Measured, r.Measured)
	if dst = append(dst, ","+string(r.Status)+","+string(r.Check)+","...); !math.IsNaN(r.NOx) {
		dst = strconv.AppendBool(dst, r.Outside)
	}
	numbers(decimal.Predicted, r.GramsPerHour, r.TripGrams)
	numbers(decimal.Measured, r.TotalGrams)
	numbers(decimal.Predicted, r.TotalLo, r.TotalHi)
	text(r.Missing...)
	text(r.Held...)
	var beyond []string
	for _, b := range r.Beyond {
		beyond = append(beyond, fmt.Sprintf("%s=%+.6g", b.Signal, b.By))
	}
	text(beyond...)
	text(r.StoodIn...)
	return append(dst, '\n')
}
