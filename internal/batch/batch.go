// Package batch is the format of bus messages: observations from ingest to the
// shapers, and rows from the shapers to egress. docs/architecture.md lays it out.
//
// Users' streams hold this format, so a change needs a new version number and
// every older version must stay readable.
//
// Decoded strings are views of the message: clone what outlives it.
package batch

import (
	"encoding/binary"
	"fmt"
	"net/netip"
)

const (
	version  = 1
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
)

// String returns the kind as a metric label.
func (k Kind) String() string {
	if k == Poll {
		return "poll"
	}
	return "notification"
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
}

const (
	flagPartial = 1 << iota
	flagContinued
	flagIPv6
)

func (h *Header) append(dst []byte) []byte {
	var flags byte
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
	return appendText(appendText(appendText(append(dst, octets...), h.EngineID), h.Context), h.Profile)
}

// MaxName is the longest engine ID or context name (RFC 3411 section 5).
const MaxName = 32

func (h *Header) read(r *reader) {
	h.Kind = Kind(r.fixed(1))
	flags := r.fixed(1)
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
	if (h.Kind != Notification && h.Kind != Poll) || len(h.EngineID) > MaxName || len(h.Context) > MaxName {
		r.fail("observation header")
	}
}

// Count returns how many observations a message says it holds, without reading
// them. The later parts of a divided observation are not counted.
func Count(message []byte) int {
	if len(message) < preamble || message[0] != version {
		return 0
	}
	return int(binary.BigEndian.Uint32(message[2:]))
}

// add makes room for one more observation in a message, which may be empty.
func add(message []byte, content byte, continued bool) []byte {
	if len(message) == 0 {
		message = append(message, version, content, 0, 0, 0, 0)
	}
	if !continued {
		binary.BigEndian.PutUint32(message[2:], uint32(Count(message)+1))
	}
	return message
}

func appendText(dst []byte, s string) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(s))), s...)
}

// reader takes fields off a message. After the first error it yields only zero
// values, so callers check once for each observation.
type reader struct {
	rest string
	size int
	err  error
}

func open(message string, content byte) reader {
	r := reader{rest: message, size: len(message)}
	if v := r.fixed(1); r.err == nil && v != version {
		return reader{err: fmt.Errorf("batch has format version %d, and this release reads version %d", v, version)}
	}
	if r.fixed(1) != uint64(content) {
		r.fail("content type")
	}
	r.take(4)
	return r
}

func (r *reader) fail(what string) {
	if r.err == nil {
		r.err = fmt.Errorf("batch has a bad %s before octet %d", what, r.size-len(r.rest))
		r.rest = ""
	}
}

func (r *reader) take(n uint64) string {
	if n > uint64(len(r.rest)) {
		r.fail("length")
		return ""
	}
	s := r.rest[:n]
	r.rest = r.rest[n:]
	return s
}

func (r *reader) fixed(size uint64) (n uint64) {
	s := r.take(size)
	for i := range len(s) {
		n = n<<8 | uint64(s[i])
	}
	return n
}

func (r *reader) number() (n uint64) {
	for i := 0; i < len(r.rest) && i < binary.MaxVarintLen64; i++ {
		n |= uint64(r.rest[i]&0x7f) << (7 * i)
		if r.rest[i] < 0x80 {
			r.rest = r.rest[i+1:]
			return n
		}
	}
	r.fail("number")
	return 0
}

func (r *reader) text() string { return r.take(r.number()) }
