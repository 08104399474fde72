package monitor

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/net/netutil"
)

// Routes returns the read-only routes of a daemon.
func Routes(status func() Status) *http.ServeMux {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", Metrics(collector(status)))
	mux.HandleFunc("GET /status", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(status()) // only the client can fail
	})
	mux.Handle("GET /healthz", Health(func(context.Context) []string { return status().Problems }))
	return mux
}

// Metrics serves some collectors' metrics, with those of the process.
func Metrics(own ...prometheus.Collector) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(append(own, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))...)
	// Each compressor would take a megabyte, to save a few kilobytes.
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{DisableCompression: true})
}

// Health answers 200, or 503 with the problems.
func Health(problems func(context.Context) []string) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if problems := problems(r.Context()); len(problems) > 0 {
			http.Error(w, strings.Join(problems, "\n"), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
	})
}

// maxClients bounds the memory and descriptors that clients can hold. The serial library fails above descriptor 1023.
const maxClients = 64

// Serve answers on the listener until ctx ends, and closes it. A client that stalls is cut off.
func Serve(ctx context.Context, listener net.Listener, handler http.Handler) error {
	server := &http.Server{
		Handler: handler, ReadTimeout: 5 * time.Second, WriteTimeout: 10 * time.Second, IdleTimeout: 30 * time.Second,
		MaxHeaderBytes: 16 << 10, ErrorLog: log.New(io.Discard, "", 0),
	}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	err := server.Serve(netutil.LimitListener(listener, maxClients))
	if ctx.Err() != nil {
		return nil
	}
	return err
}

// Fetch asks the daemon that listens at an address for its status.
func Fetch(ctx context.Context, address string) (*Status, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+address+"/status", nil)
	if err != nil {
		return nil, err
	}
	client := http.Client{Timeout: 5 * time.Second, Transport: &http.Transport{DisableKeepAlives: true}}
	response, err := client.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	status := new(Status)
	if json.NewDecoder(io.LimitReader(response.Body, 16<<20)).Decode(status) != nil || status.Model == "" {
		return nil, fmt.Errorf("what answers there is not noxd (%s)", response.Status)
	}
	return status, nil
}
