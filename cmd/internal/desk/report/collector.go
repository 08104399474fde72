// Package report draws a replay as one offline HTML file, and a running daemon or a fleet as a live page, from the same
// parts.
package report

import (
	"math"
	"slices"
	"sync"
	"time"

	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/recording"
	"github.com/noxd-project/noxd/sensor"
)

const (
	rollingRows      = 900
	mostCalibrations = 2000
	rollingHistory   = 288 // calibrations: a day's
	shownIdle        = 3   // ticks of a stretch in which the engine is off, or the log has nothing
)

// Collector gathers what a page shows. Data may be called by any goroutine, and holds the lock only to copy. The other
// methods belong to the sensor's.
type Collector struct {
	rolling bool // it keeps only the last minutes
	sensor  *sensor.Sensor
	values  []float64 // of a tick, by channel
	idle    int       // ticks in a row

	mutex sync.Mutex
	gathered
}

type gathered struct {
	engine  string
	rivals  []string
	signals []signal          // the inputs first
	units   map[string]string // by signal
	axes    []int             // the inputs that the residual map is over

	series    series
	timeline  timeline
	stretches stretches
	samples   samples
	segments  []segment
	logs      []logSpan
	running   int // ticks
	last      sensor.Record

	raised   float64 // the finding's
	raisedAt int     // its place; −1 with no finding
}

// logSpan is the ticks of one log.
type logSpan struct {
	name     string
	from, to time.Duration
	running  time.Duration
	begun    bool
}

// New returns a collector for a whole replay. The last of the config's signals are rivals, as many as are named.
func New(s *sensor.Sensor, rivals []string) *Collector {
	c := new(Collector)
	c.configure(s, rivals)
	return c
}

// NewRolling returns a collector for a live page. Call Configure before Add.
func NewRolling() *Collector {
	return &Collector{rolling: true, gathered: gathered{series: newSeries(0, 0)}}
}

// Configure sets the sensor that is followed. If its signals or its ticks differ from the last one's, it starts afresh.
func (c *Collector) Configure(s *sensor.Sensor) {
	c.configure(s, nil)
	hasSerial := slices.ContainsFunc(s.Config().Sources, func(source config.Source) bool { return source.Kind == "serial" })
	for i, signal := range s.Config().Signals {
		if signal.Definition != nil || signal.BuiltinOnly || !hasSerial { // a serial sensor's unit is not known
			c.SetUnit(i, recording.UnitOnABus(signal))
		}
	}
}

func (c *Collector) configure(s *sensor.Sensor, rivals []string) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	config, trained := s.Config(), s.Model().Summary().Inputs
	if c.sensor == nil || !slices.Equal(c.sensor.Config().Layout.Inputs, config.Layout.Inputs) || c.timeline.period != config.Layout.Period {
		c.gathered = gathered{
			series: newSeries(len(rivals), len(trained)), timeline: timeline{period: config.Layout.Period},
			samples: samples{rivals: make([][]float32, len(rivals))}, raisedAt: -1,
		}
	}
	c.sensor, c.values = s, make([]float64, c.series.width())
	c.engine, c.rivals, c.axes, c.signals, c.running = config.Engine, rivals, mapAxes(config.Layout.Inputs), nil, 0
	c.units = map[string]string{}
	for i, wanted := range config.Signals {
		if i < len(trained) {
			c.signals = append(c.signals, signal{Name: wanted.Name, Trained: &trained[i], index: i})
		} else if !wanted.BuiltinOnly {
			c.signals = append(c.signals, signal{Name: wanted.Name, index: i})
		}
	}
}

// SetUnit takes the unit that a log has for one of the config's signals.
func (c *Collector) SetUnit(index int, unit string) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	signals := c.sensor.Config().Signals
	wanted := signals[index]
	shadowed := wanted.BuiltinOnly && slices.ContainsFunc(signals, func(s ingest.Signal) bool { return s.Name == wanted.Name && !s.BuiltinOnly })
	if !shadowed && wanted.Scale == 0 && wanted.Offset == 0 {
		c.units[wanted.Name] = unit
	}
}

// Observer passes a replay to the collector.
func (c *Collector) Observer() sensor.Observer {
	return sensor.Observer{
		Log:         func(name string) { c.logs = append(c.logs, logSpan{name: name}) },
		Record:      func(r *sensor.Record) error { c.Add(r); return nil },
		Calibration: func(s *sensor.Summary, _ error) error { c.AddCalibration(s); return nil },
	}
}

