package rfc8038

import (
	"cmp"
	"sync/atomic"

	"github.com/mibflow/mibflow/internal/naming"
)

// Decoder decodes the messages of one transport session, and holds its templates,
// options and sequence numbers. The zero value suits a file or a TCP connection.
//
// The fields are read at the first message, and again after a Reset. A Decoder is
// not safe for concurrent use.
type Decoder struct {
	// Exporter is copied to records and problems. It is usually the sender's address.
	Exporter string
	// Datagram selects the rules for UDP and DTLS over UDP (RFC 7011 section 8.4): a
	// template may be redefined at any time, and withdrawals are ignored.
	Datagram bool
	// MIBs names the objects. Nil is the built-in modules.
	MIBs *MIBs
	// MaxMemory is about how many octets the session's templates and options may
	// take; 0 is 128 MiB. Each observation domain counts 256 KiB. A message that
	// needs more is Malformed, and a Datagram session then starts afresh.
	MaxMemory int64
	// Budget, if not nil, is a further bound that this Decoder shares with others.
	Budget *Budget

	session *session
}

// Decode decodes one whole message, such as a UDP datagram, and keeps no reference
// to it. A message may give both records and problems, or neither. A Malformed one
// gives no records, and none of its templates is kept.
func (d *Decoder) Decode(message []byte) ([]Record, []Problem) {
	return d.DecodeSCTP(message, 0)
}

// DecodeSCTP is Decode for a message from one stream of an SCTP association. The
// streams share their templates, but each has its own sequence numbers.
func (d *Decoder) DecodeSCTP(message []byte, stream uint16) ([]Record, []Problem) {
	if d == nil {
		return nil, []Problem{{Kind: Failed, Text: "the Decoder is nil; use new(rfc8038.Decoder)"}}
	}
	return d.open().decode(message, stream)
}

// Reset ends the session: it forgets the templates, and returns their memory to
// the Budget. The Decoder is then ready for another session.
func (d *Decoder) Reset() {
	if d != nil && d.session != nil {
		d.session.forget()
		d.session = nil
	}
}

func (d *Decoder) open() *session {
	if d.session == nil {
		d.session = &session{
			mibs: (*naming.MIBs)(d.MIBs), exporter: d.Exporter, datagram: d.Datagram, domains: map[uint32]*domain{},
			limit: cmp.Or(d.MaxMemory, defaultSessionMemory), budget: d.Budget,
		}
	}
	return d.session
}

// Budget bounds the memory of many Decoders together, which may run concurrently.
// A Decoder holds its share until [Decoder.Reset], so call that when a session ends.
type Budget struct {
	// MaxMemory is in octets; 0 is 512 MiB. It must not change while in use.
	MaxMemory int64

	used atomic.Int64
}

// Used returns about how many octets the Decoders hold now.
func (b *Budget) Used() int64 {
	if b == nil {
		return 0
	}
	return b.used.Load()
}

func (b *Budget) limit() int64 { return cmp.Or(b.MaxMemory, defaultSharedMemory) }
