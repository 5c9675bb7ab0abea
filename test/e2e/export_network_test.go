//go:build integration && linux

package e2e

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mibflow/mibflow/internal/simulate/notify"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

func TestTheBinaryFollowsItsCollectorsName(t *testing.T) {
	t.Parallel()
	const dead = "127.0.0.2 collector.test\n"
	for name, before := range map[string]string{"udp": "", "dtls": "", "udp after a dead address": dead, "dtls after a dead address": dead} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			scheme, _, _ := strings.Cut(name, " ")
			dir, port := t.TempDir(), harness.FreePort(t)
			harness.Certificate(t, dir, "127.0.0.1")
			keys, flags := "", []string(nil)
			if scheme == "dtls" {
				keys = fmt.Sprintf("tls: {ca_file: %s/cert.pem, server_name: 127.0.0.1}", dir)
				flags = []string{"--tls-cert", dir + "/cert.pem", "--tls-key", dir + "/key.pem"}
			}
			collector := func(host string) *harness.Process {
				p := harness.Launch(t, exec.Command(harness.Binary(t), append([]string{"collect", "--json", fmt.Sprintf("%s://%s:%d", scheme, host, port)}, flags...)...))
				p.Await(`(?i)listening`)
				return p
			}
			old, current := collector("127.0.0.3"), collector("127.0.0.4")
			write := func(name, content string) {
				trapMust(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
			}
			write("nsswitch.conf", "hosts: files\n")
			write("hosts", before+"127.0.0.3 collector.test\n")
			m := harness.Prepare(t, serviceConfig+fmt.Sprintf("collectors: [{url: '%s://collector.test:%d', %s}]", scheme, port, keys))
			// The mounts are private to the mediator.
			m.Restart(testenv.Tool(t, "unshare"), "--mount", "--propagation", "private", "sh", "-c",
				`mount --bind "$0/hosts" /etc/hosts && mount --bind "$0/nsswitch.conf" /etc/nsswitch.conf && exec "$@"`, dir)

			sendInforms(t, m, "one", 1, 1)
			old.Await(`"notification":"linkDown"`)
			write("hosts", "127.0.0.4 collector.test\n")
			sender := serviceSender(t, m, "one", time.Minute)
			testenv.Eventually(t, "a notification at the new address", func() bool {
				trapMust(t, sender.Inform(t.Context(), notify.LinkDown(2)))
				return strings.Contains(current.Output(), `"notification":"linkDown"`)
			})
			write("hosts", "127.0.0.1 localhost\n")
			m.Await(`name can't be looked up`)
			sendInforms(t, m, "one", 3, 3)
			current.Await(`"notification":"linkDown".*"suffix":"3"`)
			if lost := m.Metric("export_dropped_total"); lost != 0 {
				t.Errorf("%v notifications were lost", lost)
			}
		})
	}
}

// distantSite is a mediator in a namespace of its own, a link away from its collector's host.
type distantSite struct {
	*harness.Mediator
	t          *testing.T
	near, far  trapNamespace
	connection trapConn
	client     http.Client
}

func newDistantSite(t *testing.T, url string) *distantSite {
	s := &distantSite{t: t, near: newTrapNamespace(t), far: newTrapNamespace(t)}
	s.near.connect("lan", "192.0.2.1/24", s.far, "192.0.2.10/24")
	s.near.ip("address add 2001:db8::1/64 dev lan nodad")
	s.far.ip("address add 2001:db8::10/64 dev lan nodad")
	s.Mediator = harness.Prepare(t, trapConfig(url, "127.0.0.1:162"))
	s.Restart(s.near.wrapper()...)
	s.connection = s.near.dial(netip.MustParseAddr("127.0.0.1"), s.Traps())
	s.client.Transport = &http.Transport{DialContext: s.dialInside}
	t.Cleanup(s.client.CloseIdleConnections)
	return s
}

