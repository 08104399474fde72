package report

import (
	"encoding/base64"
	"encoding/json"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/noxd-project/noxd/internal/testenv"
)

func unpack(t *testing.T, column string) (values []float64) {
	for b := range slices.Chunk(testenv.Must(base64.StdEncoding.DecodeString(column))(t), 3) {
		values = append(values, float64(math.Float32frombits(uint32(b[0])<<24|uint32(b[1])<<16|uint32(b[2])<<8)))
	}
	return values
}

func TestALongLogIsThinnedAndKeepsItsPeaks(t *testing.T) {
	const ticks, inputs = 360_000, 17 // 10 h at 10 Hz
	s := newSeries(0, inputs)
	values := make([]float64, s.width())
	for tick := range ticks {
		values[measured], values[grams] = map[int]float64{12_345: 2000, 354_321: -50}[tick], 1e7+float64(tick)/1000
		if tick%7 == 0 {
			values[measured] = math.NaN()
		}
		s.add(values)
	}
	d := s.data()
	m, total := d.Channels["measured"], d.Channels["grams"]
	if unpack(t, m.Most)[12_345/d.Stride] != 2000 || unpack(t, m.Least)[354_321/d.Stride] != -50 || len(unpack(t, m.Mean)) != ticks/d.Stride {
		t.Errorf("a peak is lost or has moved, at a stride of %d", d.Stride)
	}
	if last := total.Base + unpack(t, total.Mean)[ticks/d.Stride-1]; math.Abs(last-(1e7+360)) > 0.05 {
		t.Errorf("the total ends at %f", last)
	}
	if size := len(testenv.Must(json.Marshal(d))(t)); size > 4e6 {
		t.Errorf("%d bytes leave no room for the rest of a page", size)
	}
}

func TestATimeIsFoundInTheLogThatItBelongsTo(t *testing.T) {
	line := timeline{period: time.Second}
	for at := range 300 { // three logs, each on its own clock from 50 s
		line.add(at, time.Duration(50+at%100)*time.Second)
	}
	for _, c := range []struct {
		seconds      float64
		latest, want int
	}{{70, 300, 220}, {70, 150, 120}, {70, 110, 20}, {400, 150, 150}, {10, 300, -1}, {1767258000, 300, -1}} {
		if got := line.locate(c.seconds, c.latest); got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
}
