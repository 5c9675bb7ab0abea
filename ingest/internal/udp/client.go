package udp

import (
	"net"
	"net/netip"
	"sync"
)

// Client sends requests to one address. Its socket is not connected, so that answers from another can be seen.
type Client struct {
	*net.UDPConn
	to   netip.AddrPort
	keep func(datagram []byte) []byte
	shortcut
}

// NewClient opens a socket on a port of the kernel's choice. keep copies each datagram to where it can stay.
func NewClient(to netip.AddrPort, keep func(datagram []byte) []byte) (*Client, error) {
	network, local := "udp6", netip.IPv6Unspecified()
	if to.Addr().Is4() {
		network, local = "udp4", netip.IPv4Unspecified()
	}
	conn, err := net.ListenUDP(network, net.UDPAddrFromAddrPort(netip.AddrPortFrom(local, 0)))
	if err != nil {
		return nil, err
	}
	return &Client{UDPConn: conn, to: to, keep: keep}, nil
}

var buffers = sync.Pool{New: func() any { return new([maxDatagram + 1]byte) }}

// exchangePlainly is Exchange by package net.
func (c *Client) exchangePlainly(request []byte) (datagram []byte, source netip.Addr, err error) {
	if request != nil {
		if _, err := c.WriteToUDPAddrPort(request, c.to); err != nil {
			return nil, source, err
		}
	}
	buffer := buffers.Get().(*[maxDatagram + 1]byte)
	defer buffers.Put(buffer)
	n, from, err := c.ReadFromUDPAddrPort(buffer[:])
	if err != nil {
		return nil, source, err
	}
	return c.keep(buffer[:n]), from.Addr(), nil
}
