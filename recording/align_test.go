package recording_test

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"
)

// twoBuses has engine speed on one bus, and NOx on another whose stamps are behind, from some second on.
func twoBuses(lag float64, from int) (lines []string) {
	for tenth := range 600 {
		at, raw := 1000+float64(tenth)/10, 8000+tenth
		lines = append(lines, fmt.Sprintf("(%.6f) can0 0CF00400#FFFFFF%02X%02XFFFFFF\n", at, raw&0xFF, raw>>8))
		if tenth >= 10*from {
			lines = append(lines, fmt.Sprintf("(%.6f) can1 18F00E00#%02X%02XFFFFFFFFFFFF\n", at+0.01-lag, raw&0xFF, raw>>8))
		}
	}
	return lines
}

func TestBusesWhoseClocksDifferAreMergedByTheirStamps(t *testing.T) {
	ticks := func(lines []string) (string, string) {
		ticks, warnings, _ := strings.Cut(ticksOf(t, pair, strings.Join(lines, "")), "; standard input")
		return ticks, warnings
	}
	for _, lag := range []float64{0.8, -1.3, 4.5} {
		lines := twoBuses(lag, 0)
		want, _ := ticks(slices.SortedFunc(slices.Values(lines), func(a, b string) int { return cmp.Compare(stampOf(a), stampOf(b)) }))
		if got, warnings := ticks(lines); got != want || !strings.Contains(warnings, "behind another bus") {
			t.Errorf("%g s apart: got %s with %s, want %s", lag, got, warnings, want)
		}
		for _, stray := range []string{"(9000.0) can0 123#\n", "(0.0) can1 123#\n"} {
			if got, warnings := ticks(slices.Insert(slices.Clone(lines), 700, stray)); got != want || !strings.Contains(warnings, ":701: line skipped") {
				t.Errorf("%g s apart with %s: got %s with %s", lag, stray, got, warnings)
			}
		}
	}
	if got, _ := ticks(twoBuses(0.8, 40)); !strings.Contains(got, "50s [1063.0625 225.625]") {
		t.Errorf("with a bus that starts late: got %s", got)
	}
	if got, _ := ticks(twoBuses(30, 0)); !strings.Contains(got, "time runs backwards") && !strings.Contains(got, "30s [1000.5625 215.225]") {
		t.Errorf("30 s apart: got %s", got)
	}
}

func stampOf(line string) (seconds float64) {
	_, _ = fmt.Sscanf(line, "(%f)", &seconds)
	return seconds
}
