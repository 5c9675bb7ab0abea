package flows

import (
	"fmt"
	"slices"
	"time"
)

const (
	// holeLife is how long a datagram may be late, as one is that came through another ingest node.
	holeLife = int64(2 * time.Second)
	maxHoles = 256
	// maxGap is the largest jump that is a loss, and not another count.
	maxGap = 1 << 24
)

// sequence follows an exporter's sequence numbers. It is not stored, so a gap at a handover goes uncounted.
type sequence struct {
	start, last uint32 // of its first and its latest message
	next        uint32
	known       bool // next
	// resume is where it was before it went back, in case that was only a copy of a datagram.
	resume   uint32
	holes    []hole
	sentData bool
}

// hole is numbers that were skipped, and may yet come.
type hole struct {
	from, count uint32
	since       int64
}

// follow takes a message's number. IPFIX counts records, so after a set that could not be read the next is unknown.
func (d *Decoder) follow(dev *device, s *session, m *message, records int, counted bool) {
	count := uint32(records)
	if m.version == version9 {
		count, counted = 1, true
	}
	s.sentData = s.sentData || records > 0
	if !s.sentData { // a port for templates may share the count of the one for data
		for _, other := range dev.sessions {
			if other.sibling(s.sessionKey) && other.known && other.next == m.sequence {
				other.next += count
			}
		}
	}
	switch ahead := m.sequence - s.next; {
	case !s.known || ahead == 0:
	case s.fill(m.sequence, count, counted):
		return
	case ahead > maxGap:
		s.resume = s.next
	case m.sequence != s.resume && s.sentData:
		s.holes, d.gapped[s] = append(s.holes, hole{s.next, ahead, d.now}), true
	}
	s.last, s.next, s.known = m.sequence, m.sequence+count, counted
	if len(s.holes) > 0 {
		d.countGaps(s)
	}
}

// fill reports whether a late message belongs in a hole.
func (s *sequence) fill(from, count uint32, counted bool) bool {
	at := slices.IndexFunc(s.holes, func(h hole) bool { return from-h.from < h.count })
	if at < 0 {
		return false
	}
	h := s.holes[at]
	before := hole{h.from, from - h.from, h.since}
	after := hole{from + count, h.count - min(before.count+count, h.count), h.since}
	if !counted {
		after.count = 0
	}
	s.holes = slices.DeleteFunc(slices.Replace(s.holes, at, at+1, before, after), func(h hole) bool { return h.count == 0 })
	return true
}

func (d *Decoder) countGaps(s *session) {
	for len(s.holes) > maxHoles || len(s.holes) > 0 && d.now-s.holes[0].since >= holeLife {
		h, unit := s.holes[0], "records"
		if s.holes = s.holes[1:]; s.version == version9 {
			unit = "datagrams"
		}
		d.Missing(h.count, s.version == version9)
		d.Fault(s.from.Addr(), SequenceGap, fmt.Sprintf("%s missing in domain %d: %d", unit, s.domain, h.count))
	}
	if len(s.holes) == 0 {
		delete(d.gapped, s)
	}
}
