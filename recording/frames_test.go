package recording_test

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/internal/testenv"
	"github.com/noxd-project/noxd/internal/testlogs"
	"github.com/noxd-project/noxd/recording"
	"github.com/noxd-project/noxd/window"
)

func readFrames(t testing.TB, r recording.Reader, file []byte) (frames []ingest.Frame, warnings []string, err error) {
	r.Stdin, r.Warn = bytes.NewReader(file), func(w string) { warnings = append(warnings, w) }
	err = r.Frames(t.Context(), "-", func(f *ingest.Frame) error {
		frames = append(frames, *f)
		frames[len(frames)-1].Data = bytes.Clone(f.Data)
		return nil
	})
	return frames, warnings, err
}

// same reports whether the frames that were read are those that were written.
func same(got []ingest.Frame, want []testlogs.Frame) bool {
	return slices.EqualFunc(got, want, func(a ingest.Frame, b testlogs.Frame) bool {
		return fmt.Sprint(a) == fmt.Sprint(ingest.Frame{Time: b.Time, Bus: "can1", ID: b.ID, Extended: true, Data: b.Data})
	})
}

func TestOneDriveIsTheSameInEveryFormat(t *testing.T) {
	want := testlogs.Drive(45 * time.Second)
	for name, write := range testlogs.Writers {
		for _, file := range [][]byte{write(want), testlogs.Zipped(write(want))} {
			if got, warnings, err := readFrames(t, recording.Reader{}, file); err != nil || warnings != nil || !same(got, want) {
				t.Errorf("%s: %d frames of %d, with %q and %v", name, len(got), len(want), warnings, err)
			}
		}
	}
}

func TestACutFileGivesItsWholeFramesAndAWarning(t *testing.T) {
	want := testlogs.Drive(45 * time.Second)
	files := map[string][]byte{"gzip": testlogs.Zipped(testlogs.Writers["candump"](want))}
	for name, write := range testlogs.Writers {
		if name != "mf4" && !strings.HasPrefix(name, "asc, dec") { // its structure is at its end; a cut decimal is a valid one
			files[name] = write(want)
		}
	}
	for name, file := range files {
		cut := len(file) * 2 / 3
		if start := bytes.LastIndex(file[:cut], []byte("\r\n")); name != "gzip" && name != "blf" {
			cut = start + 2 + 32
		}
		got, warnings, err := readFrames(t, recording.Reader{}, file[:cut])
		if err != nil || len(warnings) == 0 || len(got) < len(want)/2 || !same(got, want[:len(got)]) {
			t.Errorf("%s: %d frames of %d, with %q and %v", name, len(got), len(want), warnings, err)
		}
	}
}

func TestAChannelAndATimeRangeCanBeChosen(t *testing.T) {
	const log = "(100.0) can1 001#\n(101.0) can2 002#\n(102.0) can2 003#\n(103.0) can2 004#\n"
	r := recording.Reader{Channel: "2"}
	testenv.Check(t, r.From.UnmarshalText([]byte("+1s")))
	testenv.Check(t, r.To.UnmarshalText([]byte("103")))
	if got, _, err := readFrames(t, r, []byte(log)); err != nil || len(got) != 1 || got[0].ID != 3 {
		t.Errorf("got %v, %v", got, err)
	}
	if _, _, err := readFrames(t, recording.Reader{Channel: "can7"}, []byte(log)); err == nil || !strings.Contains(err.Error(), "has can1, can2") {
		t.Errorf("got %v", err)
	}
}

