//go:build !linux

package transport

import (
	"errors"
	"net"
	"net/netip"
)

// CanKeepSource says why this process can't send from other hosts' addresses.
func CanKeepSource() error {
	return errors.New("keep_source works only on Linux: run the egress role there, or turn keep_source off")
}

func allowAnySource(*net.UDPConn, bool) error { return CanKeepSource() }

func sourceControl(netip.Addr) []byte { return nil }
