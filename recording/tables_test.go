package recording_test

import (
	"bytes"
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/internal/testenv"
	"github.com/noxd-project/noxd/internal/testlogs"
	"github.com/noxd-project/noxd/recording"
	"github.com/noxd-project/noxd/window"
)

// ticksOf returns the ticks of the logs, each with its time from the first, and then the warnings or the error.
func ticksOf(t *testing.T, signals []ingest.Signal, stdin string, paths ...string) string {
	var (
		out, warnings []string
		first         time.Duration
	)
	r := recording.Reader{Stdin: bytes.NewReader([]byte(stdin)), Warn: func(w string) { warnings = append(warnings, w) }}
	_, err := r.Ticks(t.Context(), append([]string{"-"}, paths...), signals, time.Second, func(tick *window.Tick, _ string) error {
		if out == nil {
			first = tick.Time
		}
		out = append(out, fmt.Sprint(tick.Time-first, tick.Values))
		return nil
	})
	if err != nil {
		return err.Error()
	}
	return strings.Join(append(out, warnings...), "; ")
}

var pair = []ingest.Signal{{Name: "engine_speed"}, {Name: "nox"}}

func TestTablesAsPeopleSaveThem(t *testing.T) {
	const clean, want = "time,engine_speed,nox\n0,1250.5,-3\n1,1300,41.25\n", "0s [1250.5 -3]; 1s [1300 41.25]"
	timed := func(header, first, second string) string {
		return fmt.Sprintf("%s;engine_speed;nox\n%s;1250.5;-3\n%s;1300;41.25\n", header, first, second)
	}
	for name, table := range map[string]string{
		"clean":                clean,
		"a mark, no last end":  "\uFEFF" + strings.TrimSpace(clean),
		"UTF-16 with tabs":     testenv.Must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(clean, ",", "\t")))(t),
		"old Macintosh":        strings.ReplaceAll(clean, "\n", "\r"),
		"decimal commas":       "time;engine_speed;nox\n0;1250,5;-3\n1;1300;41,25\n",
		"and thousands":        "time;engine_speed;nox\n0;1.250,5;−3\n1;1.300;41,25\n",
		"quoted thousands":     "time,engine_speed,nox\n0,\"1,250.5\",-3\n1,\"1,300\",41.25\n",
		"title, units, blanks": "sep=;\nTime;10:00\n;;\nTime ; Engine Speed;NOx [ppm];\ns;1/min;\xB5;\n0;1250.5;-3;\n;;;\n1;1300;41.25;\n",
		"milliseconds":         timed("Time (ms)", "5000", "6000"),
		"and in the name":      timed("timestamp_ms", "1700000000000", "1700000001000"),
		"past midnight":        timed("time", "23:59:59", "00:00:00"),
		"twelve hours":         timed("time", "12:59:59 PM", "1:00:00 PM"),
		"ISO, changing zone":   timed("datetime", "2024-10-27T02:59:59.5+02:00", "2024-10-27T02:00:00.5+01:00"),
		"date apart":           timed("Date;Time", "31.01.2024;23:59:59", "01.02.2024;00:00:00"),
		"month first":          timed("Timestamp", "1/31/2024 23:59:59", "2/1/2024 0:00:00"),
		"a time for each":      "time,engine_speed,time,nox\n0,1250,0.9,-3\n0.5,1251,1.9,41.25\n1,1300,,\n",
	} {
		if got := ticksOf(t, pair, table); got != want {
			t.Errorf("%s: got %s", name, got)
		}
	}
	for want, table := range map[string]string{
		"set decimal under": "time;engine_speed;nox\n0;1,250;3\n",
		"set dates to":      timed("time", "01/02/2024 10:00:00", "01/02/2024 10:00:01"),
		"hours and minutes": timed("time", "10:00", "10:01"),
		"set time_unit":     timed("time", "1700000000000", "1700000001000"),
		"both named":        "time,nox,engine_speed,nox\n0,1,2,3\n",
		"no header with":    "when,nox\n0,1\n",
		"may be cut off":    clean + "2,1300,4",
	} {
		if got := ticksOf(t, pair, table); !strings.Contains(got, want) {
			t.Errorf("got %s, want %q", got, want)
		}
	}
}

func TestSplitFilesAreOneRecording(t *testing.T) {
	second := testenv.Write(t, "2.csv", "nox,time,engine_speed\n30,1.5,3\n40,2,4\n")
	if got := ticksOf(t, pair, "time,engine_speed,nox\n0,1,10\n1,2,20\n", second); got != "0s [1 10]; 1s [2.5 25]; 2s [4 40]" {
		t.Errorf("got %s", got)
	}
}

func TestLogsMustAgreeInTheirUnits(t *testing.T) {
	const first = "time,engine_speed [1/min],nox [ppm]\n0,1,10\n"
	for second, want := range map[string]string{
		"time,engine_speed (rpm),nox\n1,2,20\n":  "0s [1 10]; 1s [2 20]",
		"time,engine_speed,nox [mg/s]\n1,2,20\n": `it has "nox" in mg/s, and an earlier log has it in ppm`,
	} {
		if got := ticksOf(t, pair, first, testenv.Write(t, "2.csv", second)); !strings.Contains(got, want) {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestABenchsMF4IsATable(t *testing.T) {
	if got := ticksOf(t, []ingest.Signal{{Name: "speed"}, {Name: "nox"}}, string(testlogs.BenchFile())); got != "0s [99 0.5]; 1s [95 NaN]; 2s [91 20.5]" {
		t.Errorf("got %s", got)
	}
}

func TestASignalIsRenamedCutOutAndConverted(t *testing.T) {
	signal := ingest.Signal{Name: "nox", From: "Probe", Pattern: regexp.MustCompile(`A:(\d+)`), NoReading: []float64{65535}, Scale: 2, Offset: -1}
	if got := ticksOf(t, []ingest.Signal{signal}, "time,Probe\n0,A:65535 ppm / B:1\n1,A:21 ppm / B:1\n"); got != "0s [NaN]; 1s [41]" {
		t.Errorf("got %s", got)
	}
}
