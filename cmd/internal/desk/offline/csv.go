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
	"nox_g_per_h,trip_g,total_g,total_lo_g,total_hi_g,missing,held,outside_by,stood_in," +
	"offset_free_ppm,offset_free_lo_ppm,offset_free_hi_ppm,offset_free_g,offset_free_lo_g,offset_free_hi_g\n"

// inert returns a user's text with a mark before it if a spreadsheet would take it for a formula.
func inert(text string) string {
	if start := strings.TrimLeft(text, " \t\r\n"); start != "" && strings.ContainsAny(start[:1], "=+-@") {
		return "'" + text
	}
	return text
}

// separators are taken out of a text: a spreadsheet that splits on semicolons or tabs would start a cell there.
var separators = strings.NewReplacer(`"`, `""`, ";", ",", "\t", " ", "\n", " ", "\r", " ")

// AppendCell adds a comma and a text, which stays text in a spreadsheet.
func AppendCell(dst []byte, text string) []byte {
	if dst = append(dst, ','); text == "" {
		return dst
	}
	return append(append(append(dst, '"'), separators.Replace(inert(text))...), '"')
}

// appendWord leaves noxd's own words bare. A record that has come over a network may have anything in their place.
func appendWord(dst []byte, word string) []byte {
	if strings.Trim(word, "_abcdefghijklmnopqrstuvwxyz") != "" {
		return AppendCell(dst, word)
	}
	return append(append(dst, ','), word...)
}

// AppendCSV adds the record to dst as one line, with its line end. A value that is not known is an empty cell.
func AppendCSV(dst []byte, r *sensor.Record) []byte {
	numbers := func(digits int, values ...float64) {
		for _, value := range values {
			dst = decimal.AppendValue(append(dst, ','), value, digits, "")
		}
	}
	text := func(names ...string) { dst = AppendCell(dst, strings.Join(names, " ")) }
	dst = decimal.AppendSeconds(dst, r.Time)
	text(r.Engine)
	numbers(decimal.Predicted, r.NOx, r.Lo, r.Hi, r.Uncalibrated)
	numbers(decimal.Measured, r.Measured)
	dst = appendWord(appendWord(dst, string(r.Status)), string(r.Check))
	if dst = append(dst, ','); !math.IsNaN(r.NOx) {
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
	numbers(decimal.Predicted, r.OffsetFree, r.OffsetFreeLo, r.OffsetFreeHi, r.OffsetFreeGrams, r.OffsetFreeLoGrams, r.OffsetFreeHiGrams)
	return append(dst, '\n')
}
