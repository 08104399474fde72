package sensor

// Repeated returns how many ticks of a calibration's segment were in the one before.
func Repeated(job *Job) int { return job.segment.Repeated }
