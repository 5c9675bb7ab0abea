package ipfix

import (
	"encoding/binary"
	"time"
)

// Sizes in octets (RFC 7011 sections 3.1 and 3.3.2).
const (
	MessageHeader = 16
	SetHeader     = 4
	MaxMessage    = 65535
)

const version = 10

// Writer packs the records of one observation domain into sets and messages.
// The caller decides where a message ends, and keeps it within MaxMessage.
type Writer struct {
	// Buffer holds the messages, end to end. Replace it only between messages.
	Buffer     []byte
	Domain     uint32
	ExportTime uint32 // seconds since 1970
	// Sequence counts the data records so far, those of options templates too.
	Sequence uint32

	open         bool
	message, set int    // where the open ones start
	setID        uint16 // 0 where no set is open
}

// Len returns the size of the open message, or 0 between messages.
func (w *Writer) Len() int {
	if !w.open {
		return 0
	}
	return len(w.Buffer) - w.message
}

// LenWith returns the size that the message would have after Add.
func (w *Writer) LenWith(set uint16, record int) int {
	if set != w.setID {
		record += SetHeader
	}
	return max(w.Len(), MessageHeader) + record
}

// Add appends a record, and opens a message and a set for it as needed.
func (w *Writer) Add(set uint16, record []byte) {
	if !w.open {
		w.open, w.message = true, len(w.Buffer)
		w.Buffer = binary.BigEndian.AppendUint32(append(w.Buffer, 0, version, 0, 0), w.ExportTime)
		w.Buffer = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(w.Buffer, w.Sequence), w.Domain)
	}
	if set != w.setID {
		w.EndSet()
		w.set, w.setID = len(w.Buffer), set
		w.Buffer = append(w.Buffer, byte(set>>8), byte(set), 0, 0)
	}
	w.Buffer = append(w.Buffer, record...)
	if set >= MinTemplateID {
		w.Sequence++
	}
}

// EndSet closes the open set, if there is one.
func (w *Writer) EndSet() {
	if w.setID != 0 {
		binary.BigEndian.PutUint16(w.Buffer[w.set+2:], uint16(len(w.Buffer)-w.set))
		w.setID = 0
	}
}

// End closes the open message, if there is one.
func (w *Writer) End() {
	if w.EndSet(); w.open {
		binary.BigEndian.PutUint16(w.Buffer[w.message+2:], uint16(w.Len()))
		w.open = false
	}
}

// Length returns the size of the first of some whole messages.
func Length(messages []byte) int { return int(binary.BigEndian.Uint16(messages[2:])) }

// Header is a message's place in a transport session.
type Header struct{ Domain, Sequence uint32 }

// ReadHeader reads the first of some messages.
func ReadHeader(messages []byte) Header {
	return Header{Domain: binary.BigEndian.Uint32(messages[12:]), Sequence: binary.BigEndian.Uint32(messages[8:])}
}

// Empty returns a message without sets, which RFC 7011 section 2 allows.
func (h Header) Empty(now time.Time) []byte {
	m := binary.BigEndian.AppendUint32([]byte{0, version, 0, MessageHeader}, uint32(now.Unix()))
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(m, h.Sequence), h.Domain)
}
