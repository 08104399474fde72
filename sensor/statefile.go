package sensor

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/noxd-project/noxd/internal/sealed"
)

var (
	stateFormat      = sealed.Format{Name: "state", Version: 2}  // parts as gzipped JSON
	checkpointFormat = sealed.Format{Name: "totals", Version: 1} // an engineState as JSON, with only its last spans and its last trip
)

// maxStateSize bounds a state once it is unpacked, far above what any config gives.
const maxStateSize = 128 << 20

// MarshalBinary returns the state in its versioned, checksummed format. It is that of the file "state" in noxd's
// state folder.
func (state *State) MarshalBinary() ([]byte, error) {
	var body bytes.Buffer
	packer := gzip.NewWriter(&body)
	if err := errors.Join(json.NewEncoder(packer).Encode(state.parts), packer.Close()); err != nil {
		return nil, err
	}
	return stateFormat.Seal(body.Bytes()), nil
}

// UnmarshalBinary reads a state that this or any earlier release has written.
func (state *State) UnmarshalBinary(file []byte) error {
	body, _, err := stateFormat.Open(file)
	if err != nil {
		return err
	}
	decode := decodeParts
	if stateFormat.VersionOf(file) == 1 {
		decode = migrateVersion1
	}
	p, err := decode(body)
	if err == nil {
		err = p.validate()
	}
	if err != nil {
		return fmt.Errorf("the state is not valid: %w", err)
	}
	*state = State{parts: p}
	return nil
}

func decodeParts(body []byte) (p parts, err error) {
	unpacker, err := gzip.NewReader(bytes.NewReader(body))
	if err == nil {
		err = json.NewDecoder(io.LimitReader(unpacker, maxStateSize)).Decode(&p)
	}
	return p, err
}

func (p *parts) validate() error {
	c, latch := p.Calibration, p.Sensor.latch()
	if c != nil && (c.Current == nil) != (c.Reference == nil) || latch.Fault && latch.Finding == nil || !p.Engine.Counted.Valid() {
		return errors.New("its parts do not belong together")
	}
	return nil
}

// Checkpoint returns the engine's totals alone, in under 4 kB for a name of any usual length. A program that must not
// lose mass to a power cut stores one every few seconds, and the whole state only now and then.
func (s *Sensor) Checkpoint() ([]byte, error) {
	body, err := json.Marshal(s.engineState(s.life.ledger.Tail(), s.life.logbook.state(1)))
	return checkpointFormat.Seal(body), err
}

// Advance brings a stored state's totals up to those of a checkpoint. One that is older than the state, or from
// another engine's life, changes nothing.
func (state *State) Advance(checkpoint []byte) error {
	body, _, err := checkpointFormat.Open(checkpoint)
	if err != nil {
		return err
	}
	var later engineState
	if err := json.Unmarshal(body, &later); err != nil || !later.Counted.Valid() {
		return errors.New("the checkpoint is not valid")
	}
	e := &state.parts.Engine
	sameLife := e.blank() || e.Name == later.Name && (e.Ran == 0 || e.Began == later.Began)
	if sameLife && later.Ran > e.Ran {
		later.Counted, later.Logbook = e.Counted.Join(later.Counted), e.Logbook.followedBy(later.Logbook)
		*e = later
	}
	return nil
}
