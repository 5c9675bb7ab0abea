//go:build integration

package e2e

import (
	"bytes"
	"encoding/binary"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"github.com/mibflow/mibflow/internal/testenv"
)

// outsideTool returns a command that reads and writes no settings of the host.
func outsideTool(t *testing.T, name string, args ...string) *exec.Cmd {
	cmd := exec.Command(testenv.Tool(t, name), args...)
	cmd.Env = append(os.Environ(), "TZ=UTC", "MIBS=", "SNMPCONFPATH="+t.TempDir(), "SNMP_PERSISTENT_DIR="+t.TempDir())
	return cmd
}

func toolOutput(t *testing.T, name string, args ...string) (out, complaints string) {
	t.Helper()
	var stderr bytes.Buffer
	cmd := outsideTool(t, name, args...)
	cmd.Stderr = &stderr
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%.2000s", name, err, &stderr)
	}
	return string(output), stderr.String()
}

func scratchFile(t *testing.T, name string, content []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// wiretap keeps the octets that an exporter sends it, one stream a transport session.
type wiretap struct {
	url     string
	mu      sync.Mutex
	streams map[string][]byte
}

type tappedSession struct {
	*wiretap
	peer string
}

func (s tappedSession) Write(b []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.streams[s.peer] = append(s.streams[s.peer], b...)
	return len(b), nil
}

func newWiretap(t *testing.T, network string) *wiretap {
	w := &wiretap{streams: map[string][]byte{}}
	if network == "udp" {
		socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { socket.Close() })
		_ = socket.SetReadBuffer(8 << 20) // it gets as much as the kernel allows
		w.url = "udp://" + socket.LocalAddr().String()
		go func() {
			buffer := make([]byte, 1<<16)
			for n, peer, err := socket.ReadFrom(buffer); err == nil; n, peer, err = socket.ReadFrom(buffer) {
				_, _ = tappedSession{w, peer.String()}.Write(buffer[:n])
			}
		}()
		return w
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	w.url = "tcp://" + listener.Addr().String()
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go func() {
				defer conn.Close()
				_, _ = io.Copy(tappedSession{w, conn.RemoteAddr().String()}, conn)
			}()
		}
	}()
	return w
}

// sessions returns the whole messages of each session so far.
func (w *wiretap) sessions() (streams [][]byte) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, stream := range w.streams {
		streams = append(streams, slices.Concat(wholeMessages(stream)...))
	}
	return streams
}

func wholeMessages(stream []byte) (messages [][]byte) {
	for len(stream) >= 16 {
		size := int(binary.BigEndian.Uint16(stream[2:]))
		if size < 16 || size > len(stream) {
			break
		}
		messages, stream = append(messages, stream[:size]), stream[size:]
	}
	return messages
}

// tsharkReads gives tshark each message as a UDP datagram in a capture file.
func tsharkReads(t *testing.T, stream []byte, args ...string) string {
	t.Helper()
	le, be := binary.LittleEndian, binary.BigEndian
	capture := []byte("\xd4\xc3\xb2\xa1\x02\x00\x04\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x04\x00\x65\x00\x00\x00") // pcap of raw IP
	for _, m := range wholeMessages(stream) {
		ip := append(be.AppendUint16([]byte{0x45, 0}, uint16(28+len(m))), 0, 0, 0, 0, 64, 17, 0, 0, 192, 0, 2, 1, 192, 0, 2, 10)
		packet := slices.Concat(be.AppendUint16(be.AppendUint16(be.AppendUint16(ip, 50000), 4739), uint16(8+len(m))), []byte{0, 0}, m)
		capture = append(le.AppendUint32(le.AppendUint32(le.AppendUint64(capture, 0), uint32(len(packet))), uint32(len(packet))), packet...)
	}
	out, _ := toolOutput(t, "tshark", append([]string{"-n", "-r", scratchFile(t, "export.pcap", capture), "-d", "udp.port==4739,cflow"}, args...)...)
	return out
}
