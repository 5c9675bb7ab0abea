package transport

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

// The message header of RFC 7011 section 3.1.
const (
	version      = 10
	headerLength = 16
	maxMessage   = 65535
)

// ErrTorn is input that ends inside a message.
var ErrTorn = errors.New("the input ends inside the message")

// messageLength checks the first four octets of a message.
func messageLength(b []byte) (int, error) {
	if len(b) >= 2 && binary.BigEndian.Uint16(b) != version {
		return 0, fmt.Errorf("the version is %d, where IPFIX has 10", binary.BigEndian.Uint16(b))
	}
	if len(b) < 4 {
		return 0, ErrTorn
	}
	n := int(binary.BigEndian.Uint16(b[2:]))
	if n < headerLength {
		return 0, fmt.Errorf("the length is %d, less than a header's 16 octets", n)
	}
	return n, nil
}

// split appends each of the messages that lie end to end in b.
func split(to [][]byte, b []byte) ([][]byte, error) {
	for len(b) > 0 {
		n, err := messageLength(b)
		if err == nil && n > len(b) {
			err = ErrTorn
		}
		if err != nil {
			return nil, fmt.Errorf("not a whole IPFIX message: %w", err)
		}
		to, b = append(to, b[:n]), b[n:]
	}
	return to, nil
}

// Scanner cuts a stream of octets into messages.
type Scanner struct {
	r      *bufio.Reader
	offset int64
	last   int
}

// NewScanner returns a Scanner that reads from r.
func NewScanner(r io.Reader) *Scanner { return &Scanner{r: bufio.NewReaderSize(r, maxMessage+1)} }

// Offset is where the message starts that Next last returned or failed on.
func (s *Scanner) Offset() int64 { return s.offset }

// Next returns a message, which is valid until the next call. It returns io.EOF
// if the input ends between messages. No error can be read past.
func (s *Scanner) Next() ([]byte, error) {
	_, _ = s.r.Discard(s.last) // buffered already, so this cannot fail
	s.offset, s.last = s.offset+int64(s.last), 0
	head, err := s.r.Peek(4)
	if err != nil && (len(head) == 0 || !errors.Is(err, io.EOF)) {
		return nil, err
	}
	n, err := messageLength(head)
	if err != nil {
		return nil, err
	}
	message, err := s.r.Peek(n)
	if errors.Is(err, io.EOF) {
		return nil, fmt.Errorf("%w, after %d of its %d octets", ErrTorn, len(message), n)
	} else if err != nil {
		return nil, err
	}
	s.last = n
	return message, nil
}
