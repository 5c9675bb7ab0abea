package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"syscall"
	"time"

	"github.com/prometheus/client_golang/prometheus/promhttp"
	"go.uber.org/zap"

	"github.com/mibflow/mibflow/internal/config"
)

// measureTimeout keeps a scrape from waiting on a bus that does not answer.
const measureTimeout = 3 * time.Second

func (n *node) serveHTTP() (stop func(), err error) {
	address := n.config.Load().HTTP.Listen
	if address == "" {
		return func() {}, nil
	}
	listener, err := net.Listen("tcp", address)
	if errors.Is(err, syscall.EADDRINUSE) && address == config.DefaultHTTP {
		n.tel.Log.Warn("the default HTTP port is taken, so another is used; set http.listen to choose one")
		listener, err = net.Listen("tcp", "127.0.0.1:0")
	}
	if err != nil {
		return func() {}, fmt.Errorf("http.listen: %w", err)
	}
	n.address = listener.Addr().String()
	server := &http.Server{
		Handler: n.routes(listener.Addr().(*net.TCPAddr).AddrPort().Addr()), ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute,
		MaxHeaderBytes: 64 << 10, ErrorLog: zap.NewStdLog(n.tel.Noisy),
	}
	go func() {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			n.tel.Log.Error("the HTTP server stopped", zap.Error(err))
		}
	}()
	n.tel.Log.Info("serving HTTP", zap.String("address", "http://"+n.address))
	return func() { server.Close() }, nil
}

func (n *node) routes(listener netip.Addr) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("/", n.console.Handler(listener))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		switch {
		case !n.serving.Load():
			http.Error(w, "starting or stopping", http.StatusServiceUnavailable)
		case !n.bus.Connected():
			http.Error(w, "the bus can't be reached", http.StatusServiceUnavailable)
		default:
			fmt.Fprintln(w, "ok")
		}
	})
	metrics := promhttp.HandlerFor(n.tel.Registry, promhttp.HandlerOpts{MaxRequestsInFlight: 16})
	mux.HandleFunc("GET /metrics", func(w http.ResponseWriter, r *http.Request) {
		n.measure(r.Context())
		metrics.ServeHTTP(w, r)
	})
	return mux
}

// measure brings the gauges that are too costly to keep current up to date.
func (n *node) measure(ctx context.Context) {
	if !n.serving.Load() {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, measureTimeout)
	defer cancel()
	n.bus.Measure(ctx)
	if n.ingest != nil {
		n.ingest.Measure()
	}
}
