package sensor

import (
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/noxd-project/noxd/calib"
	"github.com/noxd-project/noxd/predictor"
)

// segmentState is the segment that is being gathered, with the order of its windows' inputs.
type segmentState struct {
	Inputs   []string
	Means    int // the values of running means that end each window
	Gathered calib.Gathered
}

// storedSegment is its JSON. Neighbouring windows share most of their rows, so a window that follows on from the one
// before has only its first row, which may be a running mean, its last, and the further means.
type storedSegment struct {
	Inputs   []string        `json:"inputs"`
	Means    int             `json:"means,omitempty"`
	Times    []time.Duration `json:"times_ns"`
	NOx      []float64       `json:"nox_ppm"`
	Windows  [][]float64     `json:"windows"`
	Repeated int             `json:"repeated"`
	Running  time.Duration   `json:"running_ns"`
	Waited   time.Duration   `json:"waited_ns"`
	Taken    bool            `json:"taken"`
}

var errSegment = errors.New("its segment is not of the window's shape")

func (s segmentState) MarshalJSON() ([]byte, error) {
	g, row := s.Gathered, len(s.Inputs)
	windows := slices.Clone(g.Segment.Windows)
	for i := 1; i < len(windows); i++ {
		w, before := g.Segment.Windows[i], g.Segment.Windows[i-1]
		if last := len(w) - s.Means - row; last > row && slices.Equal(w[row:last], before[2*row:last+row]) {
			windows[i] = slices.Concat(w[:row], w[last:])
		}
	}
	return json.Marshal(storedSegment{s.Inputs, s.Means, g.Segment.Times, g.Segment.NOx, windows, g.Segment.Repeated, g.Running, g.Waited, g.Taken})
}

func (s *segmentState) UnmarshalJSON(text []byte) error {
	var stored storedSegment
	if err := json.Unmarshal(text, &stored); err != nil {
		return err
	}
	windows, row := stored.Windows, len(stored.Inputs)
	if stored.Means < 0 || len(windows) != len(stored.NOx) || len(windows) != len(stored.Times) || len(windows) > 0 && len(windows[0]) > maxStateSize/len(windows) {
		return errSegment
	}
	for i := 1; i < len(windows); i++ {
		if w, before := windows[i], windows[i-1]; len(w)-stored.Means == 2*row && len(before) > len(w) {
			windows[i] = slices.Concat(w[:row], before[2*row:len(before)-stored.Means], w[row:])
		}
	}
	segment := calib.Segment{Times: stored.Times, Windows: windows, NOx: stored.NOx, Repeated: max(0, stored.Repeated)}
	*s = segmentState{stored.Inputs, stored.Means, calib.Gathered{Segment: segment, Running: stored.Running, Waited: stored.Waited, Taken: stored.Taken}}
	return nil
}

// inOrderOf returns the segment with its inputs in a layout's order, as a config may list them in any. Each window
// must have so many values of running means.
func (s segmentState) inOrderOf(layout predictor.Layout, means int) (calib.Gathered, error) {
	g, row := s.Gathered, len(layout.Inputs)
	g.Segment.Windows = nil
	for _, stored := range s.Gathered.Segment.Windows {
		if len(s.Inputs) != row || len(stored) != row*layout.Ticks+means {
			return g, errSegment
		}
		window := make([]float64, len(stored))
		for input, name := range layout.Inputs {
			from := slices.Index(s.Inputs, name)
			if from < 0 {
				return g, errSegment
			}
			for start := 0; start < len(window); start += row {
				window[start+input] = stored[start+from]
			}
		}
		g.Segment.Windows = append(g.Segment.Windows, window)
	}
	return g, nil
}
