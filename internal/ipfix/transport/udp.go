package transport

import (
	"context"
	"errors"
	"fmt"
	"net"
	"syscall"

	"golang.org/x/net/ipv4"
)

const (
	// safeDatagram leaves room for a tunnel further along the path.
	safeDatagram = 1400
	// unknownPathDatagram is for a path of unknown MTU (RFC 7011 section 10.3.3).
	unknownPathDatagram = 512 - 48
	largestDatagram     = 65507
	sendBatch           = 64
)

type udpConn struct {
	*state
	socket   *net.UDPConn
	batch    *ipv4.PacketConn // sendmmsg where there is one, for IPv6 too
	messages [][]byte
	packets  []ipv4.Message
}

func connectUDP(ctx context.Context, u URL) (*net.UDPConn, error) {
	c, err := new(net.Dialer).DialContext(ctx, "udp", u.Address)
	if err != nil {
		return nil, err
	}
	return c.(*net.UDPConn), nil
}

// pathDatagram is the largest UDP payload that the route carries in one packet.
func pathDatagram(c *net.UDPConn) int {
	v6, headers := c.RemoteAddr().(*net.UDPAddr).IP.To4() == nil, 20+8
	if v6 {
		headers = 40 + 8
	}
	mtu, err := routeMTU(c, v6)
	if err != nil {
		return unknownPathDatagram
	}
	return max(min(mtu-headers, safeDatagram), unknownPathDatagram)
}

func dialUDP(ctx context.Context, u URL) (Conn, error) {
	socket, err := connectUDP(ctx, u)
	if err != nil {
		return nil, err
	}
	traits := Traits{Datagram: true, MaxMessage: pathDatagram(socket), Largest: largestDatagram, Streams: 1}
	_ = socket.SetWriteBuffer(1 << 20) // some systems refuse datagrams above their small default
	return &udpConn{state: newState(traits), socket: socket, batch: ipv4.NewPacketConn(socket)}, nil
}

func (c *udpConn) Write(messages []byte, _ int, _ bool) (err error) {
	if c.messages, err = split(c.messages[:0], messages); err != nil {
		return err
	}
	var tooLarge error
	c.packets = c.packets[:0]
	for i, m := range c.messages {
		if len(m) > largestDatagram {
			tooLarge = fmt.Errorf("%w: %d octets, where UDP carries %d", ErrTooLarge, len(m), largestDatagram)
			continue
		}
		c.packets = append(c.packets, ipv4.Message{Buffers: c.messages[i : i+1]})
	}
	return errors.Join(c.send(c.packets), tooLarge)
}

// send sends every packet. The kernel reports an ICMP error by failing the next
// send, whose own datagram is not at fault and so is tried again.
func (c *udpConn) send(packets []ipv4.Message) error {
	var refusal error
	for failures := 0; len(packets) > 0; {
		n, err := c.batch.WriteBatch(packets[:min(len(packets), sendBatch)], 0)
		if err == nil {
			for _, p := range packets[:n] {
				c.written.Add(int64(len(p.Buffers[0])))
			}
			packets, failures = packets[n:], 0
			continue
		}
		if failures++; failures > 8 || errors.Is(err, net.ErrClosed) {
			return c.fail(err)
		}
		if isRefusal(err) {
			refusal = err
		}
	}
	if err := pendingError(c.socket); isRefusal(err) {
		refusal = err
	}
	if refusal != nil {
		return fmt.Errorf("%w: %w", ErrRefused, refusal)
	}
	return nil
}

func isRefusal(err error) bool {
	var errno syscall.Errno
	if !errors.As(err, &errno) {
		return false
	}
	switch errno {
	case syscall.ECONNREFUSED, syscall.EHOSTUNREACH, syscall.ENETUNREACH, syscall.EHOSTDOWN, syscall.EACCES:
		return true
	}
	return false
}

func (c *udpConn) Shutdown(context.Context) error { return c.Close() }

func (c *udpConn) Close() error {
	_ = c.fail(net.ErrClosed)
	return ignoreClosed(c.socket.Close())
}
