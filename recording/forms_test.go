package recording_test

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/table"
	"github.com/noxd-project/noxd/internal/testenv"
	"github.com/noxd-project/noxd/recording"
	"github.com/noxd-project/noxd/window"
)

// timeForm is a way to write a time. One that is open may be refused.
type timeForm struct {
	name, unit string
	write      func(second int) string
	open       bool
}

func scaled(factor, zero float64, digits int) func(int) string {
	return func(second int) string { return strconv.FormatFloat(zero+factor*float64(second), 'f', digits, 64) }
}

// stamped starts ten seconds before midnight.
func stamped(layout string) func(int) string {
	return func(second int) string { return time.Date(2025, 3, 4, 23, 59, 50+second, 0, time.UTC).Format(layout) }
}

var timeForms = []timeForm{
	{"time", "", scaled(1, 0, 0), false}, {"t", "s", scaled(1, 36000, 2), false}, {"Messzeit", "s", scaled(1, 0, 1), false},
	{"Time", "ms", scaled(1e3, 0, 0), false}, {"Elapsed", "usec", scaled(1e6, 0, 0), false}, {"Zeit", "min", scaled(1.0/60, 0, 10), false},
	{"Timestamp", "", scaled(1, 1741132790, 2), false}, {"Timestamp", "", scaled(1.0/86400, 45720.5, 10), false},
	{"Time", "", stamped(time.TimeOnly), false}, {"DateTime", "", stamped(time.RFC3339), false}, {"Time", "", stamped("02.01.2006 15:04:05"), false},
	{"Device Time", "", stamped("02-Jan-2006 15:04:05.000"), false}, {"Time", "", stamped("Jan 2, 2006 3:04:05 PM"), false},
	{"Time", "", scaled(1e3, 0, 0), true}, {"Time", "1/10 s", scaled(10, 0, 0), true}, {"Time", "", stamped("01/02/2006 15:04:05"), true},
	{"Timestamp", "", scaled(1e3, 1741132790000, 0), true}, {"Stamp", "", scaled(1, 0, 0), true},
}

type column struct {
	name, unit string
	write      func(second int) string
}

// form is one way to save a drive.
type form struct {
	timeForm
	layout, header, separator   string
	comma, quoted, title, again bool
}

func (f form) line(cells ...string) string {
	for i, cell := range cells {
		if _, err := strconv.ParseFloat(cell, 64); err == nil && f.comma {
			cell = strings.Replace(cell, ".", ",", 1)
		}
		if cells[i] = cell; f.quoted || strings.Contains(cell, f.separator) {
			cells[i] = `"` + cell + `"`
		}
	}
	return strings.Join(cells, f.separator) + "\r\n"
}

func (f form) heading(columns []column) (text string) {
	row := func(label func(column) string) {
		var cells []string
		for _, c := range columns {
			cells = append(cells, label(c))
		}
		text += f.line(cells...)
	}
	row(func(c column) string {
		if f.header == "brackets" && c.unit != "" {
			return c.name + " [" + c.unit + "]"
		}
		return c.name
	})
	if f.header == "types" {
		row(func(column) string { return "f8" })
	}
	if f.header != "brackets" {
		row(func(c column) string { return c.unit })
	}
	return text
}

func (f form) write(signals []column, seconds int, random *rand.Rand) string {
	var text strings.Builder
	if f.title {
		text.WriteString(f.line("Test date", "04.03.2025", "") + f.line("Start time", "23:59:50", "") + f.line("", "", ""))
	}
	clock := column{f.name, f.unit, f.timeForm.write}
	var columns []column
	for second := range seconds {
		if second == 0 || f.again && second == seconds/2 {
			random.Shuffle(len(signals), func(i, j int) { signals[i], signals[j] = signals[j], signals[i] })
			switch columns = slices.Clone(signals); f.layout {
			case "wide":
				columns = slices.Insert(columns, random.IntN(len(columns)), clock)
			case "a time for each":
				for i := range signals {
					columns = slices.Insert(columns, 2*i, clock)
				}
			case "long":
				columns = []column{clock, {name: "Signal"}, {name: "Value"}}
			}
			text.WriteString(f.heading(columns))
		}
		var cells []string
		for _, c := range columns {
			if f.layout != "long" {
				cells = append(cells, c.write(second))
			}
		}
		for _, s := range signals {
			if f.layout == "long" {
				text.WriteString(f.line(clock.write(second), s.name, s.write(second)))
			}
		}
		text.WriteString(f.line(cells...))
	}
	return text.String()
}

