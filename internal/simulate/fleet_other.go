//go:build !linux

package simulate

import (
	"errors"
	"io"
	"net"
	"sync"
	"time"

	"github.com/mibflow/mibflow/internal/snmp"
)

// plainSockets serves each socket from a goroutine of its own.
type plainSockets struct {
	conns   []*net.UDPConn
	serving sync.WaitGroup
}

func listenAll(f *Fleet) (io.Closer, error) {
	s := &plainSockets{}
	for i := range f.members {
		conn, err := net.ListenUDP("udp4", net.UDPAddrFromAddrPort(f.members[i].Addr))
		if err != nil {
			s.Close()
			return nil, err
		}
		_ = conn.SetWriteBuffer(2 * snmp.MaxDatagram) // macOS refuses a datagram that is larger than the buffer
		if s.conns = append(s.conns, conn); i == 0 {
			f.usePort(conn.LocalAddr().(*net.UDPAddr).AddrPort().Port())
		}
	}
	for i := range s.conns {
		s.serving.Go(func() { s.serve(f, i) })
	}
	return s, nil
}

func (s *plainSockets) serve(f *Fleet, i int) {
	buffer := make([]byte, snmp.MaxDatagram)
	for {
		n, from, err := s.conns[i].ReadFromUDPAddrPort(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			continue
		}
		f.mu.Lock()
		if answer := f.answer(i, buffer[:n], from.Addr(), time.Now()); len(answer) > 0 {
			_, _ = s.conns[i].WriteToUDPAddrPort(answer, from) // the manager asks again
		}
		f.mu.Unlock()
	}
}

func (s *plainSockets) Close() error {
	for _, conn := range s.conns {
		conn.Close()
	}
	s.serving.Wait()
	return nil
}
