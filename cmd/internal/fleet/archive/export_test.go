package archive

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/noxd-project/noxd/cmd/internal/desk/offline"
	"github.com/noxd-project/noxd/cmd/internal/gateway/uplink"
	"github.com/noxd-project/noxd/internal/testenv"
	"github.com/noxd-project/noxd/sensor"
	"github.com/noxd-project/noxd/sensor/verdict"
)

func TestARecordsRowIsTheOneThatReplayPrints(t *testing.T) {
	r := sensor.Record{Time: 1767258000*time.Second + 50*time.Millisecond, Engine: `=a;"b"`, NOx: 412.3456789, Lo: -1e-7, Hi: 1234567, Uncalibrated: known(nil),
		Measured: 409.23333333333, Status: sensor.Calibrated, Check: verdict.OK, Outside: true, TotalGrams: 12345.678912,
		Beyond: []verdict.Beyond{{Signal: "z", By: -3.25}, {Signal: "a", By: 7}}, Missing: []string{"m"}, Held: []string{"h", "i"}, StoodIn: []string{"m"}}
	if got, want := testenv.Must(recordRow(nil, "", r.AppendJSON(nil)))(t), offline.AppendCSV(nil, &r); !bytes.Equal(got, want) {
		t.Errorf("got  %swant %s", got, want)
	}
}

func TestAGatewaysTextStaysTextInEveryTable(t *testing.T) {
	const text = `"=1+1,\"\n;=2"`
	message := strings.ReplaceAll(`{"engine":T,"status":T,"check":T,"missing":[T],"method":T,"rejected":T,"state":T,"reason":T,"summary":T,`+
		`"offsets":[{"signal":T,"at_bound":T},{}],"finding":{"kind":T,"input":T,"unit":T}}`, "T", text)
	for name, kind := range exportKinds {
		e := Export{Engine: "=3", Kind: name, Format: "csv", Stamps: true}
		table := append(withStampColumns([]byte(kind.header), true, "boot,seq"),
			testenv.Must(e.format(nil, stamped{Stamp: uplink.Stamp{Boot: "=4\n"}, payload: []byte(message)}))(t)...)
		for _, row := range testenv.Must(csv.NewReader(bytes.NewReader(table)).ReadAll())(t) {
			for _, cell := range row {
				if strings.HasPrefix(cell, "=") || strings.ContainsAny(cell, ";\n") {
					t.Errorf("%s: the cell %q", name, cell)
				}
			}
		}
	}
}

func TestMessagesThatCameLateAreSortedBack(t *testing.T) {
	const count, perBoot = 60_000, 7000
	rng, next, padding := rand.New(rand.NewPCG(1, 1)), 0, make([]byte, 350)
	stamp := func(n int) uplink.Stamp {
		return uplink.Stamp{Boot: fmt.Sprint(99 - n/perBoot), Seq: uint64(n % perBoot)}
	}
	s := sorter{emit: func(m stamped) error {
		if m.Stamp != stamp(next) {
			t.Fatalf("message %d is %v", next, m.Stamp)
		}
		next++
		return nil
	}}
	for page := 0; page < count; page += 500 {
		for _, i := range rng.Perm(500) {
			s.add(stamped{Stamp: stamp(page + i), payload: padding})
		}
		testenv.Check(t, s.release(sortedBytes))
	}
	if testenv.Check(t, s.release(0)); next != count {
		t.Errorf("%d came out", next)
	}
}
