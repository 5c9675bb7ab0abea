package transport

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
)

// SourceConn is a UDP session that can send from other hosts' addresses, all
// through one socket and so from one port. Dial returns one for Options.KeepSource.
// The network sends its refusals of such datagrams to those hosts.
type SourceConn interface {
	Conn
	Path() Path
	// WriteFrom is Write from an address that the Path carries. After ErrSource the Conn still works.
	WriteFrom(source netip.Addr, messages []byte) error
}

// ErrSource says that this host's firewall or routing rules let no datagram leave from an address.
var ErrSource = errors.New("this host does not let datagrams leave from that address")

// Path is the two ends of a UDP session.
type Path struct{ Local, Remote netip.AddrPort }

// Carries reports whether a datagram from a source of the collector's family could arrive.
// Hosts discard, without a word, what comes over a link from a loopback address or from their own.
func (p Path) Carries(source netip.Addr) bool {
	remote := p.Remote.Addr().WithZone("")
	if remote.IsLoopback() || remote == p.Local.Addr().WithZone("") {
		return source.IsGlobalUnicast() || source.IsLoopback()
	}
	return source.IsGlobalUnicast() && source != remote
}

type sourceConn struct{ *udpConn }

// dialSources leaves from port if that is free, and otherwise from any.
func dialSources(address netip.AddrPort, port uint16) (Conn, error) {
	socket, err := connectUDPFrom(port, address)
	if err != nil && port != 0 {
		socket, err = connectUDP(address)
	}
	if err != nil {
		return nil, err
	}
	c := sourceConn{newUDPConn(socket, address)}
	if err := allowAnySource(socket, c.Path().Remote.Addr().Is6()); err != nil {
		return nil, errors.Join(err, socket.Close())
	}
	return c, nil
}

func (c sourceConn) Path() Path {
	end := func(a net.Addr) netip.AddrPort {
		at := a.(*net.UDPAddr).AddrPort()
		return netip.AddrPortFrom(at.Addr().Unmap(), at.Port())
	}
	return Path{end(c.socket.LocalAddr()), end(c.socket.RemoteAddr())}
}

func (c sourceConn) WriteFrom(source netip.Addr, messages []byte) error {
	return c.write(messages, sourceControl(source))
}

// giveUp ends a write that keeps failing. One device's address must not end the session of all.
func (c *udpConn) giveUp(err error, control []byte) error {
	if control != nil && !errors.Is(err, net.ErrClosed) {
		return fmt.Errorf("%w: %w", ErrSource, err)
	}
	return c.fail(err)
}
