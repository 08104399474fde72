package sensor

import "context"

// Observer receives what a [Replay] or a [Feed] gives. Any function may be nil, and an error from one is returned
// to the caller at once.
type Observer struct {
	// Record receives each record, which is valid until it returns.
	Record func(*Record) error

	// Calibration receives each calibration, with the error of [Sensor.Apply] if it has not come into force.
	Calibration func(*Summary, error) error

	// Log receives the name of each log of a replay, before its records.
	Log func(name string)

	// Once stops the calibrations after the first that comes into force, as the paper's protocol does.
	Once bool
}

// driver passes records on, and does each job in line.
type driver struct {
	sensor   *Sensor
	observer Observer
	done     bool
}

func (d *driver) deliver(ctx context.Context, record *Record) error {
	if d.observer.Record != nil {
		if err := d.observer.Record(record); err != nil {
			return err
		}
	}
	if d.done {
		return nil
	}
	job := d.sensor.Due()
	if job == nil {
		return nil
	}
	outcome := job.Run(ctx)
	if err := ctx.Err(); err != nil {
		return err
	}
	summary, refusal := d.sensor.Apply(outcome)
	if summary == nil {
		return nil
	}
	d.done = d.observer.Once && refusal == nil
	if d.observer.Calibration == nil {
		return nil
	}
	return d.observer.Calibration(summary, refusal)
}
