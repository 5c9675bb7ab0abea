// Package batch is the format of bus messages: observations from ingest to the
// shapers, and rows from the shapers to egress. docs/architecture.md lays it out.
//
// Users' streams hold this format, so a change needs a new version number and
// every older version must stay readable. A message has the lowest version that
// can hold it, so that nodes of two releases can share a bus.
//
// Decoded strings are views of the message, or of its reader: clone what outlives the message.
package batch

import (
	"encoding/binary"
	"net/netip"
)

const (
	version1 = 1
	version2 = 2 // adds annotations, flows and the status of polls
	version3 = 3 // adds relative names
	preamble = 6 // version, content, and a 32-bit count

	contentObservations = 'O'
	contentRows         = 'R'
)

// MaxSize bounds a message, so that it passes a NATS server's default max_payload.
const MaxSize = 1<<20 - 4096

// Kind tells how an observation was made.
type Kind uint8

// The kinds of observation.
const (
	Notification Kind = 1
	Poll         Kind = 2
	// Annotation is a poll that only feeds the shaper's annotations, and is not exported.
	Annotation Kind = 3
	// Flow is one datagram of NetFlow or IPFIX.
	Flow Kind = 4
	// Status says how a poll ended, and has its ID. It is always Continued, even
	// where the poll gave nothing, so that it counts as no observation of its own.
	Status Kind = 5

	// Kinds is above every kind.
	Kinds = 6
)

// String returns the kind as a metric label.
func (k Kind) String() string {
	return [Kinds]string{Notification: "notification", Poll: "poll", Annotation: "annotation", Flow: "flow", Status: "status"}[k]
}

// Header says whose data an observation is, and when it was made.
type Header struct {
	Kind Kind
	// Partial marks a poll that ended on a fault, so that rows may be missing.
	Partial bool
	// Continued marks the second and later parts of an observation that was too
	// large for one message. Parts share their ID, and never divide a row.
	Continued bool
	ID        uint64 // exported as flowId
	Time      int64  // milliseconds since 1970
	// Boot is when the polled device's sysUpTime was zero, in milliseconds since
	// 1970 on our clock. It is 0 where the poll did not read sysUpTime.
	Boot     int64
	Device   netip.Addr
	EngineID string
	Context  string
	Profile  string // of a poll
	Name     string // the target's, where it is to be an annotation
}

const (
	flagPartial = 1 << iota
	flagContinued
	flagIPv6
	flagNamed
	flagWhole // this and the next are an Observation's
	flagRelative
)

// append adds the header to a message, with more flags than its own.
func (h *Header) append(dst []byte, flags byte) []byte {
	if h.Name != "" {
		flags |= flagNamed
	}
	if flags&flagRelative != 0 {
		dst[0] = version3
	} else if h.Kind > Poll || flags != 0 {
		dst[0] = max(dst[0], version2)
	}
	if h.Partial {
		flags |= flagPartial
	}
	if h.Continued {
		flags |= flagContinued
	}
	address := h.Device.As16()
	octets := address[12:]
	if !h.Device.Is4() {
		flags, octets = flags|flagIPv6, address[:]
	}
	dst = binary.BigEndian.AppendUint64(append(dst, byte(h.Kind), flags), h.ID)
	dst = binary.AppendUvarint(binary.AppendUvarint(dst, uint64(h.Time)), uint64(h.Boot))
	dst = appendText(appendText(appendText(append(dst, octets...), h.EngineID), h.Context), h.Profile)
	if h.Name != "" {
		dst = appendText(dst, h.Name)
	}
	return dst
}

// MaxName is the longest engine ID or context name (RFC 3411 section 5).
const MaxName = 32

func (h *Header) read(r *reader) (flags uint64) {
	h.Kind = Kind(r.fixed(1))
	flags = r.fixed(1)
	h.Partial, h.Continued = flags&flagPartial != 0, flags&flagContinued != 0
	h.ID, h.Time, h.Boot = r.fixed(8), int64(r.number()), int64(r.number())
	var address [16]byte
	if flags&flagIPv6 != 0 {
		copy(address[:], r.take(16))
		h.Device = netip.AddrFrom16(address)
	} else {
		copy(address[:], r.take(4))
		h.Device = netip.AddrFrom4([4]byte(address[:4]))
	}
	h.EngineID, h.Context, h.Profile = r.text(), r.text(), r.text()
	h.Name = ""
	if flags&flagNamed != 0 {
		h.Name = r.text()
	}
	if h.Kind < Notification || h.Kind >= Kinds || len(h.EngineID) > MaxName || len(h.Context) > MaxName {
		r.fail("observation header")
	}
	return flags
}

// Count returns how many observations a message says it holds, without reading
// them. The later parts of a divided observation are not counted.
func Count(message []byte) int {
	if len(message) < preamble || !readable(uint64(message[0])) {
		return 0
	}
	return int(binary.BigEndian.Uint32(message[2:]))
}

func readable(version uint64) bool { return version >= version1 && version <= version3 }

// add makes room for one more observation in a message, which may be empty.
func add(message []byte, content byte, continued bool) []byte {
	if len(message) == 0 {
		message = append(message, version1, content, 0, 0, 0, 0)
	}
	if !continued {
		binary.BigEndian.PutUint32(message[2:], uint32(Count(message)+1))
	}
	return message
}

func appendText(dst []byte, s string) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(s))), s...)
}
