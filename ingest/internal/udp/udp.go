// Package udp is the socket loop of the trap and flow receivers, and the socket of a poll.
// On Linux it reads many datagrams a system call and counts what the kernel drops;
// elsewhere it uses package net.
package udp

import (
	"net/netip"
	"time"
)

// Peer is the way back to a datagram's sender.
type Peer struct {
	Address netip.AddrPort // IPv4 is never mapped, and there is no zone
	local   netip.Addr     // where the datagram was sent, if the socket has a wildcard address
	scope   uint32         // the interface, where either address is link-local
}

// Handler takes what a socket receives.
type Handler interface {
	// Datagram may use data only until it returns. It reports whether the sender
	// is waiting for an answer, so that the next read should not be put off.
	// On Linux, arrived is the kernel's time; elsewhere it is that of the read.
	Datagram(data []byte, from Peer, arrived time.Time) (waiting bool)
	// Overflow is told of datagrams that the kernel had no room for.
	Overflow(count int)
}

// Options configure a socket.
type Options struct {
	// Buffer is the receive buffer to ask for.
	Buffer int
	// OnlyIPv6 keeps a socket on [::] from taking IPv4 too.
	OnlyIPv6 bool
}

// maxDatagram is the most that a UDP length field allows.
const maxDatagram = 65535

// drainLimit is how long Serve goes on after Stop, if datagrams keep coming.
const drainLimit = time.Second
