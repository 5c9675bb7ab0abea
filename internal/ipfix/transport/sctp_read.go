//go:build linux && !386

package transport

import (
	"encoding/binary"
	"errors"
	"io"
	"net"
	"syscall"

	"github.com/ishidawataru/sctp"
	"golang.org/x/sys/unix"
)

var errShutDown = errors.New("the association was shut down")

func receiveSCTP(c net.Conn, to Session) error {
	raw, err := c.(*net.TCPConn).SyscallConn()
	if err != nil {
		return err
	}
	if err := readSCTP(raw, to.Receive); !errors.Is(err, errShutDown) {
		return err
	}
	return nil
}

// readSCTP delivers whole messages until the association ends. The kernel hands
// over a large one in pieces, of which the last has MSG_EOR.
func readSCTP(raw syscall.RawConn, deliver func(Message)) error {
	const notificationRoom = 1024
	buffer, control := make([]byte, maxMessage+notificationRoom), make([]byte, 128)
	var offset int64
	for held := 0; ; {
		var n, controlled, flags int
		var err error
		if closed := raw.Read(func(fd uintptr) bool {
			n, controlled, flags, _, err = unix.Recvmsg(int(fd), buffer[held:], control, 0)
			return !errors.Is(err, unix.EAGAIN)
		}); closed != nil {
			return closed
		}
		switch {
		case err != nil:
			return err
		case n == 0:
			return io.EOF
		case flags&sctp.MSG_NOTIFICATION != 0:
			abandoned, err := readNotification(buffer[held : held+n])
			if err != nil {
				return err
			} else if abandoned {
				held = 0
			}
		case held+n > maxMessage:
			return errors.New("an SCTP message is longer than IPFIX's 65,535 octets")
		case flags&unix.MSG_EOR == 0:
			held += n
		default:
			deliver(Message{Octets: buffer[:held+n], Stream: streamOf(control[:controlled]), Offset: offset})
			offset, held = offset+int64(held+n), 0
		}
	}
}

func streamOf(control []byte) int {
	messages, _ := unix.ParseSocketControlMessage(control)
	for _, m := range messages {
		if m.Header.Level == unix.IPPROTO_SCTP && m.Header.Type == sctp.SCTP_CMSG_SNDRCV && len(m.Data) >= 2 {
			return int(binary.NativeEndian.Uint16(m.Data))
		}
	}
	return 0
}

// readNotification reports a message that was given up half way, or the end of
// the association (RFC 6458 sections 6.1.7 and 6.1.1).
func readNotification(b []byte) (abandoned bool, err error) {
	if len(b) < 10 {
		return false, nil
	}
	kind := sctp.SCTPNotificationType(binary.NativeEndian.Uint16(b))
	if kind != sctp.SCTP_ASSOC_CHANGE {
		return kind == sctp.SCTP_PARTIAL_DELIVERY_EVENT, nil
	}
	switch sctp.SCTPState(binary.NativeEndian.Uint16(b[8:])) {
	case sctp.SCTP_COMM_UP:
		return false, nil
	case sctp.SCTP_SHUTDOWN_COMP:
		return false, errShutDown
	case sctp.SCTP_RESTART:
		return false, errors.New("the peer restarted the association")
	}
	return false, errors.New("the association was aborted, or the peer stopped answering")
}
