package recent

import (
	"maps"
	"slices"
	"time"

	"github.com/mibflow/mibflow/internal/batch"
)

// jitter is how far, in milliseconds, two readings of one clock may disagree, through delays on the way.
const jitter = 1000

// sourceKey names one profile in one context of one SNMP engine.
type sourceKey struct{ engineID, context, profile string }

// octets is a source's own size, with its maps' least and its place in the device's.
func (k sourceKey) octets() int { return 1024 + len(k.engineID) + len(k.context) + len(k.profile) }

// source has its own ports. Counters that two profiles read a moment apart would give wild rates.
type source struct {
	// complete is the last complete poll, while the latest is partial.
	latest, complete poll
	ports            map[uint32]*port
	// clocked is when sysUpTime was last read, and boot when that says it was zero.
	clocked, boot int64
	reboots       uint32
	// crowded says that the latest poll had ports for which there was no room.
	crowded bool
}

// poll is the parts of one that have come so far.
type poll struct {
	id           uint64
	time         int64
	partial, cut bool
	messages     [][]byte
	octets       int
}

// Poll is the rows of one poll.
type Poll struct {
	Time     int64
	Partial  bool
	Messages [][]byte
}

func (s *source) octets() int { return s.latest.octets + s.complete.octets + len(s.ports)*portOctets }

func (s *source) appendPolls(polls []Poll) []Poll {
	for _, p := range []*poll{&s.complete, &s.latest} {
		if len(p.messages) > 0 {
			polls = append(polls, Poll{Time: p.time, Partial: p.partial, Messages: slices.Clip(p.messages)})
		}
	}
	return polls
}

// admit starts a poll, or goes on with one. It refuses one that is older than the latest, as a replay's are.
func (s *source) admit(h *batch.Header) bool {
	if h.Continued {
		s.latest.partial = s.latest.partial || h.Partial && h.ID == s.latest.id
		return h.ID == s.latest.id
	}
	if h.Time < s.latest.time {
		if s.latest.time < time.Now().Add(time.Minute).UnixMilli() {
			return false
		}
		*s = source{} // our clock has been set back
	}
	switch {
	case !h.Partial:
		s.complete = poll{}
	case !s.latest.partial:
		s.complete = s.latest
	}
	if !s.latest.partial && h.ID != s.latest.id {
		// A port that a complete poll lacked is gone.
		maps.DeleteFunc(s.ports, func(_ uint32, p *port) bool { return p.poll != s.latest.id })
	}
	s.latest, s.crowded = poll{id: h.ID, time: h.Time, partial: h.Partial}, false
	return true
}

// readClock reports a reboot. A sysUpTime that stands still, as a recording's does, is none.
func (s *source) readClock(h *batch.Header) (rebooted bool) {
	if h.Boot == 0 || h.Continued {
		return false
	}
	up, before := h.Time-h.Boot, s.clocked-s.boot
	rebooted = s.clocked != 0 && up != before && (up < before-jitter || h.Boot > s.clocked)
	s.clocked, s.boot = h.Time, h.Boot
	return rebooted
}

// add keeps as many of a part's rows as there is room for.
func (p *poll) add(o *batch.Shaped, w *batch.RowWriter, room int) {
	if p.cut {
		return
	}
	// The rest is for the shapes, and for what the allocator rounds up.
	part, left := *o, room/8*7-4096
	for i := range o.Rows {
		if left -= len(o.Rows[i].Data) + len(o.Rows[i].Suffix) + 4; left < 0 {
			part.Rows, p.cut = o.Rows[:i], true
			break
		}
	}
	w.Append(&part)
	message := slices.Clone(w.Bytes())
	recycle(w)
	if size := cap(message) + sliceOctets; size <= room {
		p.messages, p.octets = append(p.messages, message), p.octets+size
	} else {
		p.cut = true
	}
}
