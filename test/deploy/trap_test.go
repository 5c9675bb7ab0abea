//go:build integration

package deploy

import (
	"bufio"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/collect"
)

// community has characters that a careless script or manifest would mangle.
const community = `it's "$ours" #1\n`

// sendTrap has net-snmp send one linkDown about an interface.
func sendTrap(t *testing.T, address, community string, ifIndex int) {
	t.Helper()
	dir, index := t.TempDir(), strconv.Itoa(ifIndex)
	run(t, "SNMP_PERSISTENT_DIR="+dir, "SNMPCONFPATH="+dir, "snmptrap", "-m", "", "-v2c", "-c", community, address, "42",
		"1.3.6.1.6.3.1.1.5.3", "1.3.6.1.2.1.2.2.1.1."+index, "i", index, "1.3.6.1.2.1.2.2.1.8."+index, "i", "2")
}

// linkDown matches the record of sendTrap's notification.
func linkDown(ifIndex int) func(*collect.Record) bool {
	return func(r *collect.Record) bool {
		return r.Notification == "linkDown" && len(r.Rows) == 1 && r.Rows[0].Suffix == strconv.Itoa(ifIndex) &&
			slices.ContainsFunc(r.Rows[0].Columns, func(v collect.Value) bool { return v.Name == "ifOperStatus" && v.Display == "down(2)" })
	}
}

// awaitRow waits for a trap's row in what "mediator collect" prints in a container.
func awaitRow(t *testing.T, collector string, ifIndex int) {
	t.Helper()
	awaitLog(t, collector, fmt.Sprintf(`notification linkDown\n.*\n +\[ifIndex=%d\] .*ifOperStatus=down\(2\)`, ifIndex))
}

// natsAnswer returns a NATS port's answer to a client or server that presents these credentials.
func natsAnswer(t *testing.T, address, user, password string) string {
	t.Helper()
	conn, err := net.DialTimeout("tcp", address, time.Minute)
	must(t, err)
	defer conn.Close()
	must(t, conn.SetDeadline(time.Now().Add(time.Minute)))
	greeting, err := bufio.NewReader(conn).ReadString('\n')
	must(t, err)
	if strings.Contains(greeting, `"tls_required":true`) {
		conn = tls.Client(conn, &tls.Config{InsecureSkipVerify: true}) // the mediators are the ones to verify it
	}
	connect, err := json.Marshal(map[string]string{"user": user, "pass": password})
	must(t, err)
	_, err = fmt.Fprintf(conn, "CONNECT %s\r\nPING\r\n", connect)
	must(t, err)
	for lines := bufio.NewScanner(conn); lines.Scan(); {
		if line := lines.Text(); line == "PONG" || strings.HasPrefix(line, "-ERR") {
			return line
		}
	}
	return "no answer"
}

// checkNATSAuthenticates tries both of a server's ports with missing and wrong passwords.
func checkNATSAuthenticates(t *testing.T, host, password string) {
	t.Helper()
	if answer := natsAnswer(t, host+":4222", "mediator", password); answer != "PONG" {
		t.Errorf("the right password got %q", answer)
	}
	for _, c := range []struct{ port, user, password string }{
		{"4222", "", ""}, {"4222", "mediator", ""}, {"4222", "mediator", "$CLIENT_PASSWORD"},
		{"6222", "", ""}, {"6222", "route", "$ROUTE_PASSWORD"}, {"6222", "route", password},
	} {
		if answer := natsAnswer(t, host+":"+c.port, c.user, c.password); !strings.Contains(answer, "Authorization Violation") {
			t.Errorf("%+v got %q", c, answer)
		}
	}
}