func (s *distantSite) inform(from, to int32) {
	for n := from; n <= to; n++ {
		s.connection.ask(trapMessage(snmp.InformRequest, n, ""))
	}
}

// dialInside opens a connection from the mediator's namespace.
func (s *distantSite) dialInside(_ context.Context, network, address string) (conn net.Conn, err error) {
	namespace, err := os.Open(s.near.file())
	if err != nil {
		return nil, err
	}
	defer namespace.Close()
	var dialing sync.WaitGroup
	dialing.Go(func() {
		runtime.LockOSThread() // so that the thread ends with the goroutine
		if err = unix.Setns(int(namespace.Fd()), unix.CLONE_NEWNET); err == nil {
			conn, err = net.Dial(network, address)
		}
	})
	dialing.Wait()
	return conn, err
}

// metric reads one series, given to its last label.
func (s *distantSite) metric(series string) float64 {
	response, err := s.client.Get(s.HTTP + "/metrics")
	trapMust(s.t, err)
	defer response.Body.Close()
	page, err := io.ReadAll(response.Body)
	trapMust(s.t, err)
	_, rest, _ := strings.Cut(string(page), "\nmediator_"+series+" ")
	text, _, _ := strings.Cut(rest, "\n")
	value, _ := strconv.ParseFloat(text, 64) // an absent series is 0
	return value
}

func (s *distantSite) expect(exported, lost, up float64) {
	s.t.Helper()
	var got [2]float64
	testenv.Eventually(s.t, "every notification to be counted", func() bool {
		got = [2]float64{s.metric(`exported_observations_total{collector="main"}`), s.metric(`export_dropped_total{collector="main",reason="refused"}`)}
		return got[0]+got[1] >= exported+lost
	})
	if is := s.metric(`collector_up{collector="main"}`); got != [2]float64{exported, lost} || is != up {
		s.t.Fatalf("exported and lost are %v and collector_up is %v, want [%v %v] and %v", got, is, exported, lost, up)
	}
}

func (s *distantSite) collect(url string) *harness.Process {
	p := harness.Launch(s.t, s.far.command(harness.Binary(s.t), "collect", "--json", url))
	p.Await(`(?i)listening`)
	return p
}

// Beyond loopback, Linux answers about one datagram a second with an error, and a missing host takes three seconds to tell.
func TestADistantDeadUDPCollectorShowsEveryLoss(t *testing.T) {
	t.Parallel()
	for name, host := range map[string]string{"port": "192.0.2.10", "IPv6 port": "[2001:db8::10]", "host": "192.0.2.11"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newDistantSite(t, "udp://"+host)
			s.inform(1, 1)
			s.expect(0, 1, 0)
			s.inform(2, 60)
			s.expect(0, 60, 0)
			if n := strings.Count(s.Output(), "exporting to a collector"); n != 1 {
				t.Errorf("a dead collector came up %d times", n)
			}
			s.far.ip("address add 192.0.2.11/24 dev lan")
			c := s.collect("udp://" + host)
			s.Await(`(?s)exporting to a collector.*exporting to a collector`)
			s.inform(61, 61)
			c.Await(`"notification":"coldStart"`)
			s.expect(1, 60, 1)
		})
	}
}

func TestAFullQueueAtTheInterfaceLosesNoDatagram(t *testing.T) {
	t.Parallel()
	s := newDistantSite(t, "udp://192.0.2.10")
	c := s.collect("udp://192.0.2.10")
	trapMust(t, s.near.command(testenv.Tool(t, "tc"), "qdisc", "add", "dev", "lan", "root", "tbf", "rate", "200kbit", "burst", "1600", "limit", "1600").Run())
	const sent = 100
	for n := range sent {
		s.connection.send(shapedTrap(n, n))
	}
	testenv.Eventually(t, "every notification", func() bool { return strings.Count(c.Output(), `"notification":"coldStart"`) >= sent })
}
