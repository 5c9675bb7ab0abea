package egress

import (
	"cmp"
	"context"
	"errors"
	"hash/crc32"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
	"golang.org/x/time/rate"

	"github.com/mibflow/mibflow/egress/internal/export"
	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/ipfix/transport"
	"github.com/mibflow/mibflow/internal/pause"
)

const (
	// writeGrace is how long an ending session waits for batches that are being written.
	writeGrace = time.Second
	// closeGrace is how long it then waits for the collector to read the rest.
	closeGrace = 2 * time.Second
	// maxBurst is the most that a rate limit lets through at once: well within a socket's default buffer.
	maxBurst = 16 << 10
)

// session is one transport session: a connection, or one file.
type session struct {
	collector *collector
	settings  *settings
	conn      transport.Conn
	sources   transport.SourceConn // conn, with keep_source
	traits    transport.Traits
	limiter   *rate.Limiter // nil without a rate limit
	ledger    *ledger
	tally     *tally  // nil except over UDP
	joiner    *joiner // nil except over TCP and TLS with no rate limit
	health    health

	// reading ends when no more batches are to be begun, and open when the
	// ledger is final.
	reading, open     context.Context
	stopReading, shut context.CancelFunc

	writing sync.Mutex // held for each Write
	inWrite atomic.Bool
	wroteAt time.Time    // over UDP
	next    ipfix.Header // of the message that would follow the last one written

	flowTurn     chan struct{} // held for a batch of flows
	flowOutput   export.Output // goes with flowTurn; a pool would lose it at each of a flood's many collections
	busy, lookUp chan struct{} // wake listen and followName

	batches  sync.RWMutex // held, shared, from encoding a batch until it is in the ledger
	refusals atomic.Int64
	cause    atomic.Pointer[error] // why we broke the session off

	mu      sync.Mutex
	domains map[int]*domain // by partition
}

func newSession(c *collector, set *settings, conn transport.Conn) *session {
	s := &session{collector: c, settings: set, conn: conn, traits: conn.Traits(), domains: map[int]*domain{}}
	s.open, s.shut = context.WithCancel(context.Background())
	s.reading, s.stopReading = context.WithCancel(s.open)
	s.flowTurn = make(chan struct{}, 1)
	s.health = health{collector: c, troubles: map[trouble]error{}}
	s.busy, s.lookUp, s.next = make(chan struct{}, 1), make(chan struct{}, 1), ipfix.Header{Domain: set.ObservationDomain}
	if set.url.Scheme == "udp" {
		s.tally = &tally{delay: s.traits.RefusalDelay}
	}
	s.keepSources()
	window := set.ReplayWindow
	if set.url.Scheme == "file" {
		window = 0 // it is synced
	}
	s.ledger = newLedger(window)
	if set.RateLimit > 0 {
		s.limiter = rate.NewLimiter(rate.Limit(set.RateLimit), min(max(int(set.RateLimit/100), 1), maxBurst))
	} else if set.url.Scheme == "tcp" || set.url.Scheme == "tls" {
		s.joiner = &joiner{}
	}
	return s
}

func (s *session) newDomain(id uint32, stream int) *domain {
	size := cmp.Or(s.settings.MaxMessageSize, s.traits.MaxMessage)
	d := &domain{stream: stream, encoder: export.NewEncoder(export.Options{
		Collector: s.settings.Content(), Domain: id, Catalog: s.collector.exporter.catalog.Load, Unmapped: s.collector.unmapped,
		MessageSize: min(size, s.traits.Largest), LargestMessage: s.traits.Largest,
		Datagrams: s.traits.Datagram, SCTP: s.settings.url.Scheme == "sctp",
	})}
	if s.sources != nil {
		s.adopt(d.encoder)
	}
	return d
}

// domain returns a partition's observation domain, which outlives its lease:
// the collector still has its templates if the partition comes back.
func (s *session) domain(partition int) *domain {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.domains[partition] == nil {
		s.domains[partition] = s.newDomain(s.settings.ObservationDomain+uint32(partition), partition%max(s.traits.Streams, 1))
	}
	return s.domains[partition]
}

