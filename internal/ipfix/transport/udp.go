package transport

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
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
	// maxFailures is how often in a row a send may fail. Each may only be reporting an earlier datagram's error.
	maxFailures = 64
)

type udpConn struct {
	*state
	address  netip.AddrPort
	socket   *net.UDPConn
	batch    *ipv4.PacketConn // sendmmsg where there is one, for IPv6 too
	messages [][]byte
	packets  []ipv4.Message
}

func connectUDP(address netip.AddrPort) (*net.UDPConn, error) { return connectUDPFrom(0, address) }

func connectUDPFrom(port uint16, address netip.AddrPort) (*net.UDPConn, error) {
	var local *net.UDPAddr
	if port != 0 {
		local = &net.UDPAddr{Port: int(port)}
	}
	socket, err := net.DialUDP("udp", local, net.UDPAddrFromAddrPort(address))
	if err != nil {
		return nil, err
	}
	_ = wantErrors(socket, !address.Addr().Unmap().Is4()) // without it, a closed port is still reported
	return socket, nil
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

func dialUDP(address netip.AddrPort) (Conn, error) {
	socket, err := connectUDP(address)
	if err != nil {
		return nil, err
	}
	return newUDPConn(socket, address), nil
}

func newUDPConn(socket *net.UDPConn, address netip.AddrPort) *udpConn {
	traits := Traits{Datagram: true, MaxMessage: pathDatagram(socket), Largest: largestDatagram, Streams: 1, RefusalDelay: refusalDelay(address.Addr())}
	_ = socket.SetWriteBuffer(1 << 20) // some systems refuse datagrams above their small default
	return &udpConn{state: newState(traits), address: address, socket: socket, batch: ipv4.NewPacketConn(socket)}
}

func (c *udpConn) Write(messages []byte, _ int, _ bool) error { return c.write(messages, nil) }

// write sends each datagram with a control message, if there is one.
func (c *udpConn) write(messages, control []byte) (err error) {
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
		c.packets = append(c.packets, ipv4.Message{Buffers: c.messages[i : i+1], OOB: control})
	}
	return errors.Join(c.send(c.packets), tooLarge)
}

// send sends every packet. The kernel reports an ICMP error by failing the next
// send, whose own datagram is not at fault and so is tried again.
func (c *udpConn) send(packets []ipv4.Message) error {
	refused := RefusedError{Address: c.address}
	for failures, waits := 0, 0; len(packets) > 0; {
		n, err := c.batch.WriteBatch(packets[:min(len(packets), sendBatch)], 0)
		switch {
		case err == nil:
			for _, p := range packets[:n] {
				c.written.Add(int64(len(p.Buffers[0])))
			}
			packets, failures, waits = packets[n:], 0, 0
		case failures >= maxFailures || errors.Is(err, net.ErrClosed):
			return c.giveUp(err, packets[0].OOB)
		case !waitForRoom(err, &waits):
			failures++
			c.takeErrors(&refused, err)
		}
	}
	c.takeErrors(&refused, pendingError(c.socket))
	if refused.Refusals == nil {
		return nil
	}
	return new(refused)
}

// takeErrors empties the socket's queue of errors. reported is what a system
// call said, which is all that there is on a system without such a queue.
func (c *udpConn) takeErrors(into *RefusedError, reported error) {
	for errno, quote := nextError(c.socket); errno != 0; errno, quote = nextError(c.socket) {
		if isRefusal(errno) {
			into.Cause, into.Refusals = errno, append(into.Refusals, quoting(quote))
		}
	}
	if errno, _ := errors.AsType[syscall.Errno](reported); isRefusal(errno) && into.Refusals == nil {
		into.Cause, into.Refusals = errno, []Refusal{{}}
	}
}

func (c *udpConn) Shutdown(context.Context) error { return c.Close() }

func (c *udpConn) Close() error {
	_ = c.fail(net.ErrClosed)
	return ignoreClosed(c.socket.Close())
}
