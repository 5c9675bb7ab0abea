package egress

import (
	"errors"
	"net/netip"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/egress/internal/export"
	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/ipfix/transport"
	"github.com/mibflow/mibflow/internal/pause"
)

// maxKeptDevices bounds the addresses that a collector's sessions are kept for, since a trap can name any.
const maxKeptDevices = 500_000

// keptSources is what keep_source passes from one session to the next. With the same
// port and sequence numbers, a reload does not look to the collector as if every device had restarted.
type keptSources struct {
	port uint16

	mu        sync.Mutex
	base      uint32                      // the observation_domain that the rest is for
	sequences map[uint32]export.Sequences // by domain, from earlier sessions
	encoders  []*export.Encoder           // the present session's
}

// keepSources takes up where the collector's last session ended, if this one is to keep source addresses.
func (s *session) keepSources() {
	k, base := &s.collector.kept, s.settings.ObservationDomain
	k.mu.Lock()
	defer k.mu.Unlock()
	s.sources, _ = s.conn.(transport.SourceConn)
	if s.sources == nil || k.sequences == nil || k.base != base {
		k.base, k.sequences = base, map[uint32]export.Sequences{}
	}
	if s.sources == nil {
		return
	}
	k.port = s.sources.Path().Local.Port()
	// Empty messages go in a domain without records, whose sequence number is always 0.
	s.next = ipfix.Header{Domain: base + uint32(s.collector.exporter.bus.Partitions())}
}

// adopt has a new encoder keep source addresses.
func (s *session) adopt(e *export.Encoder) {
	k, path := &s.collector.kept, s.sources.Path()
	k.mu.Lock()
	defer k.mu.Unlock()
	e.KeepSources(export.SourceOptions{
		Choose:     func(device netip.Addr) (netip.Addr, export.Unkept) { return chooseSource(path, device) },
		MaxDevices: maxKeptDevices / s.collector.exporter.bus.Partitions(),
	}, k.sequences[e.Domain])
	if s.reading.Err() == nil { // or else it sends nothing, and may come after handOn
		k.encoders = append(k.encoders, e)
	}
}

// handOn ends a session, whose encoders must be idle for good.
func (k *keptSources) handOn() {
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, e := range k.encoders {
		k.sequences[e.Domain] = e.Sequences()
	}
	k.encoders = nil
}

func chooseSource(path transport.Path, device netip.Addr) (netip.Addr, export.Unkept) {
	switch device = device.Unmap(); {
	case device == path.Local.Addr(): // to the collector, that is the session of our own address
		return netip.Addr{}, export.Kept
	case device.Is4() != path.Remote.Addr().Is4():
		return netip.Addr{}, export.OtherFamily
	case !path.Carries(device):
		return netip.Addr{}, export.Unroutable
	}
	return device, export.Kept
}

// sendParts is send for a batch that is divided by source address.
func (s *session) sendParts(d *domain, out *export.Output) (whole bool) {
	// Refusals go to the devices, so only a message from our own address shows whether the collector is there.
	if err := s.probe(probeEvery); err != nil {
		s.abort(err)
		return false
	}
	a := &attempt{kept: true}
	s.tally.begin(a)
	defer func() { s.tally.finish(a, whole, time.Now()) }()
	var barred amount
	at := 0
	for _, part := range out.Parts {
		err := s.sendPart(part.Source, out.Messages[at:part.End])
		at = part.End
		if errors.Is(err, transport.ErrSource) {
			s.collector.noisy.Warn("a device's records are lost: let this host's firewall and routing rules pass its address, or turn keep_source off",
				zap.Stringer("device", part.Source), zap.Error(err))
			barred.add(amount{part.Observations, part.Records})
			d.encoder.RefreshFrom(part.Source)
			err = s.probe(0) // if nothing at all can leave, the batch stays in the backlog
		}
		if err != nil {
			s.abort(err)
			return false
		}
	}
	// The tally counts the others, once it knows what became of them.
	a.amount = amount{out.Counts.Observations - barred.observations, out.Counts.Records - barred.records}
	out.Counts.Observations, out.Counts.Records = 0, 0
	s.collector.addDecided(amount{}, barred)
	s.collector.countUnkept(&out.Counts)
	return true
}

func (s *session) sendPart(source netip.Addr, messages []byte) (err error) {
	for len(messages) > 0 && err == nil {
		some := s.pace(messages)
		messages = messages[len(some):]
		s.writing.Lock()
		if source.IsValid() {
			err = s.sources.WriteFrom(source, some)
		} else {
			err = s.conn.Write(some, 0, true)
		}
		err = s.noteWrite(0, err) // that these draw no refusal proves nothing
		s.writing.Unlock()
	}
	return err
}

// probe sends an empty message from our own address, unless one went within so long.
func (s *session) probe(within time.Duration) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	pause.Wake(s.busy)
	if now := time.Now(); now.Sub(s.wroteAt) >= within {
		return s.writeEmpty(now)
	}
	return nil
}

func (c *collector) countUnkept(counts *export.Counts) {
	for why, n := range counts.Unkept {
		if n == 0 {
			continue
		}
		c.metrics.unkept[why].Add(float64(n))
		c.noisy.Warn("a device's records leave from the mediator's address, in spite of keep_source",
			zap.Stringer("device", counts.UnkeptDevice[why]), zap.Stringer("reason", export.Unkept(why)))
	}
}
