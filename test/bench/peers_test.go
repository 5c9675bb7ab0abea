//go:build integration && linux

package bench

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

// startSnmptrapd logs numerically to a file, with no MIBs and no name lookups.
func startSnmptrapd(b *testing.B) receiver {
	dir, address := b.TempDir(), fmt.Sprint("127.0.0.1:", harness.FreePort(b))
	must(b, os.WriteFile(filepath.Join(dir, "conf"), fmt.Appendf(nil,
		"authCommunity log %s\ncreateUser -e 0x%x bench SHA-256 %s AES %[3]s\nauthUser log bench priv\n", community, simulate.EngineID(source), password), 0o600))
	cmd := exec.Command(testenv.Tool(b, "snmptrapd"), "-f", "-C", "-c", "conf", "-m", "", "-On", "-n", "-X", "-Lf", "log", "udp:"+address)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "SNMP_PERSISTENT_DIR="+dir, "MIBDIRS=")
	p := harness.Launch(b, cmd)
	testenv.Eventually(b, "snmptrapd", func() bool {
		log, _ := os.ReadFile(filepath.Join(dir, "log"))
		return bytes.Contains(log, []byte("NET-SNMP version"))
	})
	widenBuffers(b, p)
	log, err := os.Open(filepath.Join(dir, "log"))
	must(b, err)
	b.Cleanup(func() { log.Close() })
	var partial []byte
	logged := 0
	return receiver{Process: p, address: netip.MustParseAddrPort(address), arrived: func() int {
		more, err := io.ReadAll(log)
		must(b, err)
		partial = append(partial, more...)
		whole := bytes.LastIndexByte(partial, '\n') + 1
		logged, partial = logged+bytes.Count(partial[:whole], []byte("OID: .1.3.6.1.6.3.1.1.5.3")), partial[whole:]
		return logged
	}}
}

// widenBuffers gives a peer's sockets the receive buffer that the mediator takes by default.
func widenBuffers(b *testing.B, p *harness.Process) {
	process, err := unix.PidfdOpen(p.PID(), 0)
	must(b, err)
	defer unix.Close(process)
	widened := false
	for number := range 32 {
		if fd, err := unix.PidfdGetfd(process, number, 0); err == nil {
			widened = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, int(config.Default().Traps.ReceiveBuffer)) == nil || widened
			unix.Close(fd)
		}
	}
	if !widened {
		b.Fatal("could not give snmptrapd the same socket buffer; the benchmark needs root")
	}
}

// startExporter runs snmp_exporter with a metric for each column of the two tables, and no lookups.
func startExporter(b *testing.B) (p *harness.Process, scrape func(netip.AddrPort) (values int)) {
	var text strings.Builder
	fmt.Fprintf(&text, "ports:\n  version: 2\n  auth: {community: %s}\n  walk: [1.3.6.1.2.1.2.2, 1.3.6.1.2.1.31.1.1]\n  metrics:\n", community)
	for _, column := range portColumns(b) {
		kind := map[mib.Base]string{mib.OctetString: "DisplayString", mib.ObjectIdentifier: "OctetString", mib.Counter32: "counter", mib.Counter64: "counter"}[column.Syntax.Base]
		if column.Name == "ifPhysAddress" {
			kind = "PhysAddress48"
		} else if kind == "" || column.Syntax.Base == mib.ObjectIdentifier {
			kind = "gauge"
		}
		fmt.Fprintf(&text, "  - {name: %s, oid: %s, type: %s, help: x, indexes: [{labelname: port, type: gauge}]}\n", column.Name, column.OID, kind)
	}
	file, address := filepath.Join(b.TempDir(), "snmp.yml"), fmt.Sprint("127.0.0.1:", harness.FreePort(b))
	must(b, os.WriteFile(file, []byte(text.String()), 0o600))
	p = harness.Launch(b, exec.Command(testenv.Tool(b, "prometheus-snmp-exporter"), "--config.file", file, "--web.listen-address", address))
	testenv.Eventually(b, "snmp_exporter", func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
	client := &http.Client{Transport: &http.Transport{DisableCompression: true, MaxIdleConnsPerHost: 64}}
	return p, func(device netip.AddrPort) int {
		response, err := client.Get("http://" + address + "/snmp?module=ports&target=" + device.String())
		if err != nil {
			return 0
		}
		defer response.Body.Close()
		page, _ := io.ReadAll(response.Body)
		return bytes.Count(page, []byte("\nif"))
	}
}

func portColumns(b *testing.B) (columns []*mib.Object) {
	for _, name := range []string{"ifEntry", "ifXEntry"} {
		entry, err := mib.Builtin().Resolve(name)
		must(b, err)
		columns = append(columns, mib.Builtin().Lookup(entry).Columns...)
	}
	return columns
}
