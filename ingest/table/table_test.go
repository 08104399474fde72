package table_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
	"testing"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/table"
	"github.com/noxd-project/noxd/internal/decimal"
	"github.com/noxd-project/noxd/internal/testenv"
)

// samplesOf returns the samples of the first of the signals as "SECONDS:VALUE", and then the warnings and the error.
func samplesOf(text string, options table.Options, names ...string) string {
	var (
		signals         []ingest.Signal
		parts, warnings []string
		row             ingest.Row
	)
	for _, name := range names {
		signals = append(signals, ingest.Signal{Name: name})
	}
	r, err := table.NewReader(strings.NewReader(text), signals, options, func(_ int, problem string) { warnings = append(warnings, "! "+problem) })
	for err == nil {
		if err = r.Read(&row); err == nil && len(row.Samples) > 0 && row.Samples[0].Signal == 0 {
			parts = append(parts, fmt.Sprintf("%s:%g", decimal.Seconds(row.Time), row.Samples[0].Value))
		}
	}
	if !errors.Is(err, io.EOF) {
		warnings = append(warnings, "refused: "+err.Error())
	} else if why := r.Absent(0); why != "" {
		warnings = append(warnings, "absent: "+why)
	}
	return strings.Join(append(parts, warnings...), " ")
}

type tableCase struct {
	text, want string // want may end with "…" and a part of the rest
	options    table.Options
	signal     string
}

func check(t *testing.T, cases map[string]tableCase) {
	for name, c := range cases {
		if c.signal == "" {
			c.signal = "nox"
		}
		got := samplesOf(c.text, c.options, c.signal, "rpm")
		if start, part, open := strings.Cut(c.want, "…"); got != c.want && !(open && strings.HasPrefix(got, start) && strings.Contains(got, part)) {
			t.Errorf("%s:\n got %s\nwant %s", name, got, c.want)
		}
	}
}

// timed has three rows, with NOx from 7 to 9.
func timed(header, first, second, third string) string {
	return fmt.Sprintf("%s;nox\n%s;7\n%s;8\n%s;9\n", header, first, second, third)
}

const (
	plain = "0:7 1:8 2:9"
	dated = "1741082400:7 1741082401:8 1741082402:9"
)

