//go:build integration

package notify

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
)

func TestSnmptrapdTakesEveryKind(t *testing.T) {
	from := netip.MustParseAddr("127.0.0.1")
	free, err := bind(from)
	if err != nil {
		t.Fatal(err)
	}
	to := free.LocalAddr().(*net.UDPAddr).AddrPort()
	free.Close()
	folder := t.TempDir()
	settings, log := filepath.Join(folder, "settings"), filepath.Join(folder, "log")
	const keys = "tester SHA-256 auth-password AES priv-password"
	text := fmt.Sprintf("createUser -e 0x%x %s\ncreateUser %[2]s\nauthUser log tester priv\nauthCommunity log traps\n", simulate.EngineID(from), keys)
	if err := os.WriteFile(settings, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	daemon := exec.CommandContext(t.Context(), testenv.Tool(t, "snmptrapd"), "-f", "-C", "-c", settings, "-n", "-On", "-Lf", log, "udp:"+to.String())
	daemon.Env = append(os.Environ(), "MIBS=", "SNMP_PERSISTENT_DIR="+folder)
	if err := daemon.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = daemon.Wait() })
	logged := func(want string) {
		testenv.Eventually(t, want, func() bool {
			got, _ := os.ReadFile(log)
			return strings.Contains(string(got), want)
		})
	}
	logged("NET-SNMP version")
	for i, credential := range []*snmp.Credential{community(snmp.V1), community(snmp.V2c), user(), community(snmp.V2c), user()} {
		s := sender(t, Config{To: to, Credential: credential, Timeout: 20 * time.Second})
		if i < 3 {
			err = s.Trap(LinkDown(i + 1))
		} else {
			err = s.Inform(t.Context(), LinkDown(i+1))
		}
		if err != nil {
			t.Fatal(err)
		}
		logged(fmt.Sprintf(".1.3.6.1.2.1.2.2.1.1.%d = INTEGER: %[1]d", i+1))
	}
	logged("Link Down Trap")
}
