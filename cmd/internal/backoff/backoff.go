// Package backoff paces attempts that keep failing.
package backoff

import (
	"cmp"
	"context"
	"math/rand/v2"
	"time"
)

const (
	first          = 100 * time.Millisecond
	defaultLongest = 3 * time.Second
)

// Pause is a wait that doubles with each failure, up to a cap. The zero value starts afresh.
type Pause struct {
	Longest time.Duration // 3 s if it is zero
	ceiling time.Duration
}

// Next returns the next wait. It is drawn from the upper half of its range, so that clients which failed together do
// not come back together.
func (p *Pause) Next() time.Duration {
	p.ceiling = min(max(2*p.ceiling, first), cmp.Or(p.Longest, defaultLongest))
	return p.ceiling - rand.N(p.ceiling/2)
}

// Wait waits for as long as Next says. It reports false if ctx has ended.
func (p *Pause) Wait(ctx context.Context) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(p.Next()):
		return true
	}
}
