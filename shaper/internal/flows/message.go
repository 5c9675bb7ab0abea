package flows

import (
	"encoding/binary"
	"errors"
	"fmt"
	"strings"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/ipfix"
)

// The versions, which are also the first two octets of a message.
const (
	version5     = 5
	version9     = 9
	versionIPFIX = 10
)

const (
	header5, record5 = 24, 48
	header9          = 20
)

var errVersion = errors.New("it is not NetFlow v5, NetFlow v9 or IPFIX")

// message is one message of a datagram.
type message struct {
	of           *batch.Observation
	header, body string
	version      uint16
	domain       uint32
	sequence     uint32
	exported     int64  // on the exporter's clock, in milliseconds since 1970
	uptime       uint32 // at that time, in milliseconds; IPFIX has none
}

func (m *message) arrived() int64 { return m.of.Datagram.Arrived }

func u16(s string) uint16 { return uint16(s[0])<<8 | uint16(s[1]) }
func u32(s string) uint32 { return uint32(u16(s))<<16 | uint32(u16(s[2:])) }

// padding reports whether there are only zeros, with which some exporters fill a set or a datagram.
func padding(s string) bool { return strings.TrimLeft(s, "\x00") == "" }

// cutMessage takes a message off the front of a datagram. After an error nothing is left.
func cutMessage(data string, of *batch.Observation) (m message, rest string, err error) {
	if len(data) < 4 {
		return m, "", fmt.Errorf("it has %d octets where a message should start", len(data))
	}
	m = message{of: of, version: u16(data)}
	var header, size int
	switch m.version {
	case version5:
		header, size = header5, header5+record5*int(u16(data[2:]))
	case version9: // its count is of no use: exporters disagree on what it counts
		header, size = header9, max(len(data), header9)
	case versionIPFIX:
		header, size = ipfix.MessageHeader, int(u16(data[2:]))
	default:
		return m, "", fmt.Errorf("%w: its version is %d", errVersion, m.version)
	}
	if size < header || size > len(data) {
		return m, "", fmt.Errorf("a message of version %d needs %d octets, and has %d", m.version, max(size, header), min(size, len(data)))
	}
	m.header, m.body = data[:header], data[header:size]
	switch h := m.header; m.version {
	case version5:
		m.uptime, m.exported, m.sequence, m.domain = u32(h[4:]), 1000*int64(u32(h[8:])), u32(h[16:]), uint32(u16(h[20:]))
		if nanoseconds := u32(h[12:]); nanoseconds < 1e9 {
			m.exported += int64(nanoseconds) / 1e6
		}
	case version9:
		m.uptime, m.exported, m.sequence, m.domain = u32(h[4:]), 1000*int64(u32(h[8:])), u32(h[12:]), u32(h[16:])
	default:
		m.exported, m.sequence, m.domain = 1000*int64(u32(h[4:])), u32(h[8:]), u32(h[12:])
	}
	if m.exported < 1000 { // it has no clock
		m.exported = of.Time
	}
	return m, data[size:], nil
}

// cutSet takes a set off the front of a message's body. After an error nothing is left.
func cutSet(sets string) (id uint16, body, rest string, err error) {
	if len(sets) < ipfix.SetHeader {
		return 0, "", "", fmt.Errorf("it has %d stray octets after its last set", len(sets))
	}
	id, size := u16(sets), int(u16(sets[2:]))
	if size < ipfix.SetHeader || size > len(sets) {
		return 0, "", "", fmt.Errorf("set %d says that it has %d octets, and %d are left", id, size, len(sets))
	}
	return id, sets[ipfix.SetHeader:size], sets[size:], nil
}

// appendSet adds a set to a copy of the message, which starts, or is to start, at an offset in dst.
func (m *message) appendSet(dst []byte, start int, set string) []byte {
	if len(dst) == start {
		dst = append(dst, m.header...)
	}
	if dst = append(dst, set...); m.version == versionIPFIX {
		binary.BigEndian.PutUint16(dst[start+2:], uint16(len(dst)-start))
	}
	return dst
}
