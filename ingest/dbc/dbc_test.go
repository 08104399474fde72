package dbc_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding/unicode"

	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/ingest/dbc"
	"github.com/noxd-project/noxd/internal/testenv"
)

const file = `VERSION ""
BO_ 2364540158 EEC1: 12 Engine
 SG_ Speed : 24|16@1+ (0.125,0) [0|8031.875] "rpm" Vector__XXX
 SG_ Far : 80|16@1- (1,0) [0|0] "" Vector__XXX
 SG_ Broken : 0|16@1+ (0,0) [0|0] "" Vector__XXX
BO_ 256 Bench: 8 Rig
 SG_ Page M : 0|4@1+ (1,0) [0|0] "" Rig
 SG_ Sub m1M : 4|4@1+ (1,0) [0|0] "" Rig
 SG_ Deep m2 : 15|12@0- (0.5,1) [0|0] "" Rig
 SG_ Real m0 : 32|32@1- (2,1) [0|0] "" Rig
CM_ SG_ 256 Real "a comment with
BO_ 9 Ghost: 8 Rig
 SG_ Speed : 0|8@1+ (1,0) [0|0] \"\" Rig";
BA_ "ProtocolType" "J1939";
BA_ "SystemSignalLongSymbol" SG_ 256 Deep "DeeplyNested";
SIG_GROUP_ 256 g 1 : Real;
SIG_VALTYPE_ 256 Real : 1;
SG_MUL_VAL_ 256 Deep Sub 2-3, 7-7;
`

func Example() {
	database, _ := dbc.Parse("engine", file)
	match := database.Find("Speed")[0]
	definition, _ := match.Define()
	value, _ := definition.Value([]byte{0, 0, 0, 0xE0, 0x2E, 0, 0, 0})
	fmt.Println(match.Name, value, definition.Unit, definition.J1939)
	// Output: engine.EEC1.Speed 1500 rpm true
}

func TestAFileIsReadHoweverItWasSaved(t *testing.T) {
	text := strings.Replace(file, `"rpm"`, `"°/s"`, 1)
	for name, saved := range map[string]string{
		"with a mark":   "\uFEFF" + strings.ReplaceAll(strings.TrimPrefix(text, "VERSION \"\"\n"), "\n", "\r\n"),
		"old Macintosh": strings.ReplaceAll(text, "\n", "\r"),
		"Windows-1252":  strings.ReplaceAll(text, "°", "\xB0"),
		"UTF-16":        testenv.Must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text))(t),
	} {
		found := testenv.Must(dbc.Read("engine", iotest.OneByteReader(strings.NewReader(saved))))(t).Find("Speed")
		if len(found) != 1 {
			t.Fatalf("%s: got %v", name, found)
		}
		if definition := testenv.Must(found[0].Define())(t); definition.Unit != "°/s" || !definition.J1939 {
			t.Errorf("%s: got %+v", name, definition)
		}
	}
}

func TestJ1939IsDecidedForEachMessage(t *testing.T) {
	const message = "BO_ 2364540158 M: 8 X\n SG_ S : 0|16@1+ (1,0) [0|0] \"\" X\n"
	own := func(format string) string { return `BA_ "VFrameFormat" BO_ 2364540158 ` + format + ";\n" }
	const list, byDefault = `BA_DEF_ BO_ "VFrameFormat" ENUM "J1939PG","ExtendedCAN";` + "\n", `BA_DEF_DEF_ "VFrameFormat" "J1939PG";` + "\n"
	for attributes, want := range map[string]bool{
		"": false, byDefault: true, list + own("0"): true, list + byDefault + own("1"): false, own("3"): true, own(`"J1939PG"`): true,
		`BA_ "ProtocolType" "J1939";` + "\n" + own("1"): false,
	} {
		database := testenv.Must(dbc.Parse("f", message+attributes))(t)
		if got := testenv.Must(database.Find("S")[0].Define())(t).J1939; got != want {
			t.Errorf("with %q it is %v", attributes, got)
		}
		if database.SetJ1939(!want); testenv.Must(database.Find("S")[0].Define())(t).J1939 == want {
			t.Errorf("with %q the config does not override it", attributes)
		}
	}
}

func TestASaturatedNOxValueIsNoReading(t *testing.T) {
	database := testenv.Must(dbc.Parse("f", "BO_ 2565869310 M: 8 X\n SG_ Gas : 0|16@1+ (0.05,-200) [0|0] \"ppm\" X\n SG_ Other : 0|16@1+ (1,0) [0|0] \"\" X\n"))(t)
	for _, c := range []struct{ name, data, want string }{{"Gas", "\xFF\xFA", "NaN"}, {"Gas", "\x00\xFA", "3000"}, {"Other", "\xFF\xFA", "64255"}} {
		if got, _ := testenv.Must(database.Find(c.name)[0].Define())(t).Value([]byte(c.data)); fmt.Sprint(got) != c.want {
			t.Errorf("%s of %X is %v", c.name, c.data, got)
		}
	}
}

