package archive

import (
	"fmt"
	"math/rand/v2"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/noxd-project/noxd/calib"
	"github.com/noxd-project/noxd/cmd/internal/gateway/uplink"
	"github.com/noxd-project/noxd/internal/testenv"
	"github.com/noxd-project/noxd/internal/testenv/browser"
	"github.com/noxd-project/noxd/sensor"
	"github.com/noxd-project/noxd/sensor/verdict"
)

// fleetOf returns an archive that knows so many made-up engines. Each has as many grams as its number, and one in a
// hundred is at fault.
func fleetOf(engines int) *Archive {
	a, rng := &Archive{engines: map[string]*engine{}}, rand.New(rand.NewPCG(1, 1))
	some := func() *float64 { return new(1 + rng.Float64()) }
	for i := range engines {
		var v uplink.VerdictMessage
		v.State, v.Gain, v.OffsetPPM = verdict.OK, &verdict.Interval{Value: *some(), Hi: 3}, &verdict.Interval{Value: 30 * *some(), Hi: 90}
		if i%100 == 7 {
			v.State, v.Finding = verdict.Fault, &verdict.Finding{Explanation: verdict.Explanation{Kind: verdict.Gain, Size: -30, Unit: "%"}}
		}
		v.Mass = &sensor.Mass{Grams: float64(i), Lo: 0.9 * float64(i), Hi: 1.1 * float64(i), PerKWh: some(), PerKm: some(), ConversionPercent: some()}
		e := &engine{ledger: ledger{Online: true, Contact: time.Now(), Gateways: []gateway{{Verdict: newest[uplink.VerdictMessage]{Value: v}}}}}
		for _, signal := range strings.Fields("nox air_flow egr_flow boost_pressure intake_manifold_temp") {
			e.Offsets.Value = append(e.Offsets.Value, calib.Estimate{Signal: signal, Median: *some(), Hi: 2})
		}
		a.engines[fmt.Sprintf("truck-%d", i)] = e
	}
	return a
}

func openFleet(t testing.TB, engines int) browser.Tab {
	server := httptest.NewServer(fleetOf(engines).Routes())
	t.Cleanup(server.Close)
	b := browser.Open(t, server.URL+"/")
	b.Shows("#shown", fmt.Sprintf("^1 to 100 of %d$", engines))
	return b
}

func TestTenThousandEnginesCanBeSortedSearchedAndPaged(t *testing.T) {
	testenv.Slow(t)
	b := openFleet(t, 10_000)
	b.Await(`document.querySelectorAll("#engines .fault").length === 100 && document.querySelectorAll("*").length < 2000`)
	b.Do(`byId("next").click()`)
	b.Shows("#engines tbody", `^truck-\d+\s+OK`)
	b.Do(`[...document.querySelectorAll("th button")].find((e) => e.textContent === "NOx").click()`)
	b.Shows("#engines tbody", `^truck-9999\s.*\ntruck-9900\s[^\n]*$`)
	b.Do(`byId("search").value = "fault truck-12"; byId("search").dispatchEvent(new Event("input")); byId("reverse").click(); window.first = fleet.stamp`)
	b.Await(`fleet.stamp !== first`) // the choice outlasts a poll
	b.Shows("#engines tbody", `^truck-1207\s+FAULT[^\n]*$`)
}

// BenchmarkFleetPage sets 10,000 engines against 100, which fill the one page that is laid out.
func BenchmarkFleetPage(b *testing.B) {
	for b.Loop() {
		var milliseconds []float64
		for _, engines := range []int{100, 10_000} {
			began := time.Now()
			gzipped := testenv.Must((&fleetData{archive: fleetOf(engines)}).latest())(b)
			b.ReportMetric(float64(time.Since(began).Milliseconds()), fmt.Sprintf("hub-ms-at-%d", engines))
			b.ReportMetric(float64(len(gzipped))/1e3, fmt.Sprintf("kB-at-%d", engines))
			tab := openFleet(b, engines)
			began = time.Now()
			const rounds = 5
			tab.Do(fmt.Sprintf(`for (let i = 0; i < %d; i++) for (const column of ["engine", "NOx"]) { choose({ column }); document.body.offsetHeight }`, rounds))
			milliseconds = append(milliseconds, float64(time.Since(began).Milliseconds())/(2*rounds))
		}
		b.ReportMetric(milliseconds[1], "ms-to-sort")
		b.ReportMetric(milliseconds[1]/milliseconds[0], "sort-10000/100")
	}
}
