package mibflow

import (
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"syscall"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"go.uber.org/zap"

	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/setup"
)

func (m *Mediator) serveHTTP() (stop func(), err error) {
	address := m.config.Load().HTTP.Listen
	if address == "" {
		return func() {}, nil
	}
	server := m.setup.HTTP
	if server == nil {
		server, err = setup.Serve(address, m.tel)
	}
	if errors.Is(err, syscall.EADDRINUSE) && address == config.DefaultHTTP {
		m.tel.Log.Warn("the default HTTP port is taken, so another is used; set http.listen to choose one")
		server, err = setup.Serve("127.0.0.1:0", m.tel)
	}
	if err != nil {
		return func() {}, fmt.Errorf("http.listen: %w", err)
	}
	m.address = server.Address
	server.Handle(m.routes(m.address.Addr()))
	m.tel.Log.Info("serving HTTP", zap.String("address", "http://"+m.address.String()))
	return server.Close, nil
}

// unready says why traffic should go to another node, if it should.
func (m *Mediator) unready() string {
	open, room := m.intake()
	switch {
	case m.stopping.Load(), !open && !m.serving.Load():
		return "starting or stopping"
	case open && !room:
		return "the queue for the bus is full"
	case !open && !m.bus.Connected(): // a node that receives is of use without the bus
		return "the bus can't be reached"
	}
	return ""
}

func (m *Mediator) routes(listener netip.Addr) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("/", m.console.Handler(listener))
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if why := m.unready(); why != "" {
			http.Error(w, why, http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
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
