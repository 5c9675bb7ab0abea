//go:build integration && linux

package bench

import (
	"bufio"
	"encoding/binary"
	"io"
	"net"
	"sync"
	"testing"
)

// sink is a TCP collector that is just enough to check every record. The real
// one would take more of the two cores than what is being measured.
type sink struct {
	url string

	mu     sync.Mutex
	octets int
	// record is called, under mu, for each record, with its domain's templates.
	record func(fields []field, known templates)
}

type field struct {
	element uint16
	value   []byte
}

func (f field) number() (n uint64) {
	for _, octet := range f.value {
		n = n<<8 | uint64(octet)
	}
	return n
}

type template [][2]uint16 // element and length

type templates map[uint16]template

// row appends the fields of a mibObjectValueRow.
func (known templates) row(fields []field, list field) []field {
	fields, _ = cut(fields, known[binary.BigEndian.Uint16(list.value[1:])], list.value[3:])
	return fields
}

const (
	elementDevice                                = 403
	elementCounter, elementTimeTicks, elementRow = 439, 441, 444
)

// newSink calls record, which may be nil, for each record that ends in a row.
func newSink(b *testing.B, address string, record func(fields, row []field)) *sink {
	var row []field
	return newRecordSink(b, address, func(fields []field, known templates) {
		if list := fields[len(fields)-1]; list.element == elementRow && record != nil {
			row = known.row(row[:0], list)
			record(fields, row)
		}
	})
}

func newRecordSink(b *testing.B, address string, record func(fields []field, known templates)) *sink {
	listener, err := net.Listen("tcp", address)
	must(b, err)
	b.Cleanup(func() { listener.Close() })
	s := &sink{url: "tcp://" + listener.Addr().String(), record: record}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go s.read(conn)
		}
	}()
	return s
}

func (s *sink) locked(read func() int) func() int {
	return func() int {
		s.mu.Lock()
		defer s.mu.Unlock()
		return read()
	}
}

func (s *sink) read(conn net.Conn) {
	defer conn.Close()
	in, message, domains := bufio.NewReaderSize(conn, 1<<20), make([]byte, 65535), map[uint32]templates{}
	for {
		if _, err := io.ReadFull(in, message[:16]); err != nil {
			return
		}
		size, domain := binary.BigEndian.Uint16(message[2:]), binary.BigEndian.Uint32(message[12:])
		if _, err := io.ReadFull(in, message[16:size]); err != nil {
			return
		}
		if domains[domain] == nil {
			domains[domain] = templates{}
		}
		s.message(message[16:size], domains[domain])
	}
}

func (s *sink) message(sets []byte, known templates) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.octets += 16 + len(sets)
	var fields []field
	for len(sets) > 0 {
		id, size := binary.BigEndian.Uint16(sets), binary.BigEndian.Uint16(sets[2:])
		data := sets[4:size]
		for sets = sets[size:]; len(data) > 0; {
			if id < 256 {
				data = define(known, data, id == 3)
				continue
			}
			fields, data = cut(fields[:0], known[id], data)
			s.record(fields, known)
		}
	}
}

func define(known templates, data []byte, options bool) (rest []byte) {
	id, count := binary.BigEndian.Uint16(data), binary.BigEndian.Uint16(data[2:])
	if data = data[4:]; options && count > 0 {
		data = data[2:]
	}
	known[id] = nil
	for range count {
		known[id], data = append(known[id], [2]uint16{binary.BigEndian.Uint16(data), binary.BigEndian.Uint16(data[2:])}), data[4:]
	}
	return data
}

func cut(fields []field, t template, data []byte) ([]field, []byte) {
	for _, spec := range t {
		size := int(spec[1])
		if size == 65535 {
			if size, data = int(data[0]), data[1:]; size == 255 {
				size, data = int(binary.BigEndian.Uint16(data)), data[2:]
			}
		}
		fields, data = append(fields, field{spec[0], data[:size]}), data[size:]
	}
	return fields, data
}

func find(fields []field, element uint16) field {
	for _, f := range fields {
		if f.element == element {
			return f
		}
	}
	return field{}
}
