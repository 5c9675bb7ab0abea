package recent

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/naming"
)

const (
	// Points is how many polls of a port are kept.
	Points = 60
	// portOctets is a port as the allocator rounds it, and its place in a map.
	portOctets = 1408 + 40
	// leastFrame is Ethernet's, in bits, with its preamble and gap.
	leastFrame = 84 * 8
)

// Rates are octets in and out, and errors in and out, each per second. One that is not known is NaN.
type Rates [4]float32

var noRates = Rates{float32(unknown), float32(unknown), float32(unknown), float32(unknown)}

// port holds no pointer, so the garbage collector does not look into it.
type port struct {
	poll    uint64 // the last that had it
	time    int64  // of its counters
	reboots uint32
	marks   [3]uint32
	// spans are the last two times between its polls, the latest first.
	spans    [2]int64
	counters [len(Rates{})]counter
	// count is how many points there have been, of which the ring has the last.
	count int
	ring  [Points]struct {
		time  uint32 // the low bits
		rates Rates
	}
}

// keepRates adds a point to each port of a poll's part.
func (s *source) keepRates(o *batch.Shaped, columns *columnCache, room int) {
	var r reading
	for i := range o.Rows {
		if !columns.read(&o.Rows[i], &r) {
			continue
		}
		index := uint32(naming.Number(r[ifIndex]))
		p := s.ports[index]
		if p == nil {
			// A third of what is left at the start is for the ports' own rows.
			if room -= portOctets * 3 / 2; room < 0 {
				s.crowded = true
				continue
			}
			if s.ports == nil {
				s.ports = map[uint32]*port{}
			}
			p = &port{}
			s.ports[index] = p
		}
		p.take(&r, o.Time, s.reboots)
		p.poll = o.ID
	}
}

func (p *port) take(r *reading, at int64, reboots uint32) {
	span, usual := at-p.time, max(p.spans[0], p.spans[1])
	if span <= min(p.spans[0], p.spans[1], 20_000)/4 {
		return // a replay, or too soon after a late poll for the device's counters to have kept up
	}
	var changed [len(p.marks)]bool
	for i, mark := range r.marks() {
		if mark != 0 {
			changed[i], p.marks[i] = p.marks[i] != 0 && p.marks[i] != mark, mark
		}
	}
	if renamed := changed[1] || changed[2]; renamed || span > lifetime { // it is another port, or a new one
		*p, span = port{marks: p.marks}, 0
	}
	// The first poll comes ahead of its turn, so the first span says nothing of the interval.
	if p.count == 2 && span > 4*usual {
		p.ring[1].rates = noRates
	}
	missed := p.spans[1] != 0 && span > usual*8/5
	rates := noRates
	for i := range p.counters {
		if span == 0 || missed || changed[0] || reboots != p.reboots {
			p.counters[i].restart(r.counter(i))
			continue
		}
		limit := r.limit() / 8
		if i >= ifInErrors {
			limit = r.limit() / leastFrame
		}
		rates[i] = float32(p.counters[i].advance(r.counter(i), float64(span)/1000, limit, func() float64 { return p.peak(i) }))
	}
	point := &p.ring[p.count%Points]
	point.time, point.rates = uint32(at), rates
	p.count, p.time, p.reboots, p.spans = p.count+1, at, reboots, [2]int64{span, p.spans[0]}
}

// peak is NaN if no rate is known.
func (p *port) peak(rate int) float64 {
	peak := float32(-1)
	for _, point := range p.ring[:min(p.count, Points)] {
		if point.rates[rate] > peak {
			peak = point.rates[rate]
		}
	}
	if peak < 0 {
		return unknown
	}
	return float64(peak)
}

// Point has the rates between the poll before and one at Time.
type Point struct {
	Time int64
	Rates
}

// History is a port's points, the oldest first.
type History struct {
	Points []Point
	// Ambiguous says that its 32-bit counters may wrap more than once between polls.
	Ambiguous bool
}

// History returns a port's in one context. Of several profiles that have the port, it takes the best.
func (s *Store) History(address netip.Addr, engineID, context string, index uint32) (h History) {
	s.devices.mu.Lock()
	defer s.devices.mu.Unlock()
	d := s.devices.byAddress[address]
	if d == nil {
		return h
	}
	var ports []*port
	for key, s := range d.sources {
		if p := s.ports[index]; p != nil && key.context == context && (engineID == "" || key.engineID == engineID) {
			ports = append(ports, p)
		}
	}
	if len(ports) == 0 {
		return h
	}
	p := slices.MaxFunc(ports, comparePorts)
	h.Points, h.Ambiguous = make([]Point, 0, min(p.count, Points)), p.counters[ifInOctets].ambiguous || p.counters[ifOutOctets].ambiguous
	for i := max(p.count-Points, 0); i < p.count; i++ {
		point := p.ring[i%Points]
		h.Points = append(h.Points, Point{p.time - int64(uint32(p.time)-point.time), point.rates})
	}
	return h
}

// comparePorts prefers one that is still polled, then wide counters, then many polls. So the choice does not change with each poll.
func comparePorts(a, b *port) int {
	stale := func(p, other *port) int { return int(min(max(other.time-p.time-3*max(p.spans[0], 60_000), 0), 1)) }
	width := func(p *port) uint8 { return max(p.counters[ifInOctets].width, p.counters[ifOutOctets].width) }
	return cmp.Or(stale(b, a)-stale(a, b), cmp.Compare(width(a), width(b)), a.count-b.count, cmp.Compare(b.time, a.time))
}