var timeCases = map[string]tableCase{
	"T3 beside t":               {text: timed("t;T3", "0;412", "1;413", "2;414"), want: plain},
	"T in degrees":              {text: timed("T [°C];Messzeit [s]", "21;0", "22;1", "23;2"), want: plain},
	"T alone":                   {text: timed("T", "21", "22", "23"), want: "refused: no column is clearly the time…rate_hz"},
	"T from 0":                  {text: timed("T", "0", "1", "2"), want: plain},
	"T by the config":           {text: timed("t;T", "5;0", "6;1", "7;2"), options: table.Options{Time: "T"}, want: plain},
	"a time that is a signal":   {text: timed("Injection time [ms]", "1.2", "1.5", "1.1"), want: "refused: no column is clearly the time…"},
	"and a clock beside it":     {text: timed("Injection time [ms];Test time [s]", "1.2;0", "1.5;1", "1.1;2"), want: plain},
	"two that could be":         {text: timed("Run time [s];Test time [s]", "5;0", "6;1", "7;2"), want: "refused: …could each be the time"},
	"one for each channel":      {text: "t1,rpm,t2,nox\n0,1,0.5,7\n1,1,1.5,8\n", want: "0.5:7 1.5:8"},
	"each after its channel":    {text: "nox,time,rpm,time\n7,0,1,0.5\n8,1,1,1.5\n", want: "0:7 1:8"},
	"numbered by pandas":        {text: "time [ms],rpm,time [ms].1,nox\n0,1,500,7\n1000,1,1500,8\n", want: "0.5:7 1.5:8"},
	"one time in two forms":     {text: timed("Time;rpm;Time [s]", "10:00:00;1;0", "10:00:01;1;1", "10:00:02;1;2"), want: "36000:7 36001:8 36002:9"},
	"a t that goes up and down": {text: "t,Messzeit,nox\n5,0,7\n4,1,7\n5,2,7\n3,3,7\n2,4,7\n", want: "0:7 1:7 2:7 3:7 4:7 ! …goes up and down"},
	"Unix time, far apart":      {text: timed("time", "1741082400", "1741082700", "1741083000"), want: "1741082400:7 1741082700:8 1741083000:9"},
	"ms with a point":           {text: timed("time (ms.)", "0", "1000", "2000"), want: plain},
	"a Greek mu":                {text: timed("Time [μs]", "0", "1000000", "2000000"), want: plain},
	"in words":                  {text: timed("Zeit in Minuten", "0", "0.5", "1"), want: "0:7 30:8 60:9"},
	"a unit that is not known":  {text: timed("Time [1/10 s]", "0", "10", "20"), want: `refused: …"1/10 s", which is not known; set time_unit`},
	"but the config gives":      {text: timed("Time [1/10 s]", "0", "10", "20"), options: table.Options{TimeUnit: "0.1s"}, want: plain},
	"and in its own row":        {text: "Time;nox\nticks;ppm\n0;7\n1;8\n", want: `refused: …"ticks"`},
	"and then given":            {text: timed("Time [ticks]", "0", "1000", "2000"), options: table.Options{TimeUnit: "ms"}, want: plain},
	"no unit, and far apart":    {text: timed("time", "0", "500", "1000"), want: "refused: …too far for seconds"},
	"no unit, and rather far":   {text: timed("time", "0", "20", "40"), want: "0:7 20:8 40:9 ! …taken as seconds"},
	"day numbers":               {text: timed("Timestamp", "45720.4166666667", "45720.4166782407", "45720.4166898148"), want: dated},
	"or seconds at 10 kHz":      {text: timed("Time", "45720.0000", "45720.0001", "45720.0002"), want: "refused: …a spreadsheet's days"},
	"seconds of the day":        {text: timed("Time", "45720.1", "45720.2", "45720.3"), want: "45720.1:7 45720.2:8 45720.3:9"},
	"and in bursts":             {text: timed("SECONDS", "45720.10001", "45720.10003", "45720.10006"), want: "45720.10001:7 45720.10003:8 45720.10006:9"},
	"parts of a day":            {text: timed("Time", "0.41666667", "0.41667824", "0.41668981"), want: "refused: …a spreadsheet's days"},
	"which the config confirms": {text: timed("Time", "0.41666667", "0.41667824", "0.41668981"), options: table.Options{TimeUnit: "d"}, want: "36000:7 36001:8 36002:9"},
	"Torque": {text: timed("GPS Time; Device Time", "-;04-Mar-2025 10:00:00.000", "-;04-Mar.-2025 10:00:01.000", "-;04-M\xE4r-2025 10:00:02.000"),
		want: dated},
	"month names":        {text: timed("Date", "Mar 4, 2025 10:00:00 AM", "Tue Mar 04 11:00:01 GMT+01:00 2025", "4 mars 2025 10:00:02"), want: dated},
	"and the time apart": {text: timed("Date;Time", "04-Mar-25;10:00:00", "2025-Mar-04;10:00:01", "4. März 2025;10:00:02"), want: dated},
	"no such month":      {text: timed("Time", "04-Mar-2025 10:00:00", "04-Xyz-2025 10:00:01", "04-Mar-2025 10:00:02"), want: "1741082400:7 1741082402:9 ! line skipped…"},
	"cut to minutes":     {text: timed("Time;Elapsed", "3/14/2025 10:00;0", "3/14/2025 10:00;1", "3/14/2025 10:00;2"), want: plain + ` ! the time is taken from "Elapsed"…`},
	"with no other":      {text: "Time,nox\n" + strings.Repeat("3/14/2025 10:00,7\n", 5), want: "…5 rows or more have the one time"},
	"a rate":             {text: "Bench 3,,\nrpm,nox,\n1/min,ppm,\n1,7,\n1,,\n1,9,\n", options: table.Options{RateHz: 2}, want: "0:7 1:9"},
	"no rate":            {text: "rpm,nox\n1,7\n", want: "refused: …rate_hz"},
}

func TestTheTimeIsCheckedAgainstTheData(t *testing.T) { check(t, timeCases) }

const (
	rde = "TEST ID,[code],a\nTest date,[dd.mm.yyyy],04.03.2025\nTotal time,[s],3\n,,\n" +
		"Time,NOx concentration,NOx concentration,Engine speed\ntrip,Analyser,ECU,ECU\n[s],[ppm],[ppm],[rpm]\n0,7,1,1\n1,8,2,1\n2,9,3,1\n"
	vcds = "Tuesday,04,March,2025,10:00:00\n,Group A:,'003,,Group B:,'011,,Group C:, Not Running\n,,Engine speed,NOx,,Boost,Boost,,\n" +
		",TIME,(G28),,TIME,(specified),(actual),TIME,\nMARKER,STAMP, /min, ppm,STAMP, mbar, mbar,STAMP,\n,0,1,7,0.5,10,20\n1,1,1,8,1.5,11,21,,\n"
	long = "\"SECONDS\";\"PID\";\"VALUE\";\"UNITS\";\n\"0\";\"NOx\";\"7\";\"ppm\";\n\"0.5\";\"rpm\";\"1\";\"rpm\";\n\"1\";\"NOx\";\"8\";\"ppm\";\n"
)

