package poll

import (
	"io"
	"net"
	"testing"

	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/snmp/usm"
)

// overTCP puts a TCP port before the device. write sends each answer, and reports whether to keep the connection.
func (r *rig) overTCP(write func(conn net.Conn, answer []byte) bool) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		r.t.Fatalf("%v", err)
	}
	r.t.Cleanup(func() { listener.Close() })
	r.Address, r.TCP = listener.Addr().(*net.TCPAddr).AddrPort(), true
	back := r.socket("127.0.0.1:0")
	go func() {
		buffer := make([]byte, snmp.MaxDatagram)
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			for requests := (&stream{conn: conn, unbind: func() bool { return true }, buffer: make([]byte, 4096)}); ; {
				request, err := requests.receive()
				if err != nil {
					break
				}
				_, _ = back.WriteToUDPAddrPort(request, r.device.Addr())
				if n, err := back.Read(buffer); err != nil || !write(conn, buffer[:n]) {
					break
				}
			}
			conn.Close()
		}
	}()
}

func TestPollsOverTCP(t *testing.T) {
	cells := table(ifEntry, 22, 10)
	send := func(conn net.Conn, pieces ...[]byte) bool {
		for _, piece := range pieces {
			_, _ = conn.Write(piece)
		}
		return true
	}
	for name, write := range map[string]func(net.Conn, []byte) bool{
		"in pieces":         func(c net.Conn, b []byte) bool { return send(c, b[:1], b[1:3], b[3:20], b[20:]) },
		"each answer twice": func(c net.Conn, b []byte) bool { return send(c, append(b, b...)) },
		"one a connection":  func(c net.Conn, b []byte) bool { return !send(c, b) },
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, among(cells...), nil)
			r.overTCP(write)
			expect(t, r.poll(ifEntry), cells)
		})
	}
	for _, junk := range []string{"SSH-2.0-other\r\n", "\x30\x84\x7f\xff\xff\xff", "\x30\x80", "\x30\x10\x02"} {
		r := newRig(t, among(cells...), nil)
		r.overTCP(func(conn net.Conn, _ []byte) bool { _, _ = io.WriteString(conn, junk); return false })
		expect(t, r.poll(ifEntry), nil, Network)
	}
}

func TestAnAgentThatKeeps16BitsOfTheRequestIDIsPolled(t *testing.T) {
	cells := table(ifEntry, 22, 10)
	for _, keep := range []func(int32) int32{func(id int32) int32 { return int32(uint16(id)) }, func(id int32) int32 { return int32(int16(id)) }} {
		d := v3Device(credential("SHA-1", "AES"), "engine-1", 1)
		d.Community, d.Contexts[""] = "read", among(cells...)
		d.Intercept = func(_ *snmp.Message, response *snmp.PDU) bool {
			response.RequestID = keep(response.RequestID)
			return true
		}
		r := newRigOf(t, d)
		expect(t, r.poll(ifEntry), cells)
		r.access = Access{Version: snmp.V3, User: usm.NewUser(d.Users[0])}
		expect(t, r.poll(ifEntry), cells)
	}
}
