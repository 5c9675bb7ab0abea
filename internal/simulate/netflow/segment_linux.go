package netflow

import (
	"net"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"
)

// writeSegments has the kernel divide data into datagrams of one size, which costs a fraction of a call for each.
func writeSegments(conn *net.UDPConn, data []byte, size int, to netip.AddrPort) error {
	var control struct {
		unix.Cmsghdr
		size uint16
	}
	control.Level, control.Type, control.size = unix.SOL_UDP, unix.UDP_SEGMENT, uint16(size)
	control.SetLen(unix.CmsgLen(2))
	_, _, err := conn.WriteMsgUDPAddrPort(data, unsafe.Slice((*byte)(unsafe.Pointer(&control)), unsafe.Sizeof(control)), to)
	return err
}
