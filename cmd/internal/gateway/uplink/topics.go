package uplink

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

// A broker may close the connection on a topic that it forbids (MQTT-3.3.5-2), and says no more. So the first message
// of a kind goes alone, and a kind that keeps ending connections is held back while the others go on. A bad link can
// look the same, which is why nothing is ever dropped for it.
const (
	strikesToHold = 3
	shortestHold  = 30 * time.Second
	longestHold   = 15 * time.Minute
)

// topics is what the broker has done with each kind.
type topics map[Kind]standing

type standing struct {
	accepted bool
	strikes  int
	until    time.Time // of its hold
}

func (t topics) held(kind Kind, now time.Time) bool { return now.Before(t[kind].until) }

// strike counts so many failures against a kind.
func (t topics) strike(kind Kind, strikes int, now time.Time) {
	s := standing{strikes: t[kind].strikes + strikes}
	if over := s.strikes - strikesToHold; over >= 0 {
		s.until = now.Add(min(shortestHold<<min(over, 10), longestHold))
	}
	t[kind] = s
}

// forbidden names the topics that are taken for forbidden, if any.
func (t topics) forbidden(engine string) error {
	var names []string
	for _, kind := range slices.Sorted(maps.Keys(t)) {
		if t[kind].strikes >= strikesToHold {
			names = append(names, Topic(engine, kind))
		}
	}
	if names == nil {
		return nil
	}
	return fmt.Errorf("the broker does not take %s, whose messages wait; allow this user all of %s", strings.Join(names, " or "), Topic(engine, "#"))
}
