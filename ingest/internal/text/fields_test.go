package text

import (
	"math"
	"strconv"
	"testing"
)

func FuzzPlain(f *testing.F) {
	for _, seed := range []string{"0.3", "-0", ".5", "5.", ".", "-", "1.2.3", "123456789012.34", "9007199254740993", "1e3"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, field string) {
		got, ok := Plain([]byte(field), '.')
		if want, err := strconv.ParseFloat(field, 64); ok && (err != nil || math.Float64bits(got) != math.Float64bits(want)) {
			t.Fatalf("%q is %v, want %v and %v", field, got, want, err)
		}
	})
}
