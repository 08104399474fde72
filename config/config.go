// Package config reads noxd's TOML file into the other packages' option types.
package config

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/noxd-project/noxd/calib"
	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/table"
	"github.com/noxd-project/noxd/predictor"
	"github.com/noxd-project/noxd/window"
)

// Config is a validated config file, with its defaults filled in. A program that embeds a sensor makes one with [Load]
// or [Parse], and passes it on. Its fields from Sources on are for the daemon alone.
type Config struct {
	Engine string

	// Signals is all that is read from the sources: the inputs in their order, then NOx, then the rest.
	// Gates and NOx refer to it by index.
	Signals []ingest.Signal
	NOx     int
	Gates   []window.Gate // all hold in a stabilised tick
	Running window.Gate   // fails while the engine is off

	Layout      predictor.Layout
	Optional    []string // the inputs that predictions go on without
	Training    predictor.Options
	Prior       calib.Prior
	Calibration calib.Options
	Schedule    calib.Schedule

	Channel   string   // of a CAN log; empty for all
	Databases []string // DBC files, as the config names them, with forward slashes
	Table     table.Options

	Check Check
	Flows [][]Flow // ways to the exhaust's mass flow, each a sum; a tick takes the first that it has
	Work  Work
	vital int // how many of Signals show that the engine is there

	Sources   []Source
	Output    Output
	Listen    string // the HTTP listener's address; empty for none
	MQTT      MQTT
	SaveEvery time.Duration // the least time between two routine writes of the state
}

// maxSize is far above any real config, and stops a log that is passed by mistake from being read whole.
const maxSize = 1 << 20

// Load reads a config file. An error names the file, the place in it, and the remedy.
func Load(path string) (*Config, error) {
	text, err := readAtMost(path, maxSize, "it is not a config; check the path")
	if err != nil {
		return nil, err
	}
	return Parse(path, text)
}

func readAtMost(path string, limit int64, advice string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	text, err := io.ReadAll(io.LimitReader(f, limit+1))
	if int64(len(text)) > limit {
		return nil, fmt.Errorf("%s: over %d MiB; %s", path, limit>>20, advice)
	}
	return text, err
}

// Parse reads the text of a config file. name is used in errors, and DBC files are found from its folder.
func Parse(name string, text []byte) (*Config, error) {
	f, err := decode(name, text)
	if err != nil {
		return nil, err
	}
	c, err := f.resolve()
	if err == nil {
		err = f.resolveDatabases(c, filepath.Dir(name))
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return c, nil
}