// run returns when the session has ended, with nil if that was our wish.
func (s *session) run(ctx context.Context) error {
	var helpers sync.WaitGroup
	helpers.Go(func() { s.ledger.keep(s.open, s.conn) })
	if s.settings.StatisticsInterval > 0 {
		helpers.Go(s.reportStatistics)
	}
	if s.traits.Datagram {
		helpers.Go(s.followName)
	} else {
		helpers.Go(s.watchProgress)
	}
	if s.tally != nil {
		helpers.Go(s.listen)
	}
	if s.health.get(trouble{kind: unproven}) != nil {
		helpers.Go(s.endProbation)
	}
	wanted := s.await(ctx)
	s.stopReading()
	if wanted {
		s.closeInOrder(ctx)
	}
	err := s.conn.Err()
	_ = s.conn.Close() // the ledger, not this, decides what is sent again
	s.shut()
	helpers.Wait()
	s.batches.Lock()
	defer s.batches.Unlock()
	s.collector.metrics.templates.Set(0)
	s.collector.kept.handOn()
	if s.tally != nil {
		s.countDecided(true)
	}
	if cause := s.cause.Load(); wanted {
		return nil
	} else if cause != nil {
		return *cause
	}
	return err
}

// await waits for a reason to end the session, and reports whether it is one of ours.
func (s *session) await(ctx context.Context) bool {
	var aged <-chan time.Time
	if age := cmp.Or(s.settings.RotateAge, s.traits.Renewal); age > 0 {
		aged = time.After(age)
	}
	for s.collector.settings.Load() == s.settings {
		select {
		case <-s.conn.Done():
			return false
		case <-ctx.Done():
			return true
		case <-s.reading.Done():
			return s.conn.Err() == nil
		case <-s.collector.changed:
		case <-aged: // a file that is still empty expires with its first write
			if s.conn.Expired() {
				return true
			}
		}
	}
	return true
}

// closeInOrder lets the collector have all that was begun, if it keeps reading.
func (s *session) closeInOrder(life context.Context) {
	written, done := context.WithCancel(context.Background())
	hurry := func() {
		if pause.For(written, writeGrace) {
			s.abort(errStalled)
		}
	}
	if s.conn.Expired() { // a slow disk must not turn a rotation into duplicates
		defer context.AfterFunc(life, hurry)()
	} else {
		go hurry()
	}
	s.batches.Lock()
	defer s.batches.Unlock()
	done()
	ctx, cancel := context.WithTimeout(context.Background(), closeGrace)
	defer cancel()
	err := s.conn.Err()
	if err == nil {
		err = s.conn.Shutdown(ctx)
	}
	if err == nil {
		s.ledger.settleAll()
	} else if s.ledger.owing() {
		s.collector.noisy.Warn("a collector may have missed its last records, so they stay in its backlog", zap.Error(s.reason(err)))
	}
}

var (
	errStalled   = errors.New("the collector has stopped reading")
	errLeaseLost = errors.New("a partition's lease was lost, so the session was broken off")
)

// abort breaks the session off, which also frees a blocked Write.
func (s *session) abort(cause error) {
	if s.conn.Err() == nil {
		s.cause.CompareAndSwap(nil, &cause)
	}
	_ = s.conn.Close() // nothing more is expected of it
	s.stopReading()
}

func (s *session) reason(err error) error {
	if cause := s.cause.Load(); cause != nil {
		return *cause
	}
	return err
}

// reportStatistics uses observation domain 0, as RFC 7011 section 3.1 asks.
func (s *session) reportStatistics() {
	d, process := s.newDomain(0, 0), crc32.ChecksumIEEE([]byte(s.collector.exporter.node))
	var out export.Output
	for pause.For(s.reading, s.settings.StatisticsInterval) {
		s.batches.RLock()
		if s.reading.Err() == nil {
			s.noteRefusals(d)
			d.encoder.Statistics(&out, process, s.collector.addNotSent(export.NotSent{}), time.Now())
			if s.send(d, &out) {
				s.collector.metrics.add(&out)
			}
		}
		s.batches.RUnlock()
	}
}
