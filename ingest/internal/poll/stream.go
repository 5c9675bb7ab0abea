package poll

import (
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"slices"
	"time"
)

// stream carries a session's messages over TCP (RFC 3430). It connects when first used.
type stream struct {
	address netip.AddrPort
	conn    net.Conn
	unbind  func() bool
	buffer  []byte
	held    int // octets of buffer that were read and not yet given out
}

var errNotSNMP = errors.New("what the device sends over TCP is no SNMP message of at most 65,535 octets")

func (t *stream) connect(ctx context.Context, deadline time.Time) error {
	conn, err := (&net.Dialer{Deadline: deadline}).DialContext(ctx, "tcp", t.address.String())
	if failure, ok := errors.AsType[net.Error](err); ok && failure.Timeout() {
		return os.ErrDeadlineExceeded
	} else if err != nil {
		return err
	}
	t.conn, t.unbind = conn, context.AfterFunc(ctx, func() { conn.Close() })
	return nil
}

func (t *stream) close() {
	if t.conn != nil {
		t.unbind()
		t.conn.Close()
	}
	t.conn, t.held = nil, 0
}

// send also sets the deadline of the answer.
func (t *stream) send(ctx context.Context, message []byte, deadline time.Time) error {
	if t.conn == nil {
		if err := t.connect(ctx, deadline); err != nil {
			return err
		}
	}
	err := t.conn.SetDeadline(deadline)
	if err == nil {
		_, err = t.conn.Write(message)
	}
	if err != nil {
		t.close() // half a message may have gone
	}
	return err
}

// receive returns the next message. After a timeout it goes on where it was.
func (t *stream) receive() ([]byte, error) {
	for {
		size, ok := messageSize(t.buffer[:t.held])
		if !ok || size > len(t.buffer) {
			t.close() // there is no finding the next message (RFC 3430 section 2.1)
			return nil, errNotSNMP
		}
		if size > 0 && size <= t.held {
			message := slices.Clone(t.buffer[:size])
			t.held = copy(t.buffer, t.buffer[size:t.held])
			return message, nil
		}
		n, err := t.conn.Read(t.buffer[t.held:])
		t.held += n
		if err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
			t.close()
		}
		if errors.Is(err, io.EOF) {
			return nil, errors.New("the device closed the TCP connection without an answer")
		} else if err != nil {
			return nil, err
		}
	}
}

// messageSize reads the length that a message starts with. It returns 0 if more must come first.
func messageSize(start []byte) (size int, ok bool) {
	if len(start) > 0 && start[0] != tagSequence {
		return 0, false
	}
	header, length, ok := elementSize(string(start[:min(len(start), maxHeader)]))
	return header + length, ok
}