// Add takes a record.
func (c *Collector) Add(r *sensor.Record) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	why, period, silent := r.Unjudged, c.timeline.period, c.sensor.Config().Silent(r.Tick)
	if silent {
		why = "no signal has a reading"
	}
	reason := c.stretches.add(why, r.Time, period)
	c.last = sensor.Record{Time: r.Time, Status: r.Status, NOx: r.NOx, Lo: r.Lo, Hi: r.Hi, Measured: r.Measured}
	c.noteFinding()
	c.idle++
	if !silent && r.Status != sensor.EngineOff {
		c.idle = 0
		c.addRunning(r)
	}
	if n := len(c.logs); n > 0 && !silent {
		c.logs[n-1].add(r.Time, period, c.idle == 0)
	}
	if c.rolling || c.idle <= shownIdle {
		c.draw(r, reason)
	}
}

func (l *logSpan) add(at, period time.Duration, running bool) {
	if !l.begun {
		l.from, l.begun = at, true
	}
	if l.to = at + period; running {
		l.running += period
	}
}

func (c *Collector) noteFinding() {
	if finding := c.sensor.Finding(); finding == nil {
		c.raisedAt = -1
	} else if c.raisedAt < 0 || finding.Raised != c.raised {
		c.raised, c.raisedAt = finding.Raised, c.series.ticks
	}
}

func (c *Collector) addRunning(r *sensor.Record) {
	c.running++
	for i := range c.signals {
		if s := &c.signals[i]; s.index == c.sensor.Config().NOx {
			s.add(r.Measured)
		} else {
			s.add(r.Tick.Values[s.index])
		}
	}
	if math.IsNaN(r.NOx + r.Measured) {
		return
	}
	t := sample{int32(c.series.ticks), narrow(r.Measured), narrow(r.NOx), narrow(r.Lo), narrow(r.Hi), narrow(r.Uncalibrated), float32(math.NaN()), [2]uint8{}}
	if inForce := c.sensor.Calibration(); inForce != nil && r.Status == sensor.Calibrated {
		t.meanError = narrow(inForce.MeanError)
	}
	for k, input := range c.axes {
		if t.bins[k] = noBin; !math.IsNaN(r.Tick.Values[input]) {
			t.bins[k] = mapBin(r.Tick.Values[input], *c.signals[input].Trained)
		}
	}
	c.samples.ticks = append(c.samples.ticks, t)
	for i, value := range c.rivalsIn(r) {
		c.samples.rivals[i] = append(c.samples.rivals[i], narrow(value))
	}
}

func (c *Collector) rivalsIn(r *sensor.Record) []float64 {
	return r.Tick.Values[len(r.Tick.Values)-len(c.rivals):]
}

func (c *Collector) draw(r *sensor.Record, reason int) {
	c.timeline.add(c.series.ticks, r.Time)
	c.values = append(append(appendChannels(c.values[:0], r, reason), c.rivalsIn(r)...), r.Tick.Values[:c.series.inputs]...)
	c.series.add(c.values)
	if c.rolling {
		c.series.keepLast(rollingRows)
		c.timeline.forgetBefore(c.series.first)
		_, c.samples = c.samples.split(c.series.first)
	}
}

// appendChannels adds a record's value of each of the fixed channels.
func appendChannels(dst []float64, r *sensor.Record, reason int) []float64 {
	values := [fixedChannels]float64{
		measured: r.Measured, residual: r.Measured - r.NOx, uncalibrated: r.Uncalibrated, calibrated: math.NaN(), lo: r.Lo, hi: r.Hi,
		grams: r.TotalGrams, gramsLo: r.TotalLo, gramsHi: r.TotalHi, unjudged: float64(reason),
	}
	if r.Status == sensor.Calibrated {
		values[calibrated] = r.NOx
	}
	return append(dst, values[:]...)
}

// AddCalibration takes a calibration's summary, rejected or not.
func (c *Collector) AddCalibration(s *sensor.Summary) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	most := mostCalibrations
	if c.rolling {
		most = rollingHistory
	}
	c.segments = append(c.segments[max(0, len(c.segments)+1-most):], segmentOf(s, &c.timeline, c.series.ticks))
}

// SetCalibrations replaces the calibrations by those of a restored state.
func (c *Collector) SetCalibrations(history []sensor.Summary) {
	c.mutex.Lock()
	c.segments = nil
	c.mutex.Unlock()
	for i := range history {
		c.AddCalibration(&history[i])
	}
}
