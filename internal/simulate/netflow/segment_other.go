//go:build !linux

package netflow

import (
	"net"
	"net/netip"
	"slices"
)

// writeSegments divides data into datagrams of one size.
func writeSegments(conn *net.UDPConn, data []byte, size int, to netip.AddrPort) error {
	for datagram := range slices.Chunk(data, size) {
		if _, err := conn.WriteToUDPAddrPort(datagram, to); err != nil {
			return err
		}
	}
	return nil
}
