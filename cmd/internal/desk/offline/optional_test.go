package offline_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/noxd-project/noxd/cmd/internal/desk/offline"
	"github.com/noxd-project/noxd/config"
	"github.com/noxd-project/noxd/internal/testenv"
	"github.com/noxd-project/noxd/recording"
)

func TestInitMarksOnlyInputsThatTheOthersExplain(t *testing.T) {
	// Fuel is the product of speed and load. Timing is free, and the temperature only drifts.
	log, rng := []byte("time,speed,load,fuel,timing,temp,nox"), rand.New(rand.NewPCG(1, 1))
	for second := range 3000 {
		speed, load := 1000+1000*rng.Float64(), 50+50*rng.Float64()
		log = fmt.Appendf(log, "\n%d,%g,%g,%g,%g,%g,%g", second, speed, load, speed*load/1000, rng.Float64(), 20+float64(second)/100, 500*rng.Float64())
	}
	var (
		starter offline.Starter
		text    strings.Builder
		err     error
	)
	starter.Contents, err = recording.Reader{}.SurveyAll(t.Context(), []string{testenv.Write(t, "log.csv", string(log)+"\n")}, nil)
	testenv.Check(t, err)
	testenv.Check(t, starter.Write(&text))
	if got := testenv.Must(config.Parse("init.toml", []byte(text.String())))(t).Optional; !slices.Equal(got, []string{"speed", "load", "fuel"}) {
		t.Errorf("got %v in\n%s", got, &text)
	}
}
