package training

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/noxd-project/noxd/predictor"
)

// cell returns a user's text with no tab or control character in it.
func cell(text string) string {
	quoted := strconv.QuoteToGraphic(text)
	return quoted[1 : len(quoted)-1]
}

func (r *Result) length() time.Duration {
	return time.Duration(r.Model.Summary().Examples) * r.Model.Layout().Period
}

// Write prints the result for a person.
func (r *Result) Write(out io.Writer) error {
	w, s := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0), r.Model.Summary()
	if r.fleet != nil {
		r.writeFleet(w)
	}
	fmt.Fprintf(w, "Trained on %d ticks: %s inputs, %s output, %d centres.\n", s.Examples, s.InputTransform, s.OutputTransform, s.Centres)
	if shares := r.report.Shares; len(shares) > 1 {
		fmt.Fprintf(w, "The model is an average of %d Gaussian processes. The rougher ones, which also read running means, have %.0f %% of it.\n",
			len(shares), 100*(1-shares[0]))
	}
	if s.Sensor != (predictor.Sensor{}) {
		fmt.Fprintf(w, "The window is set back by a delay of %v, and its oldest row has a lag of %v.\n", s.Sensor.Delay, s.Sensor.Lag)
	}
	fmt.Fprintf(w, "Held-out RMSE: %.4g ppm, which is %.2f of NOx's standard deviation of %.4g ppm.\n",
		s.HeldOutRMSE, s.HeldOutRMSE/s.NOxStdDev, s.NOxStdDev)
	fmt.Fprintf(w, "Its gain is taken to differ by %.1f %% from day to day (trips of ten minutes or more: %d).\n",
		100*r.Model.DayToDay(), r.Model.Conditions().Days)
	r.writeInputs(w)
	r.writeDays(w)
	return w.Flush()
}

// writeInputs prints the operating range, and what each input is worth, the most important first.
func (r *Result) writeInputs(w io.Writer) {
	s, names, inputs := r.Model.Summary(), r.Model.Layout().Inputs, r.report.Inputs
	fmt.Fprintf(w, "\nThe data covers %.0f minutes, with NOx from %.0f to %.0f ppm.\n\n", r.length().Minutes(), s.NOx.Min, s.NOx.Max)
	fmt.Fprintln(w, "input\trange\t98 % of the time\teffect, ppm\tRMSE if it dies, ppm")
	order := make([]int, len(names))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(inputs[b].EffectPPM, inputs[a].EffectPPM) })
	for _, i := range order {
		in := inputs[i]
		fmt.Fprintf(w, "%s\t%.4g to %.4g\t%.4g to %.4g\t%.1f\t%.1f\n",
			cell(names[i]), s.Inputs[i].Min, s.Inputs[i].Max, in.Usual.Min, in.Usual.Max, in.EffectPPM, in.WithoutPPM)
	}
	fmt.Fprint(w, "\nThe effect is how much of NOx's variation comes of that input, with the others held. The last column is the error\n"+
		"to expect while the others stand in for it, which \"optional = true\" allows.\n\n")
}

// writeDays prints the error on each day when it is held out, or on the worst ones of many.
func (r *Result) writeDays(w io.Writer) {
	const most = 12
	days := r.report.Days
	if len(days) == 0 {
		fmt.Fprintln(w, "No whole day could be held out, so the error on another day is not known. Logs of several days would show it.")
		return
	}
	if len(days) > most {
		days = slices.SortedFunc(slices.Values(days), func(a, b predictor.DayReport) int { return cmp.Compare(b.RMSEPPM, a.RMSEPPM) })
		fmt.Fprintf(w, "The median of %d held-out days has an RMSE of %.1f ppm. The worst are:\n\n", len(days), days[len(days)/2].RMSEPPM)
		days = days[:most]
	}
	fmt.Fprintln(w, "held-out day\tminutes\tRMSE, ppm\tsensor less model, ppm")
	for _, day := range days {
		minutes := float64(day.Ticks) * r.Model.Layout().Period.Minutes()
		fmt.Fprintf(w, "%s\t%.0f\t%.1f\t%+.1f\n", cell(r.days[day.Day]), minutes, day.RMSEPPM, day.MeanPPM)
	}
	fmt.Fprintln(w)
}

// Below these the data is too short or too narrow. The shortest training log of docs/accuracy.md, with 19 minutes and
// 1,100 ticks, passes.
const (
	shortest     = 15 * time.Minute
	fewestTicks  = 500
	fewestSwings = 50
	mostOutside  = 0.1
)

// Warnings says what should be done before the model is trusted.
func (r *Result) Warnings() []string {
	warnings, s := r.fleetWarnings(), r.Model.Summary()
	for i, in := range s.Inputs {
		if in.Max-in.Min <= 1e-9*max(in.Max, -in.Min) {
			warnings = append(warnings, fmt.Sprintf("%q is %g throughout, so the model ignores it", r.Model.Layout().Inputs[i], in.Min))
		}
	}
	if r.length() < shortest || s.Examples < fewestTicks {
		warnings = append(warnings, fmt.Sprintf("the data is short, at %d ticks in %v; record at least %d ticks and %.0f minutes, and better hours on several days",
			s.Examples, r.length().Truncate(time.Second), fewestTicks, shortest.Minutes()))
	}
	var narrow []string
	if r.report.Swings < fewestSwings {
		narrow = append(narrow, fmt.Sprintf("the load changes only %d times", r.report.Swings))
	}
	if r.report.Outside > mostOutside {
		narrow = append(narrow, fmt.Sprintf("%.0f %% of it lies outside the range of the rest", 100*r.report.Outside))
	}
	if narrow != nil {
		warnings = append(warnings, "the data is narrow: "+strings.Join(narrow, ", and ")+"; record more varied running, with each kind of load more than once")
	}
	if s.HeldOutRMSE > 0.9*s.NOxStdDev {
		warnings = append(warnings, "on held-out data the model is hardly better than a constant; add inputs, or train on more varied running")
	}
	return warnings
}
