// Package ingest defines what every source of data produces: CAN frames, and rows of time-stamped samples.
// Each transport, file format and decoder is a sub-package.
//
// A time is a [time.Duration] since the zero of the recording's clock, which for most loggers is the Unix epoch.
package ingest

import (
	"math"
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

// Warn receives a problem that a reader has stepped over. line is 0 if the problem has no one place.
type Warn func(line int, problem string)

// Signal asks a source for one signal.
type Signal struct {
	Name     string
	Source   string        // the name of the live source; empty takes the first that gives a valid value
	Address  *uint8        // the J1939 sender; nil takes the first that sends a valid value
	Stale    time.Duration // 0 leaves the staleness limit to the source
	Min, Max *float64      // plausibility limits; nil leaves each to the source

	// BuiltinOnly marks a signal whose meaning noxd relies on. Only the J1939 decoder supplies it, because the
	// name of a table's column carries no meaning.
	BuiltinOnly bool
}

// Defaults are what a source assumes of a signal where the Signal is silent.
type Defaults struct {
	Stale    time.Duration
	Min, Max float64
}

// Unbounded is the Defaults of a source that knows nothing of its signals. It lets one missing row of a 1 Hz
// table pass. Its limits only keep later sums and squares finite.
func Unbounded() Defaults { return Defaults{Stale: 2 * time.Second, Min: -1e100, Max: 1e100} }

// Sample makes the sample of signal number index. An implausible value becomes no reading.
func (s *Signal) Sample(index int, value float64, d Defaults) Sample {
	if s.Stale > 0 {
		d.Stale = s.Stale
	}
	if s.Min != nil {
		d.Min = *s.Min
	}
	if s.Max != nil {
		d.Max = *s.Max
	}
	if value < d.Min || value > d.Max {
		value = math.NaN()
	}
	return Sample{Signal: index, Value: value, Stale: d.Stale}
}
