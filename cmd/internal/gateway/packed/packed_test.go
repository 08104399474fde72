package packed

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/klauspost/compress/zstd"

	"github.com/noxd-project/noxd/internal/testenv"
)

// awkward returns records whose numbers have every size, sign and form, with keys that come and go.
func awkward(seed uint64, count int) Batch {
	rng := rand.New(rand.NewPCG(seed, 0))
	odd := []string{"null", "-0", "0", "1.50", "007", "1e-05", "1.23457e+06", "-", "1.2.3", "9999999999.99999999", "-9999999999.99999999",
		"12345678901", "0.000000001", `"7"`, `{"time":3,"time":4}`, "[1,2]"}
	b := Batch{Every: 5 * time.Minute}
	for n := range count {
		payload := fmt.Appendf(nil, `{"time":%d`, 1_767_258_000+n)
		for key := range rng.IntN(8) {
			value := strconv.FormatFloat(rng.NormFloat64()*math.Pow(10, float64(rng.IntN(12)-3)), 'g', 1+key+rng.IntN(3), 64)
			if rng.IntN(5) == 0 {
				value = odd[rng.IntN(len(odd))]
			}
			payload = fmt.Appendf(payload, `,"k%d":%s`, key+rng.IntN(100)/99*rng.IntN(200), value)
		}
		b.Messages = append(b.Messages, Message{[]string{"record", "record", "record", "verdict"}[rng.IntN(4)], append(payload, '}')})
	}
	return b
}

func TestABatchComesBackByteForByte(t *testing.T) {
	for seed := range uint64(40) {
		b := awkward(seed, 1+int(seed*seed))
		if got := testenv.Must(Unpack(b.Pack()))(t); !reflect.DeepEqual(got, b) {
			t.Fatalf("seed %d: got %q", seed, got.Messages)
		}
	}
}

func lines(b Batch) (text string) {
	for _, m := range b.Messages {
		text += fmt.Sprintf("%s %s\n", m.Kind, m.Payload)
	}
	return text
}

// The script shares no code with this package.
func TestThePythonReaderAgrees(t *testing.T) {
	b := awkward(1, 500)
	reader := exec.CommandContext(t.Context(), testenv.Python(t, "zstandard"), filepath.Join(testenv.Root(), "export", "noxd_batch.py"))
	reader.Stdin, reader.Stderr = bytes.NewReader(b.Pack()), os.Stderr
	if got := string(testenv.Must(reader.Output())(t)); got != lines(b) {
		t.Errorf("got %s", got)
	}
}

func TestAVersion1BatchOpensWhole(t *testing.T) {
	fixture := filepath.Join(testenv.Root(), "internal", "testrig", "testdata", "batch-v1")
	got := testenv.Must(Unpack(testenv.Must(os.ReadFile(fixture))(t)))(t)
	if lines(got) != string(testenv.Must(os.ReadFile(fixture+".lines"))(t)) || got.Every != 5*time.Minute {
		t.Errorf("got %s", lines(got))
	}
}

func TestWhatIsNoBatchIsRefused(t *testing.T) {
	whole := awkward(2, 50).Pack()
	for want, payload := range map[string][]byte{
		"damaged":      whole[:len(whole)-3],
		"is damaged":   zstd.EncodeTo(nil, []byte("noxd-batch 1 0"+strings.Repeat("\nrecord {}", MostMessages+1)+"\n\n")),
		"of version 2": zstd.EncodeTo(nil, []byte("noxd-batch 2 anything\n\n")),
	} {
		if _, err := Unpack(payload); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzUnpack(f *testing.F) {
	f.Add(testenv.Must(zstd.DecodeTo(nil, awkward(3, 8).Pack()))(f))
	f.Fuzz(func(t *testing.T, content []byte) {
		b, err := Unpack(zstd.EncodeTo(nil, content))
		if err != nil {
			return
		}
		if again, err := Unpack(b.Pack()); err != nil || lines(again) != lines(b) {
			t.Fatalf("%q became %q, with %v", b.Messages, again.Messages, err)
		}
	})
}

func FuzzPack(f *testing.F) {
	f.Add([]byte(`{"a":1.5,"b":-20}`), []byte(`{"b":3,"a":1e-05,"a":2}`))
	f.Fuzz(func(t *testing.T, first, second []byte) {
		b := Batch{Messages: []Message{{"record", oneLine(first)}, {"record", oneLine(second)}}}
		if got, err := Unpack(b.Pack()); len(first)+len(second) < MostBytes/2 && (err != nil || lines(got) != lines(b)) {
			t.Fatalf("got %q, with %v", got.Messages, err)
		}
	})
}
