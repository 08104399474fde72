package serialtext

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/noxd-project/noxd/ingest"
)

var signals = []ingest.Signal{{Name: "rpm"}, {Name: "nox"}}

// lastLine returns what the last of some lines gives.
func lastLine(lines string, columns ...string) string {
	p, out := newParser(signals, columns), ""
	for line := range strings.SplitSeq(lines, "\n") {
		samples, err := p.parse(nil, []byte(line))
		slices.SortFunc(samples, func(a, b ingest.Sample) int { return cmp.Compare(a.Signal, b.Signal) })
		out = ""
		for _, s := range samples {
			out += fmt.Sprintf("%s=%g ", signals[s.Signal].Name, s.Value)
		}
		if err != nil {
			out = "error"
		}
	}
	return strings.TrimSpace(out)
}

func TestForms(t *testing.T) {
	for lines, want := range map[string]string{
		"rpm=1450 nox=212.5":                          "rpm=1450 nox=212.5",
		"state=warm, rpm = 1450;nox=-3":               "rpm=1450 nox=-3",
		`{"rpm":1450,"nox":"212.5","x":{"nox":1}}`:    "rpm=1450 nox=212.5",
		`{"nox":null}`:                                "nox=NaN",
		"nox=inf":                                     "nox=NaN",
		"t,nox,rpm\n1,212.5,1450":                     "rpm=1450 nox=212.5",
		"nox;rpm\n;1450":                              "rpm=1450",
		"nox\trpm\nBooting, please wait\n212.5\t1450": "rpm=1450 nox=212.5",
		"nox=212,5":                                   "error",
		"nox=21\x002":                                 "error",
		"nox=21rpm=1450":                              "error",
		"nox,rpm\n212,5,1450":                         "error",
		"212.5,1450":                                  "error",
		`{"nox":21`:                                   "error",
	} {
		if got := lastLine(lines); got != want {
			t.Errorf("%q: got %q, want %q", lines, got, want)
		}
	}
	if got := lastLine("rpm,nox\n7,212.5,1450", "", "nox", "rpm"); got != "rpm=1450 nox=212.5" {
		t.Errorf("with columns: got %q", got)
	}
}

func FuzzParse(f *testing.F) {
	f.Add("nox,rpm\n1,2\nnox=3\n{\"rpm\":4}")
	f.Fuzz(func(t *testing.T, lines string) {
		p := newParser(signals, nil)
		for line := range strings.SplitSeq(lines, "\n") {
			samples, _ := p.parse(nil, []byte(line))
			if slices.ContainsFunc(samples, func(s ingest.Sample) bool { return math.IsInf(s.Value, 0) }) {
				t.Fatalf("%q gave an infinite value", line)
			}
		}
	})
}
