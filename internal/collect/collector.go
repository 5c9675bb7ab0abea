package collect

import (
	"context"
	"errors"
	"io"
	"sync"

	"github.com/mibflow/mibflow/internal/ipfix/transport"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/naming"
	"github.com/mibflow/mibflow/rfc8038"
)

// Collector decodes IPFIX. One Read or Serve makes its calls one at a time.
type Collector struct {
	// Catalog names objects. Nil is the built-in one.
	Catalog *mib.Catalog
	// Records gets the records of each message that has any, and may keep them.
	// An error ends Read or Serve, which returns it.
	Records func([]Record) error
	// Problem, which may be nil, is told of each fault. Decoding goes on.
	Problem func(Problem)
}

func (c Collector) mibs() *rfc8038.MIBs { return (*rfc8038.MIBs)(naming.MIBsOf(c.Catalog)) }

func (c Collector) deliver(records []Record, problems []Problem) error {
	if c.Problem != nil {
		for _, p := range problems {
			c.Problem(p)
		}
	}
	if len(records) == 0 {
		return nil
	}
	return c.Records(records)
}

// Read decodes one session's messages, laid end to end as in an RFC 5655 file.
// If any is malformed or undecodable, it goes on as far as it can and then
// returns the first such Problem.
func (c Collector) Read(r io.Reader) error {
	decoder := rfc8038.Decoder{MIBs: c.mibs()}
	var first error
	for records, problems := range decoder.Messages(r) {
		for i := range problems {
			p := &problems[i]
			if p.Kind == Failed {
				p.Kind = Malformed // a connection may break, but a file that does is faulty
			}
			if first == nil && (p.Kind == Malformed || p.Kind == Undecodable) {
				first = *p
			}
		}
		if err := c.deliver(records, problems); err != nil {
			return err
		}
	}
	return first
}

// ReadAll returns the good records of a session, and an error for any problem at
// all, a gap in the sequence numbers included.
func ReadAll(r io.Reader, catalog *mib.Catalog) (all []Record, err error) {
	_ = Collector{ // its error is among the problems
		Catalog: catalog,
		Records: func(records []Record) error { all = append(all, records...); return nil },
		Problem: func(p Problem) {
			if err == nil {
				err = p
			}
		},
	}.Read(r)
	return all, err
}

// Server is a Collector that listens.
type Server struct {
	collector Collector
	listener  *transport.Listener
	memory    rfc8038.Budget

	mu   sync.Mutex // held during the collector's calls
	err  error      // the first that Records returned
	stop context.CancelFunc
}

// Listen binds a URL. Exporters can connect at once; Serve reads what they send.
func (c Collector) Listen(ctx context.Context, u transport.URL, o transport.Options) (*Server, error) {
	listener, err := transport.Listen(ctx, u, o)
	if err != nil {
		return nil, err
	}
	return &Server{collector: c, listener: listener}, nil
}

// URL has the bound address, with the port that the system chose for port 0.
func (s *Server) URL() transport.URL { return s.listener.URL() }

// Close releases a server that will not be served.
func (s *Server) Close() error { return s.listener.Close() }

// Serve collects until the context ends, and then returns nil.
func (s *Server) Serve(ctx context.Context) error {
	ctx, s.stop = context.WithCancel(ctx)
	defer s.stop()
	err := s.listener.Serve(ctx, func(peer string) transport.Session {
		return served{s, &rfc8038.Decoder{MIBs: s.collector.mibs(), Exporter: peer, Datagram: s.listener.Datagram(), Budget: &s.memory}}
	})
	return errors.Join(err, s.err)
}

func (s *Server) deliver(records []Record, problems []Problem) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.err != nil {
		return
	}
	if s.err = s.collector.deliver(records, problems); s.err != nil {
		s.stop()
	}
}

type served struct {
	server  *Server
	decoder *rfc8038.Decoder
}

func (s served) Receive(m transport.Message) {
	s.server.deliver(s.decoder.DecodeSCTP(m.Octets, uint16(m.Stream))) // other transports have only stream 0
}

func (s served) End(err error) {
	s.decoder.Reset()
	if err != nil {
		s.server.deliver(nil, []Problem{{Kind: Failed, Exporter: s.decoder.Exporter, Text: naming.Printable(err.Error())}})
	}
}
