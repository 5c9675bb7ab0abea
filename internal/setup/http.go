package setup

import (
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/internal/telemetry"
)

// Server is a mediator's HTTP server. It can open before there is a mediator, since
// a large MIB folder takes long to index, and until Handle it answers only the probes.
type Server struct {
	Address netip.AddrPort

	server  *http.Server
	handler atomic.Pointer[http.Handler]
}

// Serve opens a server. Close must follow.
func Serve(address string, tel telemetry.Telemetry) (*Server, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, err
	}
	bound := listener.Addr().(*net.TCPAddr).AddrPort()
	s := &Server{Address: netip.AddrPortFrom(bound.Addr().Unmap(), bound.Port())}
	s.Handle(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { http.Error(w, "starting", http.StatusServiceUnavailable) }))
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) { (*s.handler.Load()).ServeHTTP(w, r) })
	s.server = &http.Server{
		Handler: mux, ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute, MaxHeaderBytes: 64 << 10, ErrorLog: zap.NewStdLog(tel.Noisy),
	}
	go func() {
		if err := s.server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			tel.Log.Error("the HTTP server stopped", zap.Error(err))
		}
	}()
	return s, nil
}

// Handle sets what serves every page but /healthz.
func (s *Server) Handle(h http.Handler) { s.handler.Store(&h) }

// Close frees the port, and ends the connections.
func (s *Server) Close() { s.server.Close() }
