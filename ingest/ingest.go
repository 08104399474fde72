// Package ingest defines what every source of data produces: CAN frames, and rows of time-stamped samples.
// Each transport, file format and decoder is a sub-package. Package recording opens a log of any format. Names that
// are marked "Plumbing", here and in the sub-packages, only connect noxd's own packages.
//
// A time is a [time.Duration] since the zero of the recording's clock, which for most loggers is the Unix epoch.
package ingest

import (
	"cmp"
	"math"
	"regexp"
	"slices"
	"time"
)

// Frame is a CAN data frame. Remote and error frames are not represented.
type Frame struct {
	Time     time.Duration
	Bus      string // the interface or channel, such as "can0"
	ID       uint32
	Extended bool  // the identifier has 29 bits
	FD       bool  // a CAN FD frame
	Flags    uint8 // of a CAN FD frame: 1 is bit rate switch, 2 is error state
	Data     []byte
}

// Filter passes the frames whose identifier agrees with ID in the bits of Mask.
type Filter struct {
	ID, Mask uint32
	Extended bool
}

// FrameReader streams the frames of a recording.
type FrameReader interface {
	// Read fills frame, reusing its Data, and returns io.EOF after the last one.
	Read(frame *Frame) error
	// Line is the position of the last frame read: its line, or in a binary file its ordinal.
	Line() int
}

// Sample is one reading of a signal.
type Sample struct {
	Signal int           // index into the list of signals that was asked for
	Value  float64       // NaN if the source says that it has no reading
	Stale  time.Duration // how long the reading stays usable
}

// Row is the samples that share a time stamp. It may have none: time still passes.
type Row struct {
	Time    time.Duration
	Line    int
	Samples []Sample
}

// FaultCode is a diagnostic trouble code that a node reports as active.
type FaultCode struct {
	Address uint8  `json:"address"`
	SPN     uint32 `json:"spn"` // what has failed
	FMI     uint8  `json:"fmi"` // how
}

// Warn receives a problem that a reader has stepped over. line is 0 if the problem has no one place. The problem
// of a line, a record or an object that is left out starts with that word and "skipped: ".
type Warn func(line int, problem string)

// Signal asks a source for one signal.
type Signal struct {
	Name       string
	From       string        // its name in the source, if that differs
	Definition *Definition   // where it is in a CAN message, if it is not built in
	Source     string        // the name of the live source; empty takes one that keeps giving valid values
	Address    *uint8        // the J1939 sender; nil takes one that keeps sending valid values
	Stale      time.Duration // 0 leaves the staleness limit to the source

	// A table's cell is cut down to Pattern's group, if that is not nil. The source's value is no reading if it is
	// among NoReading, and is then multiplied by Scale (0 is 1) and has Offset added.
	Pattern       *regexp.Regexp
	NoReading     []float64
	Scale, Offset float64
	Min, Max      *float64 // plausibility limits after that; nil leaves each to the source

	// BuiltinOnly marks a signal whose meaning noxd relies on. Only the J1939 decoder supplies it, because the
	// name of a table's column carries no meaning.
	//
	// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
	BuiltinOnly bool
}

// Key is the signal's name in a source.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (s *Signal) Key() string { return cmp.Or(s.From, s.Name) }

// Definition places a signal in a CAN message.
type Definition struct {
	ID       uint32
	Extended bool
	J1939    bool // the message is matched by its parameter group, and not its whole identifier
	Unit     string
	Stale    time.Duration

	// Encoding stands for Value, which cannot be compared: definitions that agree in it and in the fields above decode
	// alike. It is opaque, and empty if that is not known.
	//
	// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
	Encoding string

	// Value returns NaN for no reading, and false if this frame does not carry the signal.
	Value func(data []byte) (float64, bool)
}

// Defaults are what a source assumes of a signal where the Signal is silent.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
type Defaults struct {
	Stale    time.Duration
	Min, Max float64
}

// Unbounded is the Defaults of a source that knows nothing of its signals. It lets one missing row of a 1 Hz
// table pass.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func Unbounded() Defaults { return Defaults{Stale: 2 * time.Second, Min: -largest, Max: largest} }

// Sample makes the sample of signal number index. An implausible value becomes no reading.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
func (s *Signal) Sample(index int, value float64, d Defaults) Sample {
	converted := value + s.Offset
	if s.Scale != 0 {
		converted = float64(value*s.Scale) + s.Offset
	}
	lowOK, highOK := value >= d.Min, value <= d.Max
	if s.Min != nil {
		lowOK = converted >= *s.Min
	}
	if s.Max != nil {
		highOK = converted <= *s.Max
	}
	if !lowOK || !highOK || !(math.Abs(converted) <= largest) || slices.Contains(s.NoReading, value) {
		converted = math.NaN()
	}
	if s.Stale != 0 {
		d.Stale = s.Stale
	}
	return Sample{Signal: index, Value: converted, Stale: d.Stale}
}

// largest keeps later sums and squares finite.
const largest = 1e100

// Column is a signal that a table offers.
//
// Plumbing: kept as it is for noxd's own packages; to embed a NOx sensor, use package sensor.
type Column struct {
	Name, Unit string

	// From and Pattern are set, as for a Signal, if it is a number within the words of another column.
	From, Pattern string
}
