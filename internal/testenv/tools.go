package testenv

import (
	"bytes"
	"encoding/binary"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
)

// Command returns a command that reads and writes no settings of the host.
func Command(t testing.TB, name string, args ...string) *exec.Cmd {
	cmd := exec.Command(Tool(t, name), args...)
	cmd.Env = append(os.Environ(), "TZ=UTC", "MIBS=", "SNMPCONFPATH="+t.TempDir(), "SNMP_PERSISTENT_DIR="+t.TempDir())
	return cmd
}

// Output runs a tool, which must succeed, and returns what it wrote.
func Output(t testing.TB, name string, args ...string) (out, complaints string) {
	t.Helper()
	var stderr bytes.Buffer
	cmd := Command(t, name, args...)
	cmd.Stderr = &stderr
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%.2000s", name, err, &stderr)
	}
	return string(output), stderr.String()
}

// File writes a file that lasts as long as the test, and returns its path.
func File(t testing.TB, name string, content []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// Messages returns the whole IPFIX messages that a stream starts with.
func Messages(stream []byte) (messages [][]byte) {
	for len(stream) >= 16 {
		size := int(binary.BigEndian.Uint16(stream[2:]))
		if size < 16 || size > len(stream) {
			break
		}
		messages, stream = append(messages, stream[:size]), stream[size:]
	}
	return messages
}

// Tshark gives tshark each message as a UDP datagram in a capture file.
func Tshark(t testing.TB, stream []byte, args ...string) string {
	t.Helper()
	var datagrams []Datagram
	for _, m := range Messages(stream) {
		datagrams = append(datagrams, Datagram{[4]byte{192, 0, 2, 1}, m})
	}
	return TsharkOn(t, datagrams, args...)
}

// Datagram is UDP to port 4739.
type Datagram struct {
	From [4]byte
	Data []byte
}

// TsharkOn is Tshark for datagrams of NetFlow or IPFIX.
func TsharkOn(t testing.TB, datagrams []Datagram, args ...string) string {
	t.Helper()
	out, _ := Output(t, "tshark", append([]string{"-n", "-r", capture(t, datagrams), "-d", "udp.port==4739,cflow"}, args...)...)
	return out
}

// capture writes a pcap file of raw IP, and returns its path.
func capture(t testing.TB, datagrams []Datagram) string {
	le, be := binary.LittleEndian, binary.BigEndian
	capture := []byte("\xd4\xc3\xb2\xa1\x02\x00\x04\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x04\x00\x65\x00\x00\x00")
	for _, d := range datagrams {
		ip := slices.Concat(be.AppendUint16([]byte{0x45, 0}, uint16(28+len(d.Data))), []byte{0, 0, 0, 0, 64, 17, 0, 0}, d.From[:], []byte{192, 0, 2, 10})
		packet := slices.Concat(be.AppendUint16(be.AppendUint16(be.AppendUint16(ip, 50000), 4739), uint16(8+len(d.Data))), []byte{0, 0}, d.Data)
		capture = append(le.AppendUint32(le.AppendUint32(le.AppendUint64(capture, 0), uint32(len(packet))), uint32(len(packet))), packet...)
	}
	return File(t, "capture.pcap", capture)
}
