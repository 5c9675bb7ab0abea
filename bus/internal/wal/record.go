package wal

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
)

// Head says which message of which stream a record holds.
type Head struct {
	Stream uint32
	Epoch  uint64
	// Sequence is 0 in a record that holds no message, and only tells the floor.
	Sequence uint64
	// Floor is the last message of the stream that nobody needs any more.
	Floor        uint64
	Observations uint32
}

// Record is where a message is. It can be read until its segment is removed.
type Record struct {
	Head
	segment      *segment
	offset       int64 // of its head
	idSize, size uint32
	sum          uint32 // of its ID and message
}

// A record is its head, the message's ID and the message. The head is the fields of Record in their
// order, big-endian, and a CRC-32C of them. Its offset keeps a message's contents from passing for one.
const headSize = 56

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func (r Record) appendHead(to []byte) []byte {
	start, order := len(to), binary.BigEndian
	to = order.AppendUint32(to, r.Stream)
	to = order.AppendUint64(to, r.Epoch)
	to = order.AppendUint64(to, r.Sequence)
	to = order.AppendUint64(to, r.Floor)
	to = order.AppendUint32(to, r.Observations)
	to = order.AppendUint64(to, uint64(r.offset))
	to = order.AppendUint32(to, r.idSize)
	to = order.AppendUint32(to, r.size)
	to = order.AppendUint32(to, r.sum)
	return order.AppendUint32(to, crc32.Checksum(to[start:], castagnoli))
}

func (s *segment) parseHead(head []byte) (r Record, intact bool) {
	order := binary.BigEndian
	return Record{
		Head:    Head{order.Uint32(head), order.Uint64(head[4:]), order.Uint64(head[12:]), order.Uint64(head[20:]), order.Uint32(head[28:])},
		segment: s, offset: int64(order.Uint64(head[32:])), idSize: order.Uint32(head[40:]), size: order.Uint32(head[44:]), sum: order.Uint32(head[48:]),
	}, order.Uint32(head[headSize-4:]) == crc32.Checksum(head[:headSize-4], castagnoli)
}

// Size returns the octets of the record.
func (r Record) Size() int64 { return headSize + int64(r.idSize) + int64(r.size) }

// Segment returns the number of the record's segment. Later ones have higher numbers.
func (r Record) Segment() int { return r.segment.number }

// ErrDamaged says that a message was written, and can't be had back.
var ErrDamaged = errors.New("a record of the write-ahead log is damaged")

// Read returns the record's message. Its only error is ErrDamaged.
func (r Record) Read() (id string, message []byte, err error) {
	body := make([]byte, r.Size()-headSize)
	if _, err := r.segment.records.ReadAt(body, r.offset+headSize); err != nil || crc32.Checksum(body, castagnoli) != r.sum {
		return "", nil, errors.Join(ErrDamaged, err)
	}
	return string(body[:r.idSize]), body[r.idSize:], nil
}
