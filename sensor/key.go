package sensor

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/noxd-project/noxd/ingest"
)

// key says what a calibration was learnt for. Under another key its numbers would be silently wrong.
type key struct {
	Model  string   `json:"model"`
	Inputs []string `json:"inputs"`  // with NOx and with any scale, sorted
	Biased []string `json:"offsets"` // NOx, then the measured inputs, sorted

	// Origins has where each input is read from, sorted. It is nil in a state that does not say.
	Origins []string `json:"origins"`
}

func (s *Sensor) key() key {
	k := key{Model: s.model.ID()}
	for i, signal := range s.config.Signals[:s.config.NOx+1] {
		k.Inputs = append(k.Inputs, scaledName(signal))
		if i != s.config.NOx {
			k.Origins = append(k.Origins, origin(signal))
		}
	}
	for _, bias := range s.biases {
		k.Biased = append(k.Biased, bias.Signal)
	}
	slices.Sort(k.Inputs)
	slices.Sort(k.Origins)
	slices.Sort(k.Biased[1:])
	return k
}

// scaledName has the scale in it, because offsets learnt in one unit are wrong in another.
func scaledName(signal ingest.Signal) string {
	if signal.Scale == 0 && signal.Offset == 0 {
		return signal.Name
	}
	return fmt.Sprintf("%s (scale %g, offset %g)", signal.Name, cmp.Or(signal.Scale, 1), signal.Offset)
}

// origin says which physical sensor a signal is read from.
func origin(signal ingest.Signal) string {
	text := fmt.Sprintf("%q", strings.TrimPrefix(signal.Key(), "builtin."))
	if signal.Pattern != nil {
		text += fmt.Sprintf(" by the pattern %q", signal.Pattern)
	}
	if signal.Address != nil {
		text += fmt.Sprintf(" from address 0x%02X", *signal.Address)
	}
	if signal.Source != "" {
		text += fmt.Sprintf(" on source %q", signal.Source)
	}
	return text
}

// mismatch says how a stored key differs, or returns "" if it is the same.
func (k key) mismatch(stored key) string {
	switch {
	case k.Model != stored.Model:
		return fmt.Sprintf("it is for model %s, not %s", stored.Model, k.Model)
	case !slices.Equal(k.Inputs, stored.Inputs):
		return "it is for the signals " + strings.Join(stored.Inputs, ", ")
	case !slices.Equal(k.Biased, stored.Biased):
		return "it has offsets for " + strings.Join(stored.Biased, ", ")
	case stored.Origins != nil && !slices.Equal(k.Origins, stored.Origins):
		return "its inputs were read from " + strings.Join(stored.Origins, ", ")
	}
	return ""
}
