package rfc8038

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"

	"github.com/mibflow/mibflow/internal/naming"
)

// Messages reads messages that lie end to end, as in a TCP stream or an RFC 5655
// file, and yields what Decode gives for each. It ends with r. If r fails, ends
// inside a message or holds no IPFIX, the last thing yielded is a Failed problem.
//
// It reads nothing ahead, so a loop that was left can be taken up by another call.
func (d *Decoder) Messages(r io.Reader) iter.Seq2[[]Record, []Problem] {
	return func(yield func([]Record, []Problem) bool) {
		if d == nil {
			yield(d.Decode(nil))
			return
		}
		message, err := readMessage(r, nil)
		for ; err == nil; message, err = readMessage(r, message) {
			if !yield(d.Decode(message)) {
				return
			}
		}
		if !errors.Is(err, io.EOF) {
			s := d.open()
			text := fmt.Sprintf("message at octet %d: %s", s.offset, naming.Printable(err.Error()))
			yield(nil, []Problem{{Kind: Failed, Exporter: s.exporter, Text: text, cause: err}})
		}
	}
}

// tornError is input that ends inside a message.
type tornError struct{}

func (tornError) Error() string { return "the input ends inside the message" }
func (tornError) Unwrap() error { return io.ErrUnexpectedEOF }

// readMessage reuses buffer. It returns io.EOF only between messages.
func readMessage(r io.Reader, buffer []byte) ([]byte, error) {
	const lengthEnd = 4 // the header starts with the version and the length
	if r == nil {
		return nil, errors.New("the reader is nil")
	}
	head := slices.Grow(buffer[:0], lengthEnd)[:lengthEnd]
	n, err := io.ReadFull(r, head)
	if err != nil && (n == 0 || !ended(err)) {
		return nil, err
	}
	if version := binary.BigEndian.Uint16(head); n >= 2 && version != 10 {
		return nil, fmt.Errorf("the version is %d, where IPFIX has 10", version)
	}
	if n < lengthEnd {
		return nil, tornError{}
	}
	length := int(binary.BigEndian.Uint16(head[2:]))
	if length < headerLength {
		return nil, fmt.Errorf("the length is %d, less than a header's %d octets", length, headerLength)
	}
	message := slices.Grow(head, length-lengthEnd)[:length]
	n, err = io.ReadFull(r, message[lengthEnd:])
	if ended(err) {
		return nil, fmt.Errorf("%w, after %d of its %d octets", tornError{}, lengthEnd+n, length)
	}
	return message, err
}

func ended(err error) bool { return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) }