var headerCases = map[string]tableCase{
	"RDE":                      {text: rde, signal: "NOx concentration@Analyser", want: plain + ` ! "rpm" is taken to be "Engine speed"…`},
	"RDE, not chosen":          {text: rde, signal: "NOx concentration", want: `refused: …"NOx concentration@Analyser" or "NOx concentration@ECU"`},
	"INCA":                     {text: "ETASAsciiItemFile\trecord\tCrLf\tTab\ntime\tnox\\XCP:1\nf8\tf4\n\"ms\"\t\"ppm\"\n0\t7\n1000\t8\n", want: "0:7 1:8"},
	"a unit of 1":              {text: "Time,lambda,nox\nms,1,ppm\n0,1,7\n1000,1,8\n", want: "0:7 1:8"},
	"limits above the units":   {text: "Time,nox\nMax,3000\nms,ppm\n0,7\n1000,8\n", want: "0:7 1:8"},
	"a comment below":          {text: "# time,nox\n# from the bench\n0,7\n1,8\n", want: "0:7 1:8"},
	"VCDS groups":              {text: vcds, want: "0:7 1:8"},
	"by the name's end":        {text: vcds, signal: "Boost (actual)", want: "0.5:20 1.5:21"},
	"by the group":             {text: vcds, signal: "NOx@003", want: "0:7 1:8"},
	"another sensor":           {text: timed("time", "0", "1", "2"), signal: "nox (Sensor 1)", want: plain + ` ! …is taken to be "nox"`},
	"another unit":             {text: "time,nox\ns,mg/s\n0,7\n", signal: "nox [ppm]", want: `absent: …"nox [mg/s]" is not taken for it`},
	"a reading to a row":       {text: long, want: "0:7 1:8"},
	"with a name that is late": {text: "time,name,value\n" + strings.Repeat("0,rpm,1\n", 400) + "1,nox,7\n", want: "1:7"},
	"and a unit that changes":  {text: long + "2;NOx;9;mg/s;\n", want: "refused: …are both named"},
	"a second header":          {text: "time,rpm,nox\n0,1,7\nnox;time\n8;1\n9;2\n", want: plain + ` ! this header has no column "rpm"…`},
	"the same again":           {text: "time,nox\ns,ppm\n0,7\ntime,nox\ns,ppm\n1,8\n# time,nox\n2,9\n", want: plain},
	"in another unit of time":  {text: "time,nox\ns,ppm\n0,7\ntime,nox\nms,ppm\n1000,8\n2000,9\n", want: plain},
	"in another unit":          {text: "time,nox\ns,ppm\n0,7\ntime,nox\ns,mg/s\n1,8\n", want: "0:7 refused: …changes its unit from ppm to mg/s"},
	"a second log":             {text: vcds + vcds, want: "0:7 1:8 121:7 122:8 ! …the time starts again"},
	"one with no time":         {text: "time,rpm,nox\n0,1,7\nwhen,nox,rpm\n1,8,1\n", want: "0:7 refused: line 3…another column"},
	"a remark":                 {text: "time,nox\n0,7\nTime sync lost,restart\n1,8\n2,9\nEnd time,12:00:00\n", want: plain + " ! line skipped…"},
}

func TestHeadersAndForms(t *testing.T) { check(t, headerCases) }

func TestEveryColumnIsListedByANameThatFindsIt(t *testing.T) {
	for text, want := range map[string]string{
		rde:  "NOx concentration@Analyser [ppm], NOx concentration@ECU [ppm], Engine speed [rpm]",
		vcds: "Engine speed [/min], NOx [ppm], Boost@specified [mbar], Boost@actual [mbar]",
		long + "time,a,b,c\n2,1,NOx11:5 ppm / NOx21:6 ppm,7 kPa\n": "NOx [ppm], rpm [rpm], a [], b NOx11 [ppm], b NOx21 [ppm], c [kPa]",
	} {
		r := testenv.Must(table.NewReader(strings.NewReader(text), nil, table.Options{}, func(int, string) {}))(t)
		err := r.SelectAll()
		for row := new(ingest.Row); err == nil; {
			err = r.Read(row)
		}
		var listed []string
		for _, c := range r.Columns() {
			listed = append(listed, fmt.Sprintf("%s [%s]", c.Name, c.Unit))
		}
		if got := strings.Join(listed, ", "); got != want || !errors.Is(err, io.EOF) {
			t.Errorf("got %s and %v, want %s", got, err, want)
		}
	}
}

func FuzzReader(f *testing.F) {
	for _, cases := range []map[string]tableCase{timeCases, headerCases} {
		for _, c := range cases {
			f.Add([]byte(c.text[:min(len(c.text), 600)]), byte(len(c.text)))
		}
	}
	f.Add([]byte("Title\nDate;Time;Speed (rpm);NOx\n;s;;ppm\n1.2.2024;10:00:00,5;1.234,5;\"3\"\n"), byte(0))
	f.Fuzz(func(t *testing.T, text []byte, mode byte) {
		options, signals := [...]table.Options{{}, {}, {RateHz: 1}, {Time: "t", TimeUnit: "d"}}[mode%4], []ingest.Signal{{Name: "nox"}, {Name: "rpm"}}
		r, err := table.NewReader(bytes.NewReader(text), signals, options, func(int, string) {})
		if err == nil && mode&4 != 0 {
			err, signals = r.SelectAll(), nil
		}
		for row := new(ingest.Row); err == nil; {
			err = r.Read(row)
			for _, s := range row.Samples {
				if math.IsInf(s.Value, 0) || s.Signal >= max(len(signals), len(r.Columns())) {
					t.Fatalf("got %v", s)
				}
			}
		}
	})
}
