package config

import (
	"errors"
	"fmt"
	"reflect"
	"strings"
	"time"

	"github.com/pelletier/go-toml/v2"

	"github.com/noxd-project/noxd/internal/charset"
	"github.com/noxd-project/noxd/internal/lazy"
)

// file mirrors the TOML. A pointer is a key whose absence differs from its zero.
type file struct {
	Engine      string                   `toml:"engine"`
	Channel     string                   `toml:"channel"`
	Table       tableSection             `toml:"table"`
	Databases   []databaseSection        `toml:"dbc"`
	NOx         sensorSection            `toml:"nox"`
	Inputs      []inputSection           `toml:"input"`
	Signals     map[string]signalSection `toml:"signal"`
	Window      windowSection            `toml:"window"`
	Model       modelSection             `toml:"model"`
	Calibration calibrationSection       `toml:"calibration"`
	Gates       []gateSection            `toml:"gate"`
	Running     *gateSection             `toml:"running"`
	Sources     []Source                 `toml:"source"`
	Output      Output                   `toml:"output"`
	HTTP        *httpSection             `toml:"http"`
	Check       checkSection             `toml:"check"`
	Mass        *massSection             `toml:"mass"`
	MQTT        mqttSection              `toml:"mqtt"`
	State       stateSection             `toml:"state"`
}

type sensorSection struct {
	Signal string    `toml:"signal"`
	Bias   []float64 `toml:"bias"`
}

type inputSection struct {
	Signal   string    `toml:"signal"`
	Bias     []float64 `toml:"bias"`
	Optional bool      `toml:"optional"`
}

type signalSection struct {
	From      string    `toml:"from"`
	Pattern   string    `toml:"pattern"`
	NoReading []float64 `toml:"no_reading"`
	Scale     *float64  `toml:"scale"`
	Offset    float64   `toml:"offset"`
	Source    string    `toml:"source"`
	Address   *uint8    `toml:"address"`
	Stale     *duration `toml:"stale"`
	Min       *float64  `toml:"min"`
	Max       *float64  `toml:"max"`
}

type windowSection struct {
	Seconds float64 `toml:"seconds"`
	RateHz  float64 `toml:"rate_hz"`
}

type modelSection struct {
	InputTransform  string    `toml:"input_transform"`
	OutputTransform string    `toml:"output_transform"`
	Centres         *int      `toml:"centres"`
	Average         *bool     `toml:"average"`
	Delay           *duration `toml:"delay"`
	Lag             *duration `toml:"lag"`
}

type calibrationSection struct {
	Method    string   `toml:"method"`
	Warmup    duration `toml:"warmup"`
	Segment   duration `toml:"segment"`
	Every     duration `toml:"every"`
	Pilot     *int     `toml:"pilot"`
	Main      *int     `toml:"main"`
	Keep      *int     `toml:"keep"`
	Quantile  *float64 `toml:"quantile"`
	NoisePPM  *float64 `toml:"noise_ppm"`
	Particles *int     `toml:"particles"`
	Seed      uint64   `toml:"seed"`
}

type gateSection struct {
	Signal string   `toml:"signal"`
	Min    *float64 `toml:"min"`
	Max    *float64 `toml:"max"`
}

type tableSection struct {
	Time     string  `toml:"time"`
	TimeUnit string  `toml:"time_unit"`
	Decimal  string  `toml:"decimal"`
	Dates    string  `toml:"dates"`
	RateHz   float64 `toml:"rate_hz"`
}

type httpSection struct {
	Listen string `toml:"listen"`
}

type stateSection struct {
	SaveEvery duration `toml:"save_every"`
}

// duration is a struct so that a bare number is not taken for nanoseconds.
type duration struct{ value time.Duration }

func (d *duration) UnmarshalText(text []byte) (err error) {
	const year = 365 * 24 * time.Hour
	if d.value, err = time.ParseDuration(string(text)); err != nil || d.value < 0 || d.value > year {
		return fmt.Errorf(`%s is not a duration of up to a year; write it with a unit and quotes, as "80s" or "5m"`, text)
	}
	return nil
}

func (d *duration) optional() *time.Duration {
	if d == nil {
		return nil
	}
	return &d.value
}

func defaults() *file {
	return &file{
		Engine: "engine",
		Check:  checkSection{Enabled: true, Learn: duration{15 * time.Minute}, TolerancePercent: 15, FalseAlarmHours: 1000},
		MQTT:   mqttSection{MQTT: MQTT{SpoolMB: 256, VerifyTopic: true}},
		Output: Output{Stdout: true, FileMB: 16, Files: 8},
		State:  stateSection{SaveEvery: duration{10 * time.Minute}},
		Window: windowSection{Seconds: 5, RateHz: 1},
		Calibration: calibrationSection{
			Warmup: duration{80 * time.Second}, Segment: duration{200 * time.Second}, Every: duration{300 * time.Second},
		},
	}
}

// goType matches the Go names in the TOML library's messages, which mean nothing to a user.
var goType = lazy.Regexp(`(struct field \S+ of type |config\.)`)

// maxNesting is far above the two levels that a config has. The parser recurses on each.
const maxNesting = 2000

func decode(name string, text []byte) (*file, error) {
	if strings.Count(string(text), "[")+strings.Count(string(text), "{") > maxNesting {
		return nil, fmt.Errorf("%s: over %d brackets, so it is not a config; check the path", name, maxNesting)
	}
	f := defaults()
	err := toml.NewDecoder(strings.NewReader(charset.Decode(text))).DisallowUnknownFields().Decode(f)
	if unknown, ok := errors.AsType[*toml.StrictMissingError](err); ok {
		var all []error
		for _, e := range unknown.Errors {
			line, _ := e.Position()
			all = append(all, fmt.Errorf("%s:%d: unknown key %q; the keys there are %s",
				name, line, strings.Join(e.Key(), "."), strings.Join(keysBeside(e.Key()), ", ")))
		}
		return nil, errors.Join(all...)
	}
	if bad, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, _ := bad.Position()
		cause := goType().ReplaceAllString(strings.TrimPrefix(bad.Error(), "toml: "), "")
		if strings.Contains(cause, "escape") || strings.Contains(cause, "hex") {
			cause += "; put a Windows path, or a pattern, in single quotes"
		}
		return nil, fmt.Errorf("%s:%d: %s; see docs/config.md", name, line, cause)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return f, nil
}

// keysBeside lists the valid keys of the deepest known table on a key's path.
func keysBeside(path []string) []string {
	table := reflect.TypeFor[file]()
	for {
		var (
			keys []string
			next reflect.Type
		)
		for _, field := range reflect.VisibleFields(table) {
			key := field.Tag.Get("toml")
			if key == "" || key == "-" {
				continue
			}
			if keys = append(keys, key); len(path) > 1 && key == path[0] {
				next = field.Type
			}
		}
		if next != nil && next.Kind() == reflect.Map {
			path = path[1:] // the signal's name
		}
		for next != nil && (next.Kind() == reflect.Map || next.Kind() == reflect.Slice || next.Kind() == reflect.Pointer) {
			next = next.Elem()
		}
		if next == nil || next.Kind() != reflect.Struct {
			return keys
		}
		table, path = next, path[1:]
	}
}
