//go:build integration && linux

package bench

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

// flowPeer is a flow collector that writes each flow to a file, in its cheapest format, and adds no names.
type flowPeer struct {
	*harness.Process
	cmd     *exec.Cmd
	address netip.AddrPort
	written func() int
}

func launchFlowPeer(b *testing.B, cmd *exec.Cmd, address netip.AddrPort, ready string) flowPeer {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	p := flowPeer{Process: harness.Launch(b, cmd), cmd: cmd, address: address}
	b.Cleanup(func() { _ = syscall.Kill(-p.PID(), syscall.SIGKILL) }) // it may have ended
	p.Await(ready)
	p.awaitIdle(b)
	widenBuffers(b, p.Process)
	return p
}

// awaitIdle waits until the peer listens, and has read all that it was sent.
func (p flowPeer) awaitIdle(b *testing.B) {
	idle := regexp.MustCompile(fmt.Sprintf(`0100007F:%04X 0+:0+ 07 0+:0+ `, p.address.Port()))
	testenv.Eventually(b, "the peer's socket to be empty", func() bool {
		sockets, err := os.ReadFile("/proc/net/udp")
		return err == nil && idle.Match(sockets)
	})
}

// finish has the peer write what it holds and end. It returns the CPU of all its processes.
func (p flowPeer) finish(b *testing.B) time.Duration {
	p.awaitIdle(b)
	time.Sleep(time.Second) // for what is on its way between its processes
	p.Signal(syscall.SIGINT)
	p.Wait()
	return p.cmd.ProcessState.UserTime() + p.cmd.ProcessState.SystemTime()
}

func freeAddress(b *testing.B) netip.AddrPort {
	return netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), uint16(harness.FreePort(b)))
}

// startNfacctd writes each flow, as the mediator does.
func startNfacctd(b *testing.B) flowPeer {
	return launchNfacctd(b, "peer_src_ip,in_iface,out_iface,src_host,dst_host,proto,src_port,dst_port")
}

// startSummingNfacctd writes only a sum for each router and port, which is its cheapest work.
func startSummingNfacctd(b *testing.B) flowPeer { return launchNfacctd(b, "peer_src_ip,in_iface") }

// launchNfacctd has buffers between its processes that are large enough for the rate.
func launchNfacctd(b *testing.B, keys string) flowPeer {
	dir, address := b.TempDir(), freeAddress(b)
	conf := testenv.File(b, "nfacctd.conf", fmt.Appendf(nil, `nfacctd_ip: %s
nfacctd_port: %d
plugins: print
plugin_buffer_size: 102400
plugin_pipe_size: 102400000
aggregate: %s,flows
print_output: csv
print_cache_entries: 32771
print_output_file: %s/flows
print_output_file_append: true
`, address.Addr(), address.Port(), keys, dir))
	p := launchFlowPeer(b, exec.Command(testenv.Tool(b, "nfacctd"), "-f", conf), address, "base cache memory")
	p.written = func() (flows int) {
		lines, err := os.ReadFile(filepath.Join(dir, "flows"))
		must(b, err)
		for line := range bytes.Lines(lines) { // each ends with its packets, flows and octets
			line = line[:bytes.LastIndexByte(line, ',')]
			n, _ := strconv.Atoi(string(line[bytes.LastIndexByte(line, ',')+1:])) // a heading counts as none
			flows += n
		}
		return flows
	}
	return p
}

// startGoflow2 writes protocol buffers, each after its length.
func startGoflow2(b *testing.B) flowPeer {
	path, address := filepath.Join(b.TempDir(), "flows"), freeAddress(b)
	cmd := exec.Command(testenv.Tool(b, "goflow2"), "-listen", "netflow://"+address.String(), "-addr", "", "-format", "bin", "-transport.file", path, "-transport.file.sep", "")
	p := launchFlowPeer(b, cmd, address, "starting collection")
	p.written = func() (flows int) {
		file, err := os.Open(path)
		must(b, err)
		defer file.Close()
		for in := bufio.NewReaderSize(file, 1<<20); ; flows++ {
			size, err := binary.ReadUvarint(in)
			if errors.Is(err, io.EOF) {
				return flows
			}
			must(b, err)
			_, err = in.Discard(int(size))
			must(b, err)
		}
	}
	return p
}
