package calib

import "errors"

// ErrRejected matches, under [errors.Is], each error with which [Run] declines a calibration on its merits: NOx
// is constant through the segment, or no draw of abc-ks came within the tolerance. The calibration in force stays
// valid, and a later segment may succeed.
//
// Bad arguments, cancellation and numerical failures do not match it.
var ErrRejected = errors.New("the calibration is rejected")

// rejectedError matches ErrRejected, and has the reason as its whole message.
type rejectedError struct{ reason string }

func (e rejectedError) Error() string { return e.reason }

func (rejectedError) Unwrap() error { return ErrRejected }