func TestOneDriveInEveryTableFormGivesTheSameTicksOrARefusal(t *testing.T) {
	const seconds = 24
	random := rand.New(rand.NewPCG(14, 1))
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	repeats := 100
	if testing.Short() {
		repeats = 10
	}
	for n := range repeats * len(timeForms) {
		var want, got [][2]float64
		for range seconds {
			want = append(want, [2]float64{800 + float64(random.IntN(8000))/4, float64(random.IntN(1800))/2 - 5})
		}
		value := func(i int) func(int) string { return func(second int) string { return fmt.Sprint(want[second][i]) } }
		f := form{timeForms[n%len(timeForms)], pick("wide", "wide", "a time for each", "long", "rate"), pick("brackets", "units", "types"), pick(",", ";", "\t", "|"),
			random.IntN(2) == 0, random.IntN(4) == 0, random.IntN(2) == 0, random.IntN(3) == 0}
		signals := []column{{pick("engine_speed", "Engine Speed"), "1/min", value(0)}, {pick("nox", "NOx"), "ppm", value(1)},
			{pick("T", "T3"), pick("°C", ""), scaled(0.5, 21, 1)}, {"Injection time", "ms", value(1)}, {"lambda", "1", scaled(0, 1, 0)}}
		file, warnings := f.write(signals, seconds, random), ""
		r := recording.Reader{Stdin: strings.NewReader(file), Warn: func(w string) { warnings += w }}
		if f.layout == "rate" {
			r.Table = table.Options{RateHz: 1}
		}
		_, err := r.Ticks(t.Context(), []string{"-"}, []ingest.Signal{{Name: "engine_speed"}, {Name: "nox"}}, time.Second, func(tick *window.Tick, _ string) error {
			got = append(got, [2]float64(tick.Values))
			return nil
		})
		if refused := err != nil && f.open && strings.Contains(err.Error(), "under [table]"); !refused && (err != nil || warnings != "" || !slices.Equal(got, want)) {
			t.Fatalf("%+v gives %v, %q and\n%v, not\n%v, from\n%.700s", f, err, warnings, got[:min(len(got), seconds)], want, file)
		}
	}
}

// BenchmarkTables reads ten hours of six signals in some forms.
func BenchmarkTables(b *testing.B) {
	const seconds = 36_000
	columns := []column{{"engine_speed", "1/min", scaled(0.01, 800, 2)}, {"nox", "ppm", scaled(0.02, 100, 1)}}
	for i := range 4 {
		columns = append(columns, column{fmt.Sprint("other", i), "kPa", scaled(0.03, 50, 2)})
	}
	for name, f := range map[string]form{
		"plain":           {timeForm: timeForms[0], layout: "wide", header: "brackets", separator: ","},
		"dated, comma":    {timeForm: timeForms[10], layout: "wide", header: "units", separator: ";", comma: true},
		"a time for each": {timeForm: timeForms[0], layout: "a time for each", header: "brackets", separator: ","},
		"long":            {timeForm: timeForms[0], layout: "long", header: "brackets", separator: ";", quoted: true},
	} {
		b.Run(name, func(b *testing.B) {
			// read returns the live heap half way through.
			read := func(path string, middle int) (heap float64) {
				ticks := 0
				_, err := recording.Reader{}.Ticks(b.Context(), []string{path}, pair, time.Second, func(*window.Tick, string) error {
					if ticks++; ticks == middle {
						heap = liveHeap()
					}
					return nil
				})
				testenv.Check(b, err)
				return heap
			}
			random := rand.New(rand.NewPCG(1, 1))
			path, tenth := testenv.Write(b, "a", f.write(columns, seconds, random)), testenv.Write(b, "b", f.write(columns, seconds/10, random))
			for b.Loop() {
				read(path, 0)
			}
			b.ReportMetric(seconds*float64(b.N)/b.Elapsed().Seconds(), "ticks/s")
			b.ReportMetric((read(path, seconds/2)-read(tenth, seconds/20))/1e3, "kB-more-at-tenfold")
		})
	}
}

func liveHeap() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}