func TestDecoding(t *testing.T) {
	database := testenv.Must(dbc.Parse("engine", file))(t)
	for _, c := range []struct{ name, data, want string }{
		{"Speed", "\x00\x00\x00\x00\xFE", "NaN true"},
		{"EEC1.Far", "0123456789\xFE\xFF", "-2 true"},
		{"Far", "01234567", "0 false"},
		{"DeeplyNested", "\x71\xFF\xE0", "0 true"},
		{"DeeplyNested", "\x41\xFF\xE0", "0 false"},
		{"DeeplyNested", "\x70\xFF\xE0", "0 false"},
		{"Real", "\x00...\x00\x00\xC0\x3F", "4 true"},
	} {
		matches := database.Find(c.name)
		if got := fmt.Sprint(testenv.Must(matches[0].Define())(t).Value([]byte(c.data))); got != c.want || len(matches) != 1 {
			t.Errorf("%s in %X: got %s, want %s", c.name, c.data, got, c.want)
		}
	}
	if _, err := database.Find("Broken")[0].Define(); err == nil || !strings.Contains(err.Error(), "line 5") {
		t.Errorf("got %v", err)
	}
}

// canmatrix prints, for each file that it can read, some random frames of each message with their signals' values.
const canmatrix = `
import json, logging, random, sys, base64
logging.disable()
import canmatrix.formats
random.seed(1)
out, sys.stdout = sys.stdout, sys.stderr
for path in sys.argv[1:]:
    try: frames = canmatrix.formats.loadp_flat(path).frames
    except Exception: continue
    for frame in frames[:60]:
        for trial in range(12):
            data = bytes(random.choice([0, 1, 2, random.randrange(256)]) for _ in range(frame.size))
            try: values = {k: float(v.phys_value) for k, v in frame.decode(data).items() if abs(float(v.phys_value)) < 1e30}
            except Exception: continue
            print(json.dumps({"Path": path, "Message": frame.name, "Data": base64.b64encode(data).decode(), "Values": values}), file=out)
`

func TestPublicFilesLoadAndAgreeWithCanmatrix(t *testing.T) {
	testenv.Slow(t)
	paths := testenv.Must(filepath.Glob(filepath.Join(testenv.Shared(t, "data/dbc"), "*", "*")))(t)
	databases, invalid := map[string]*dbc.Database{}, 0
	for _, path := range paths {
		databases[path] = testenv.Must(config.LoadDBC(path))(t)
		databases[path].SetJ1939(false) // canmatrix knows no "not available"
		for _, match := range databases[path].Find("") {
			if _, err := match.Define(); err != nil {
				invalid++
				t.Logf("%s: %v", filepath.Base(path), err)
			}
		}
	}
	out, compared := testenv.Must(exec.CommandContext(t.Context(), testenv.Python(t, "canmatrix"), append([]string{"-c", canmatrix}, paths...)...).Output())(t), 0
	for line := range bytes.Lines(out) {
		var c struct {
			Path, Message string
			Data          []byte
			Values        map[string]float64
		}
		testenv.Check(t, json.Unmarshal(line, &c))
		for name, want := range c.Values {
			matches := databases[c.Path].Find(c.Message + "." + name)
			if len(matches) != 1 {
				continue
			}
			if definition, err := matches[0].Define(); err == nil {
				compared++
				if got, carried := definition.Value(c.Data); !carried || !(math.Abs(got-want) <= 1e-6*math.Abs(want)+1e-9) {
					t.Fatalf("%s in %X: got %g, %v; want %g", matches[0].Name, c.Data, got, carried, want)
				}
			}
		}
	}
	if t.Logf("%d files, %d invalid signals, %d values compared", len(paths), invalid, compared); compared < 5000 {
		t.Fail()
	}
}

func FuzzParse(f *testing.F) {
	f.Add(file, []byte("12345678"))
	f.Add(file+`BA_DEF_ BO_ "VFrameFormat" ENUM "a","J1939PG";`+"\r"+`BA_ "VFrameFormat" BO_ 2364540158 1;`, []byte("1234"))
	f.Fuzz(func(t *testing.T, text string, data []byte) {
		database, err := dbc.Read("f", strings.NewReader(text))
		if err != nil {
			return
		}
		for _, match := range database.Find("") {
			if definition, err := match.Define(); err == nil {
				if _, carried := definition.Value(data); carried && len(data) == 0 {
					t.Fatalf("%s is carried by an empty frame", match.Name)
				}
			}
		}
	})
}
