//go:build !linux

package udp

import "net/netip"

type shortcut struct{}

// Exchange sends a request, unless that is nil, and returns the next datagram.
func (c *Client) Exchange(request []byte) (datagram []byte, source netip.Addr, err error) {
	return c.exchangePlainly(request)
}
