package names

import (
	"fmt"
	"slices"
	"testing"
)

func TestWhatANameFinds(t *testing.T) {
	var x Index
	for _, e := range []Entry{
		{Name: "Engine Speed [1/min]"}, {Name: "NOx (Sensor 2)"}, {Name: "air", Unit: "g/s"}, {Name: "fuel"}, {Name: `p_rail\XCP:1`},
		{Name: "flow", Origins: []string{"EFM"}}, {Name: "flow", Origins: []string{"ECU"}}, {Name: "T"}, {Name: "T"},
		{Name: "Speed (OBD)(km/h)"}, {Name: "Speed (GPS)(km/h)"}, {Name: "load", Aliases: []string{"fuel", "IDE00100"}}, {Name: "me@home"},
	} {
		x.Add(e)
	}
	for name, want := range map[string]string{
		"engine_speed": "[0]", "Engine speed (rpm)": "[0]", "engine speed [Hz]": "[] refused",
		"NOx (Sensor 1)": "[] refused", "nox [sensor 2]": "[1]", "nox": "[1] doubtful",
		"air (g/s)": "[2]", "air (kg/h)": "[] refused", "fuel (l/h)": "[3]", "fuel (bank 2)": "[3] doubtful",
		"p_rail": "[4]", "p_rail@xcp:1": "[4]", "p_rail@XCP:2": "[] refused",
		"flow": "[5 6]", "flow@ECU": "[6]", "flow (EFM)": "[5]", "T@2": "[8]", "T@3": "[] refused",
		"Speed (OBD)": "[9]", "fuel": "[3]", "IDE00100": "[11]", "me@home": "[12]", "boost": "[]", "": "[]",
	} {
		m := x.Find(name)
		got := fmt.Sprint(m.Places)
		if len(m.Places) > 0 && m.Doubtful {
			got += " doubtful"
		} else if len(m.Places) == 0 && m.Refused != "" {
			got += " refused"
		}
		if got != want {
			t.Errorf("%q: got %s, want %s", name, got, want)
		}
	}
	for place := range x.Len() {
		if name := x.Unique(place); !slices.Equal(x.Find(name).Places, []int{place}) {
			t.Errorf("%q finds %v, and not %d", name, x.Find(name).Places, place)
		}
	}
}

func TestNamesakesWhoseOriginsHaveAnAtSignAreNumbered(t *testing.T) {
	var x Index
	for _, origin := range []string{"ecu@", "rig@can1"} {
		x.Add(Entry{Name: "rpm", Origins: []string{origin}})
	}
	for place, want := range []string{"rpm@1", "rpm@2"} {
		if got := x.Unique(place); got != want || x.Find(got).Places[0] != place {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
