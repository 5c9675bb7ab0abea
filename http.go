package mibflow

import (
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"syscall"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"go.uber.org/zap"

	"github.com/mibflow/mibflow/internal/config"
)

func (m *Mediator) serveHTTP() (stop func(), err error) {
	address := m.config.Load().HTTP.Listen
	if address == "" {
		return func() {}, nil
	}
	listener, err := net.Listen("tcp", address)
	if errors.Is(err, syscall.EADDRINUSE) && address == config.DefaultHTTP {
		m.tel.Log.Warn("the default HTTP port is taken, so another is used; set http.listen to choose one")
		listener, err = net.Listen("tcp", "127.0.0.1:0")
	}
	if err != nil {
		return func() {}, fmt.Errorf("http.listen: %w", err)
	}
	bound := listener.Addr().(*net.TCPAddr).AddrPort()
	m.address = netip.AddrPortFrom(bound.Addr().Unmap(), bound.Port())
	server := &http.Server{
		Handler: m.routes(bound.Addr()), ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute,
		MaxHeaderBytes: 64 << 10, ErrorLog: zap.NewStdLog(m.tel.Noisy),
	}
	go func() {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			m.tel.Log.Error("the HTTP server stopped", zap.Error(err))
		}
	}()
	m.tel.Log.Info("serving HTTP", zap.String("address", "http://"+m.address.String()))
	return func() { server.Close() }, nil
}

func (m *Mediator) routes(listener netip.Addr) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("/", m.console.Handler(listener))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		switch {
		case !m.serving.Load():
			http.Error(w, "starting or stopping", http.StatusServiceUnavailable)
		case !m.bus.Connected():
			http.Error(w, "the bus can't be reached", http.StatusServiceUnavailable)
		default:
			fmt.Fprintln(w, "ok")
		}
	})
	// These are not among the mediator's own, since a program that embeds it has them already.
	process := prometheus.NewRegistry()
	process.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	metrics := promhttp.HandlerFor(prometheus.Gatherers{m.tel.Registry, process}, promhttp.HandlerOpts{MaxRequestsInFlight: 16})
	mux.HandleFunc("GET /metrics", func(w http.ResponseWriter, r *http.Request) {
		m.measure(r.Context())
		metrics.ServeHTTP(w, r)
	})
	return mux
}
