package udp

import (
	"encoding/binary"
	"net/netip"
	"os"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/mibflow/mibflow/internal/pause"
)

const (
	batchSize    = 64
	longestPause = 16 * time.Millisecond
	// kernelOverhead is about what a datagram takes of the buffer besides its own octets.
	kernelOverhead = 768
)

// message is struct mmsghdr.
type message struct {
	header unix.Msghdr
	length uint32
}

// inbox is the memory that recvmmsg fills.
type inbox struct {
	messages [batchSize]message
	vectors  [batchSize]unix.Iovec
	names    [batchSize][unix.SizeofSockaddrInet6]byte
	controls [batchSize][128]byte
	data     []byte // a page costs nothing until a datagram reaches it
}

// Serve reads until Stop. After a read that found something, it pauses briefly
// so that the next finds more: waking up costs more than handling a trap does.
func (s *Socket) Serve(h Handler) error {
	bell, err := newDoorbell(s.fd)
	if err != nil {
		return err
	}
	defer bell.close()
	in := &inbox{data: make([]byte, batchSize*maxDatagram)}
	alarm := pause.NewAlarm()
	defer alarm.Close()
	var overflow uint32
	taken := 0 // of the buffer, by what was read since the last pause
	for used, rounds := batchSize, 0; ; rounds++ {
		stopped := s.stopped.Load()
		count, err := s.read(in, used)
		if err != nil {
			return err
		}
		now, waiting := time.Now(), false
		for i := range count {
			from, arrived := s.envelope(in, i, now)
			waiting = h.Datagram(in.data[i*maxDatagram:][:in.messages[i].length], from, arrived) || waiting
			taken += int(in.messages[i].length) + kernelOverhead
		}
		if used = count; count == 0 || rounds%64 == 0 || stopped != nil {
			if total := s.overflow(); total != overflow {
				h.Overflow(int(total - overflow))
				overflow = total
			}
		}
		switch {
		case stopped != nil && (count < batchSize || now.Sub(*stopped) > drainLimit):
			return nil
		case count == 0:
			if err := bell.wait(); err != nil {
				return err
			}
		case count < batchSize && !waiting:
			alarm.Until(s.nextRead(time.Now(), taken))
			taken = 0
		}
	}
}

// nextRead ends a pause before a burst of 400,000 traps a second has filled the buffer.
// If much was taken since the last pause, it leaves half to spare.
func (s *Socket) nextRead(now time.Time, taken int) time.Time {
	if time.Duration(s.buffer)*5*time.Nanosecond >= pause.Beat && taken < s.buffer/8 {
		return pause.LastBeat(now).Add(pause.Beat)
	}
	return now.Add(min(time.Duration(s.buffer)*2*time.Nanosecond, longestPause))
}

// read first restores the headers that the last call used.
func (s *Socket) read(in *inbox, used int) (int, error) {
	for i := range used {
		in.vectors[i].Base = &in.data[i*maxDatagram]
		in.vectors[i].SetLen(maxDatagram)
		h := &in.messages[i].header
		h.Name, h.Namelen, h.Iov, h.Control = &in.names[i][0], unix.SizeofSockaddrInet6, &in.vectors[i], &in.controls[i][0]
		h.SetIovlen(1)
		h.SetControllen(len(in.controls[i]))
	}
	// The socket never blocks, so the scheduler need not be told of the call.
	count, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, uintptr(s.fd), uintptr(unsafe.Pointer(&in.messages[0])), batchSize, 0, 0, 0)
	switch errno {
	case 0:
		return int(count), nil
	case unix.EAGAIN, unix.EINTR:
		return 0, nil
	}
	return 0, os.NewSyscallError("recvmmsg", errno)
}

// envelope returns who sent a datagram, and when it reached the socket, which
// after a pause is long before now.
func (s *Socket) envelope(in *inbox, i int, now time.Time) (p Peer, arrived time.Time) {
	name := &in.names[i]
	if p.Address = addressOf(name); s.address.Addr().Is6() {
		p.scope = binary.NativeEndian.Uint32(name[24:])
	}
	arrived = now
	for control := in.controls[i][:in.messages[i].header.Controllen]; len(control) >= unix.SizeofCmsghdr; {
		header, data, rest, err := unix.ParseOneSocketControlMessage(control)
		if err != nil {
			break
		}
		switch {
		case header.Level == unix.SOL_SOCKET && header.Type == unix.SCM_TIMESTAMPNS:
			// Going back from now keeps its monotonic reading, by which SNMPv3's clocks run.
			arrived = now.Add(-max(now.Sub(timespec(data)), 0))
		case header.Level == unix.IPPROTO_IP && header.Type == unix.IP_PKTINFO:
			p.local = netip.AddrFrom4([4]byte(data[4:])) // in_pktinfo's ipi_spec_dst
		case header.Level == unix.IPPROTO_IPV6 && header.Type == unix.IPV6_PKTINFO:
			p.local = netip.AddrFrom16([16]byte(data))
			if p.local.IsLinkLocalUnicast() {
				p.scope = binary.NativeEndian.Uint32(data[16:]) // in6_pktinfo's ipi6_ifindex
			}
		}
		control = rest
	}
	return p, arrived
}

// timespec reads two longs. Where those have 32 bits, unsigned seconds last until 2106.
func timespec(data []byte) time.Time {
	if len(data) < 16 {
		return time.Unix(int64(binary.NativeEndian.Uint32(data)), int64(binary.NativeEndian.Uint32(data[4:])))
	}
	return time.Unix(int64(binary.NativeEndian.Uint64(data)), int64(binary.NativeEndian.Uint64(data[8:])))
}

// overflow returns the kernel's count of dropped datagrams. SO_RXQ_OVFL would
// tell of them only when another datagram followed.
func (s *Socket) overflow() uint32 {
	var memory [unix.SK_MEMINFO_VARS]uint32
	size := uint32(unsafe.Sizeof(memory))
	_, _, _ = unix.RawSyscall6(unix.SYS_GETSOCKOPT, uintptr(s.fd), unix.SOL_SOCKET, unix.SO_MEMINFO, // a kernel without it leaves zeros
		uintptr(unsafe.Pointer(&memory)), uintptr(unsafe.Pointer(&size)), 0)
	return memory[unix.SK_MEMINFO_DROPS]
}