func TestFilesMadeToExhaustAreRefused(t *testing.T) {
	testenv.Slow(t)
	circular := testlogs.BenchFile()
	copy(circular[len(circular)-40:], circular[88:96]) // the first data group's next is itself
	for want, file := range map[string][]byte{
		"over 300 times": testlogs.Zipped(bytes.Repeat([]byte("(1.0) can0 123#R\n"), 2_000_000)),
		"32 MiB":         append(testlogs.Writers["blf"](nil), testlogs.Pack([]byte("LOBJ"), uint32(16), []uint32{1 << 31, 10}, make([]byte, 99))...),
		"circle":         circular,
	} {
		if _, _, err := readFrames(t, recording.Reader{}, file); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestPublicLogsGiveTheirExpectedFrames(t *testing.T) {
	lists := testenv.Must(filepath.Glob(filepath.Join(testenv.Shared(t, "data/formats"), "*", "*.expected")))(t)
	for _, list := range lists {
		path, shift := strings.TrimSuffix(list, ".expected"), 0.0
		if filepath.Base(path) == "multiple_CAN.asc" { // its own list is wrong, and it counts from the measurement's start
			list, shift = strings.Replace(list, ".asc", ".log", 1), 1581670280
		}
		got, warnings, err := readFrames(t, recording.Reader{}, testenv.Must(os.ReadFile(path))(t))
		want := slices.Collect(strings.Lines(string(testenv.Must(os.ReadFile(list))(t))))
		if err != nil || len(got) != len(want) || warnings != nil {
			t.Errorf("%s: %d frames of %d, with %q and %v", path, len(got), len(want), warnings, err)
			continue
		}
		for i, f := range got {
			stamp, rest, _ := strings.Cut(strings.TrimSpace(want[i]), " ")
			bit := map[bool]int{true: 1}
			text := strings.TrimSpace(fmt.Sprintf("%X %d %d %X", f.ID, bit[f.Extended], bit[f.FD], f.Data))
			if shift != 0 && len(f.Data) <= 8 { // this converter does not mark a short CAN FD frame
				rest = strings.Replace(strings.Replace(rest+" ", " 0 1 ", " 0 0 ", 1), " 1 1 ", " 1 0 ", 1)
			}
			if text != strings.TrimSpace(rest) || math.Abs(f.Time.Seconds()+shift-testenv.Must(strconv.ParseFloat(stamp, 64))(t)) > 2e-5 {
				t.Errorf("%s: frame %d is %f %s, want %s", path, i+1, f.Time.Seconds(), text, want[i])
				break
			}
		}
	}
	if len(lists) < 30 {
		t.Errorf("only %d files", len(lists))
	}
}

// FuzzAnyFile covers how a format is recognised, and how rows are put in order. Each reader has its own target too.
func FuzzAnyFile(f *testing.F) {
	for format := range testlogs.Writers {
		f.Add(testlogs.Short(format))
	}
	f.Add(testlogs.BenchFile())
	f.Add([]byte("t,speed,t,nox\n0,1,0.5,2\n1,2,,\n"))
	f.Add([]byte("(1.8) a 0CF00400#F08C8C401F00FF8C\n(1.0) b 18F00E00#102720B0551FFFFF\n(1.9) a 7E8#04410C0FA0\n"))
	f.Fuzz(func(t *testing.T, file []byte) {
		frames, _, _ := readFrames(t, recording.Reader{}, file)
		if slices.ContainsFunc(frames, func(f ingest.Frame) bool { return len(f.Data) > 64 || f.ID >= 1<<29 }) {
			t.Fatalf("got %v", frames)
		}
		_, _, _ = recording.Reader{Stdin: bytes.NewReader(file)}.Survey(t.Context(), "-", nil)
		r, ticks := recording.Reader{Stdin: bytes.NewReader(file), Warn: func(string) {}}, 0
		_, _ = r.Ticks(t.Context(), []string{"-"}, []ingest.Signal{{Name: "speed"}, {Name: "nox"}}, time.Minute, func(tick *window.Tick, _ string) error {
			if ticks++; slices.ContainsFunc(tick.Values, func(v float64) bool { return math.IsInf(v, 0) }) || ticks > 61*len(file) {
				t.Fatalf("tick %d is %v", ticks, tick)
			}
			return nil
		})
	})
}

// BenchmarkFormats reads one drive in each format, beside Debian's python-can where that has a reader.
func BenchmarkFormats(b *testing.B) {
	frames := testlogs.Drive(time.Hour)
	for name, extension := range map[string]string{"candump": "log", "asc": "asc", "blf": "blf", "trc": "trc", "mf4": "", "savvycan": "", "canedge": "",
		"python-can": "csv", "cl2000": "", "busmaster": ""} {
		b.Run(name, func(b *testing.B) {
			// read returns the live heap half way through.
			read := func(path string, count int, measure bool) (heap float64) {
				n := 0
				testenv.Check(b, recording.Reader{}.Frames(b.Context(), path, func(*ingest.Frame) error {
					if n++; measure && n == count/2 {
						heap = liveHeap()
					}
					return nil
				}))
				return heap
			}
			path, tenth := testenv.Write(b, "a."+extension, string(testlogs.Writers[name](frames))), testenv.Write(b, "b", string(testlogs.Writers[name](frames[:len(frames)/10])))
			for b.Loop() {
				read(path, 0, false)
			}
			own := b.Elapsed().Seconds() / float64(b.N)
			b.ReportMetric(float64(len(frames))/own, "frames/s")
			b.ReportMetric((read(path, len(frames), true)-read(tenth, len(frames)/10, true))/1e3, "kB-more-at-tenfold")
			const script = "import can, sys, time; t = time.perf_counter(); n = sum(1 for _ in can.LogReader(sys.argv[1])); print(n, time.perf_counter() - t)"
			var count, seconds float64
			out, _ := exec.CommandContext(b.Context(), "/usr/bin/python3", "-c", script, path).Output()
			if _, err := fmt.Sscan(string(out), &count, &seconds); err == nil && count > float64(len(frames)-2) {
				b.ReportMetric(seconds/own, "×python-can")
			}
		})
	}
}

func TestALogThatIsMostlySkippedFailsWithTheReason(t *testing.T) {
	const good, bad = "(1.0) can0 0CF00400#FFFFFF401FFFFFFF\n", "(1.0) can0 0CF00400#FFFFFF401FFFFFF\n"
	for log, want := range map[string]string{
		strings.Repeat(good, 15) + strings.Repeat(bad, 5):             "0s [1000 NaN]",
		strings.Repeat(good, 15) + "junk\n" + strings.Repeat(bad, 5):  "6 lines were skipped and 15 were read; mend or remove them. The commonest cause is first in line 17: its data",
		"time,nox\n" + strings.Repeat("the 4th at 10:00:00,1\n", 3):   `3 lines were skipped and 0 were read; mend or remove them. The commonest cause is first in line 2: its time`,
		"time,nox\n0,1\n1,1\n2,1\n" + strings.Repeat("3,5,1,2\n", 20): "it has 4 cells and the header has 2",
	} {
		if got := ticksOf(t, pair, log); !strings.Contains(strings.Split(got, "; standard input")[0], want) {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestATableWithAnIDAndADataColumnIsStillATable(t *testing.T) {
	found, _, err := recording.Reader{Stdin: strings.NewReader("time,id,data,NOx\n0,1,5,100\n1,2,5,120\n")}.Survey(t.Context(), "-", nil)
	if err != nil || len(found) != 3 {
		t.Errorf("got %d columns and %v", len(found), err)
	}
}

func TestAFormatThatIsNotKnownIsCalledThat(t *testing.T) {
	for _, log := range []string{"Time,Chn,ID,Dir,DLC,Data\n0.1,1,123,Rx,2,0A 0B\n0.2,1,123,Rx,2,0A 0B\n", "0.1,123,2,0A,0B\n", "Kvaser log; v1\n 0 123 2 0A 0B 0.1 R\n", "PK\x03\x04\x00"} {
		_, _, err := readFrames(t, recording.Reader{}, []byte(log))
		_, _, surveyErr := recording.Reader{Stdin: strings.NewReader(log)}.Survey(t.Context(), "-", nil)
		for _, got := range []string{fmt.Sprint(err), fmt.Sprint(surveyErr), ticksOf(t, pair, log)} {
			if !strings.Contains(got, "its format is not known") || strings.Contains(got, "a table") {
				t.Errorf("%q: got %s", log, got)
			}
		}
	}
}
