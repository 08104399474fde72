package archive

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/noxd-project/noxd/cmd/internal/gateway/monitor"
	"github.com/noxd-project/noxd/cmd/internal/gateway/uplink"
)

// askTimeout is how long a health check or a scrape waits for the server.
const askTimeout = 3 * time.Second

// waiting returns how many messages the server has acknowledged and the hub has not archived.
func (a *Archive) waiting(ctx context.Context) (uint64, error) {
	intake, err := a.js.Consumer(ctx, intakeStream, consumerName)
	if err != nil {
		return 0, fmt.Errorf("the server's store does not answer: %w", err)
	}
	return intake.CachedInfo().NumPending + uint64(intake.CachedInfo().NumAckPending), nil
}

// Check fails if messages are not being archived.
func (a *Archive) Check(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	_, err := a.waiting(ctx)
	if failure := a.failure.Load(); failure != nil && *failure != nil {
		err = errors.Join(err, fmt.Errorf("the archive is not written: %w", *failure))
	}
	return err
}

// Describe sends nothing, because the set of metrics varies.
func (*Archive) Describe(chan<- *prometheus.Desc) {}

func describe(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("noxhub_"+name, help, labels, nil)
}

// Collect gives the metrics of the hub and of each engine. A value that is not known is left out, never 0.
func (a *Archive) Collect(out chan<- prometheus.Metric) {
	const gauge, counter = prometheus.GaugeValue, prometheus.CounterValue
	add := func(d *prometheus.Desc, kind prometheus.ValueType, value float64, labels ...string) {
		out <- prometheus.MustNewConstMetric(d, kind, value, labels...)
	}
	ctx, cancel := context.WithTimeout(context.Background(), askTimeout)
	defer cancel()
	if waiting, err := a.waiting(ctx); err == nil {
		add(describe("waiting", "Messages that have been taken and are not archived yet."), gauge, float64(waiting))
	}
	if state, err := a.state(ctx); err == nil {
		add(describe("archive_bytes", "The size of the archive."), gauge, float64(state.Bytes))
		if state.Msgs > 0 {
			add(describe("archive_age_seconds", "The age of its oldest page."), gauge, time.Since(state.FirstTime).Seconds())
		}
	}
	add(describe("foreign_messages_total", "Messages that are not noxd's, and were dropped."), counter, float64(a.foreign.Load()))
	add(describe("trimmed_pages_total", "Pages deleted for the limit of age or size."), counter, float64(a.trimmed.Load()))

	var (
		online     = describe("engine_online", "1 if its gateway is connected and not quiet.", "engine")
		silent     = describe("engine_silent_seconds", "The time since its last message.", "engine")
		state      = describe("engine_verdict", "1, with the state of its verdict.", "engine", "state")
		shared     = describe("engine_shared_name", "1 if several gateways use its name.", "engine")
		records    = describe("engine_records_total", "Its records that have been archived.", "engine")
		duplicates = describe("engine_duplicates_total", "Its messages that came again.", "engine")
		missing    = describe("engine_missing", "Its messages that were made and have not come.", "engine")
		grams      = describe("engine_nox_grams", "Its engine-out NOx as the sensor would read it, by its last record.", "engine")
		gain       = describe("engine_sensor_gain", "Its NOx sensor's gain against the model.", "engine")
	)
	for _, e := range a.Fleet().Engines {
		name := e.Engine
		if uplink.Escape(name) != e.ID || strings.ToValidUTF8(name, "") != name {
			name = fmt.Sprintf("%+q", e.ID) // no gateway's topic, which might otherwise take a real engine's label
		}
		add(online, gauge, monitor.Truth(e.Online), name)
		add(silent, gauge, e.SilentSeconds, name)
		add(state, gauge, 1, name, string(e.State))
		add(shared, gauge, monitor.Truth(e.SharedName), name)
		add(records, counter, float64(e.Records), name)
		add(duplicates, counter, float64(e.Duplicates), name)
		add(missing, gauge, float64(e.Missing), name)
		if e.TotalGrams != nil {
			add(grams, gauge, *e.TotalGrams, name)
		}
		if e.Gain != nil {
			add(gain, gauge, e.Gain.Value, name)
		}
	}
}
