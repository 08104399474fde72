package offline

import (
	"context"
	"encoding/binary"
	"fmt"

	"github.com/noxd-project/noxd/cmd/internal/pacing"
	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/ingest"
	"github.com/noxd-project/noxd/ingest/j1939"
	"github.com/noxd-project/noxd/recording"
)

// mostCandidates is as many signals as a table may have columns. Each takes some kilobytes in a survey.
const mostCandidates = 20_000

// Candidates returns the signals to look for on a bus: the built-in ones, and those of the DBC files whose messages
// the logs have. With a DBC file it reads the logs, so they must be files.
func Candidates(ctx context.Context, reader recording.Reader, logs, databases []string) ([]ingest.Signal, error) {
	var candidates []ingest.Signal
	for _, b := range j1939.Builtins() {
		candidates = append(candidates, ingest.Signal{Name: b.Name})
	}
	if databases == nil {
		return candidates, nil
	}
	identifiers, groups := messagesIn(ctx, reader, logs)
	defer pacing.Often()() // nearly all that is made here is garbage, beside a database that may be large
	more := 0
	for _, path := range databases {
		database, err := config.LoadDBC(path)
		if err != nil {
			return nil, err
		}
		for _, match := range database.Find("") {
			switch d, err := match.Define(); {
			case err != nil || !identifiers[d.ID] && !(d.J1939 && groups[j1939.PGN(d.ID)]):
			case len(candidates) < mostCandidates:
				candidates = append(candidates, ingest.Signal{Name: match.Name, Definition: d})
			default:
				more++
			}
		}
	}
	if more > 0 {
		reader.Warn(fmt.Sprintf("only the first %d signals on the bus are looked at, and %d are not; a config can still name those", mostCandidates, more))
	}
	return candidates, nil
}

// messagesIn returns the identifiers of the logs' frames, and the parameter groups that they have or announce. What is
// wrong with a log is left for the survey to say.
func messagesIn(ctx context.Context, reader recording.Reader, logs []string) (identifiers, groups map[uint32]bool) {
	const transportControl, most = 0xEC00, 1 << 18
	identifiers, groups = map[uint32]bool{}, map[uint32]bool{}
	reader.Warn, reader.Progress, reader.From, reader.To = nil, nil, recording.Moment{}, recording.Moment{}
	for _, log := range logs {
		_ = reader.Frames(ctx, log, func(f *ingest.Frame) error {
			if len(identifiers) < most {
				identifiers[f.ID] = true
			}
			if pgn := j1939.PGN(f.ID); pgn == transportControl && len(f.Data) == 8 {
				groups[binary.LittleEndian.Uint32(f.Data[4:])>>8&0x3FFFF] = true
			} else if f.Extended {
				groups[pgn] = true
			}
			return nil
		})
	}
	return identifiers, groups
}
