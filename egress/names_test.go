package egress

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/netip"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/ipfix/transport"
)

// namedSite is a node whose collector has a name, for which the test answers.
type namedSite struct {
	*node
	scheme, keys string
	options      transport.Options
	port         uint16

	mu        sync.Mutex
	addresses []netip.Addr
	lookups   int
}

func eachDatagramScheme(t *testing.T, test func(*testing.T, *namedSite)) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux has more than one loopback address without being set up")
	}
	t.Parallel()
	for _, scheme := range []string{"udp", "dtls"} {
		t.Run(scheme, func(t *testing.T) {
			t.Parallel()
			s := &namedSite{node: newNode(t), scheme: scheme}
			s.tune = func(e *Exporter) { e.lookup = s.lookup }
			if scheme == "dtls" {
				identity := config.Path(selfSigned(t))
				s.options.TLS = func() (*tls.Config, error) { return config.TLS{CertFile: identity, KeyFile: identity}.Load() }
				s.keys = fmt.Sprintf("tls: {ca_file: %q, server_name: 127.0.0.1}", identity)
			}
			test(t, s)
		})
	}
}

func (s *namedSite) lookup(context.Context, string) ([]netip.Addr, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.lookups++
	if s.addresses == nil {
		return nil, errors.New("the name server is down")
	}
	return s.addresses, nil
}

// answer takes the last octets of loopback addresses.
func (s *namedSite) answer(hosts ...byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.addresses, s.lookups = nil, 0
	for _, host := range hosts {
		s.addresses = append(s.addresses, netip.AddrFrom4([4]byte{127, 0, 13, host}))
	}
}

func (s *namedSite) awaitLookups() {
	s.await("lookups", func() bool {
		s.mu.Lock()
		defer s.mu.Unlock()
		return s.lookups > 2
	})
}

func (s *namedSite) listen(host byte) *sink {
	collector := listen(s.t, fmt.Sprintf("%s://127.0.13.%d:%d", s.scheme, host, s.port), s.options)
	s.port = netip.MustParseAddrPort(strings.TrimPrefix(collector.url, s.scheme+"://")).Port()
	return collector
}

func (s *namedSite) collector(more string) string {
	return fmt.Sprintf("{url: '%s://collector.test:%d', template_refresh: 100ms, %s%s}", s.scheme, s.port, more, s.keys)
}

func (s *namedSite) awaitMoves(moves int) {
	c := (*s.exporter.collectors.Load())[0]
	s.await("a new session", func() bool {
		moved := s.logs.FilterMessageSnippet("another address").Len() >= moves
		c.mu.Lock()
		defer c.mu.Unlock()
		return moved && c.session != nil && c.session.reading.Err() == nil && c.up
	})
}

func TestDatagramsFollowTheCollectorsName(t *testing.T) {
	eachDatagramScheme(t, func(t *testing.T, s *namedSite) {
		old, current := s.listen(1), s.listen(2)
		s.answer(1)
		s.run("%s", s.collector(""))
		s.publish(0, 4)
		old.expect(0, 4)
		s.answer(2, 1)
		s.awaitLookups()
		if old.connections() != 1 || current.connections() != 0 {
			t.Fatal("a second address moved the session")
		}
		s.answer(2)
		s.awaitMoves(1)
		s.publish(4, 8)
		current.expect(4, 8)
		old.expect(0, 4)
	})
}

func TestAFailedLookupKeepsTheAddress(t *testing.T) {
	eachDatagramScheme(t, func(t *testing.T, s *namedSite) {
		collector := s.listen(1)
		s.answer(1)
		s.run("%s", s.collector(""))
		s.publish(0, 2)
		collector.expect(0, 2)
		s.answer()
		s.awaitLookups()
		if s.logs.FilterMessageSnippet("can't be looked up").Len() != 1 {
			t.Error("the failure was not logged once")
		}
		s.reload("%s", s.collector("form: indexed, "))
		s.await("a second session", func() bool { return s.logs.FilterMessageSnippet("can't be looked up").Len() == 2 })
		s.publish(2, 4)
		collector.expect(0, 4)
	})
}

func TestADeadFirstAddressCostsNothing(t *testing.T) {
	eachDatagramScheme(t, func(t *testing.T, s *namedSite) {
		second := s.listen(2)
		s.answer(1, 2)
		s.publish(0, 4)
		s.run("%s", s.collector(""))
		second.expect(0, 4)
		if s.scheme == "dtls" {
			return
		}
		first := s.listen(1)
		s.awaitMoves(1)
		s.publish(4, 6)
		first.expect(4, 6)
		first.stop()
		s.publish(6, 7)
		s.awaitMoves(2)
		s.publish(8, 10)
		s.await("the second address to take over", func() bool { return len(flowIDs(second.records())) == 6 })
		s.stop()
		if s.metric("export_dropped_total", "reason=refused") != 1 || s.metric("exported_observations_total") != 8 {
			t.Errorf("the metrics are %v", s.tel.Snapshot())
		}
	})
}

func TestWhatADeadCollectorMissedIsSentAgainOrCounted(t *testing.T) {
	eachDatagramScheme(t, func(t *testing.T, s *namedSite) {
		first := s.listen(1)
		s.answer(1)
		s.run("%s", s.collector("replay_window: 1h, "))
		s.publish(0, 2)
		first.expect(0, 2)
		first.stop()
		s.publish(2, 4)
		s.await("the loss to show", func() bool { return s.metric("collector_up") == 0 })
		if s.scheme == "dtls" {
			s.listen(1).expect(0, 4)
			return
		}
		s.await("UDP to count it instead", func() bool { return s.metric("export_dropped_total", "reason=refused") == 2 })
	})
}
