package predictor

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/noxd-project/noxd/internal/sealed"
	"github.com/noxd-project/noxd/internal/simd"
)

// modelFormat wraps the description as one line of JSON. Then come each process's centres, row by row, and its weights,
// as little-endian float64. Version 2 added the companions, so a model with none is written as version 1.
var modelFormat = sealed.Format{Name: "model", Version: 2}

// Limits on a model's size, far above what a gateway can evaluate in real time.
const (
	maxCentres  = 4096
	maxFeatures = 4096
	maxFileSize = 1 << 30
)

// Save writes the model in its versioned, checksummed format.
func (m *Model) Save(w io.Writer) error {
	file, err := m.encode()
	if err != nil {
		return err
	}
	_, err = w.Write(file)
	return err
}

func (m *Model) encode() ([]byte, error) {
	body, err := json.Marshal(&m.spec)
	if err != nil {
		return nil, fmt.Errorf("the model has a number that is not finite: %w", err)
	}
	body = append(body, '\n')
	for _, p := range m.spec.processes() {
		for n := range p.centres.Rows {
			body = appendFloats(body, p.centres.Row(n))
		}
		body = appendFloats(body, p.weights)
	}
	format := modelFormat
	if len(m.spec.Companions) == 0 {
		format.Version = 1
	}
	return format.Seal(body), nil
}

// processes lists the main process, and then the companions.
func (d *description) processes() []*process {
	all := []*process{&d.process}
	for i := range d.Companions {
		all = append(all, &d.Companions[i].process)
	}
	return all
}

func appendFloats(dst []byte, values []float64) []byte {
	for _, v := range values {
		dst = binary.LittleEndian.AppendUint64(dst, math.Float64bits(v))
	}
	return dst
}

// Load reads a model that Save wrote.
func Load(r io.Reader) (*Model, error) {
	file := bytes.NewBuffer(make([]byte, 0, 1<<19)) // a plain model, read without regrowing
	if _, err := file.ReadFrom(io.LimitReader(r, maxFileSize)); err != nil {
		return nil, err
	}
	return decode(file.Bytes())
}

func decode(file []byte) (*Model, error) {
	body, checksum, err := modelFormat.Open(file)
	if err != nil {
		return nil, err
	}
	m := &Model{id: checksum[:16]}
	if err := m.decodeBody(body); err != nil {
		return nil, fmt.Errorf("not a valid model: %w", err)
	}
	for i := range m.spec.Transforms {
		m.spec.Transforms[i].prepare()
	}
	m.spec.Output.prepare()
	return m, nil
}

func (m *Model) decodeBody(body []byte) error {
	head, arrays, _ := bytes.Cut(body, []byte{'\n'})
	if err := json.Unmarshal(head, &m.spec); err != nil {
		return err
	}
	if err := m.spec.validate(); err != nil {
		return err
	}
	for i, p := range m.spec.processes() {
		centres := m.spec.Facts.Centres
		if i > 0 {
			centres = m.spec.Companions[i-1].Centres
		}
		size := 8 * centres * (len(p.Scales) + 1)
		if len(arrays) < size || i == len(m.spec.Companions) && len(arrays) > size {
			return errors.New("its arrays are not of the stated size")
		}
		if err := p.decodeArrays(arrays[:size], centres); err != nil {
			return err
		}
		arrays = arrays[size:]
	}
	return nil
}

func (p *process) decodeArrays(arrays []byte, centres int) error {
	values := make([]float64, len(arrays)/8)
	for i := range values {
		values[i] = math.Float64frombits(binary.LittleEndian.Uint64(arrays[8*i:]))
		if !(math.Abs(values[i]) < 1e100) {
			return errors.New("a centre or a weight is not finite")
		}
	}
	p.centres, p.weights = simd.View(values, centres, len(p.Scales)), values[centres*len(p.Scales):]
	p.prepare()
	return nil
}

func (d *description) validateCompanions() error {
	if d.Kernel != rbf || len(d.Means) > len(meanTimes) || len(d.Means) > 0 && (slices.Min(d.Means) <= 0 || len(d.Transforms) != len(d.Shape.Inputs)) {
		return errors.New("its kernel or its running means are out of range")
	}
	for _, c := range d.Companions {
		switch {
		case !slices.Contains(companionKernels, c.Kernel):
			return fmt.Errorf("unknown kernel %q", c.Kernel)
		case c.Centres < 1 || c.Centres > companionCentres*maxCentres || !(c.Share >= 0 && c.Share <= 1):
			return errors.New("a process's centres or its share are out of range")
		case len(c.Scales) != d.windowSize() || len(c.Slopes) != len(c.Scales):
			return errors.New("its parts differ in size")
		}
	}
	return nil
}

func (d *description) validate() error {
	inputs, features := len(d.Shape.Inputs), d.Shape.features()
	switch {
	case inputs < 1 || d.Shape.Ticks < 1 || d.Shape.Ticks > maxFeatures || features > maxFeatures || d.Shape.Period <= 0:
		return errors.New("its window is out of range")
	case len(slices.Compact(slices.Sorted(slices.Values(d.Shape.Inputs)))) != inputs:
		return errors.New("it repeats an input")
	case d.Facts.Centres < 1 || d.Facts.Centres > maxCentres:
		return fmt.Errorf("it has %d centres, and the limit is %d", d.Facts.Centres, maxCentres)
	case len(d.Transforms) != inputs && len(d.Transforms) != features,
		len(d.Facts.Inputs) != inputs, len(d.Scales) != features, len(d.Slopes) != features:
		return errors.New("its parts differ in size")
	case d.Facts.Sensor.validate() != nil || d.Facts.Sensor.Delay/d.Shape.Period > maxFeatures*4:
		return errors.New("its sensor's delay or lag is out of range")
	case d.Limits.Min > d.Limits.Max || d.Output.Kind != quantile && d.Output.Scale <= 0 || d.Facts.HeldOutRMSE <= 0:
		return errors.New("its output has no spread")
	}
	for i := range d.Transforms {
		if err := d.Transforms[i].validate(inputTransforms...); err != nil {
			return err
		}
	}
	return cmp.Or(d.Output.validate(outputTransforms...), d.validateCompanions())
}
