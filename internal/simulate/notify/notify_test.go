package notify

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gosnmp/gosnmp"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/snmp/usm"
	"github.com/mibflow/mibflow/internal/testenv"
)

func community(version snmp.Version) *snmp.Credential {
	return &snmp.Credential{Version: version, Community: secret.New("traps")}
}

func user() *snmp.Credential {
	return &snmp.Credential{
		Version: snmp.V3, User: "tester", Auth: "SHA-256", Priv: "AES",
		AuthPassword: secret.New("auth-password"), PrivPassword: secret.New("priv-password"),
	}
}

type arrival struct {
	snmp.Message
	from     netip.Addr
	datagram []byte
}

// receiver keeps the notifications that it accepts, and answers informs after the first few.
type receiver struct {
	addr     netip.AddrPort
	mu       sync.Mutex
	arrivals []arrival
}

func receive(t *testing.T, ignore int) *receiver {
	conn, err := bind(netip.MustParseAddr("127.0.0.1"))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	r := &receiver{addr: conn.LocalAddr().(*net.UDPAddr).AddrPort()}
	security, users := usm.NewReceiver(usm.Engine{ID: "receiver", Boots: 7, Start: time.Now().Add(-time.Hour)}, 100), usm.Users{}
	users.Add(usm.NewUser(user()))
	go func() {
		for {
			buffer := make([]byte, 1024)
			n, from, err := conn.ReadFromUDPAddrPort(buffer)
			a := arrival{from: from.Addr(), datagram: buffer[:max(n, 0)]}
			if err != nil || a.Parse(string(a.datagram)) != nil {
				return
			}
			if answer := r.accept(security, users, a, ignore); answer != nil {
				_, _ = conn.WriteToUDPAddrPort(answer, from)
			}
		}
	}()
	return r
}

func (r *receiver) accept(security *usm.Receiver, users usm.Users, a arrival, ignore int) []byte {
	var keys *usm.Keys
	if a.Version == snmp.V3 {
		var refusal usm.Refusal
		keys, refusal = security.Accept(users, usm.Incoming{Message: &a.Message, Datagram: a.datagram, Source: a.from, Time: time.Now(), Scratch: make([]byte, 1024)})
		if refusal != usm.Accepted {
			return security.Report(nil, &a.Message, keys, refusal, time.Now())
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.arrivals = append(r.arrivals, a); a.PDU.Type != snmp.InformRequest || len(r.arrivals) <= ignore {
		return nil
	}
	if a.PDU.Type = snmp.Response; keys != nil {
		return security.Reply(nil, &a.Message, keys, a.PDU, time.Now())
	}
	return a.Append(nil)
}

func (r *receiver) wait(t *testing.T, n int) (arrivals []arrival) {
	testenv.Eventually(t, "the notifications", func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		arrivals = r.arrivals
		return len(arrivals) >= n
	})
	return arrivals
}

func sender(t *testing.T, c Config) *Sender {
	s, err := Open(c)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

func TestTrapV1Header(t *testing.T) {
	for name, want := range map[string]string{
		"1.3.6.1.6.3.1.1.5.3":     ".1.3.6.1.6.3.1.1.5 2 0",
		"1.3.6.1.4.1.32473.0.9":   ".1.3.6.1.4.1.32473 6 9",
		"1.3.6.1.2.1.14.16.2.200": ".1.3.6.1.2.1.14.16.2 6 200",
	} {
		r := receive(t, 0)
		if err := sender(t, Config{To: r.addr, Credential: community(snmp.V1)}).Trap(simulate.Notification{OID: oid.MustParse(name), Uptime: 42, Context: "c"}); err != nil {
			t.Fatal(err)
		}
		p, err := (&gosnmp.GoSNMP{}).UnmarshalTrap(r.wait(t, 1)[0].datagram, false)
		if err != nil {
			t.Fatal(err)
		}
		if got := fmt.Sprintln(p.Enterprise, p.GenericTrap, p.SpecificTrap, p.AgentAddress, p.Timestamp, p.Community); got != want+" 127.0.0.1 42 traps@c\n" {
			t.Errorf("%s gave %s", name, got)
		}
	}
}

func TestInformRepeatsItsRequestID(t *testing.T) {
	for _, credential := range []*snmp.Credential{community(snmp.V2c), user()} {
		r := receive(t, 2)
		if err := sender(t, Config{To: r.addr, Credential: credential, Timeout: 20 * time.Millisecond, Attempts: 3000}).Inform(t.Context(), LinkDown(1)); err != nil {
			t.Fatal(err)
		}
		if got := r.wait(t, 3); got[0].PDU != got[2].PDU || (got[0].Version == snmp.V3 && got[0].ID == got[2].ID) {
			t.Errorf("sent %+v, and then %+v", got[0].Message, got[2].Message)
		}
	}
}

func TestInformFailures(t *testing.T) {
	r := receive(t, 1000)
	if err := sender(t, Config{To: r.addr, Credential: community(snmp.V2c), Timeout: time.Millisecond}).Inform(t.Context(), LinkDown(1)); !errors.Is(err, ErrUnanswered) {
		t.Errorf("silence gave %v", err)
	}
	wrong := user()
	wrong.AuthPassword = secret.New("other-password")
	if err := sender(t, Config{To: r.addr, Credential: wrong, Timeout: time.Minute}).Inform(t.Context(), LinkDown(1)); err == nil || !strings.Contains(err.Error(), "wrong_auth_key") {
		t.Errorf("a wrong key gave %v", err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
	defer cancel()
	if err := sender(t, Config{To: r.addr, Credential: community(snmp.V2c), Timeout: time.Hour}).Inform(ctx, LinkDown(1)); !errors.Is(err, ctx.Err()) || err == nil {
		t.Errorf("an ended context gave %v", err)
	}
}

func TestLoadNumbersItsNotifications(t *testing.T) {
	const count = 130 // past one burst and a one-octet index, but within a socket's buffer
	sources := 1
	if runtime.GOOS == "linux" {
		sources = 3
	}
	for _, l := range []Load{
		{Config: Config{Credential: community(snmp.V2c)}}, {Config: Config{Credential: user()}, Rate: 5000},
		{Config: Config{Credential: community(snmp.V2c)}, Inform: true, Rate: 5000}, {Config: Config{Credential: user()}, Inform: true, Window: 2},
	} {
		r := receive(t, 0)
		l.To, l.Count, l.Sources, l.Timeout = r.addr, count, sources, time.Minute
		if result, err := l.Run(t.Context()); err != nil || result.Sent != count || (l.Inform && result.Answered != count) {
			t.Fatalf("got %+v, %v", result, err)
		}
		missing, from := map[snmp.Varbinds]int{}, map[netip.Addr]bool{}
		for n := range uint32(count) {
			column := func(c uint32) oid.OID { return oid.MustParse("1.3.6.1.2.1.2.2.1").Child(c, n+1) }
			missing[snmp.EncodeVarbinds(
				simulate.Number(snmp.SysUpTime, snmp.TimeTicks, uint64(n+1)), simulate.Pointer(snmp.TrapOID, oid.MustParse("1.3.6.1.6.3.1.1.5.3")),
				simulate.Integer(column(1), int32(n+1)), simulate.Integer(column(7), int32(1+n%2)), simulate.Integer(column(8), 2),
			)] = int(n)
		}
		for _, a := range r.wait(t, count) {
			if n := missing[a.PDU.Varbinds]; !l.Inform && int(a.from.As4()[3]) != 1+n%sources {
				t.Fatalf("trap %d came from %v", n+1, a.from)
			}
			delete(missing, a.PDU.Varbinds)
			from[a.from] = true
		}
		if len(missing) > 0 || len(from) != sources {
			t.Errorf("%d are missing, and they came from %v", len(missing), from)
		}
	}
}

func TestPacerCatchesUpWithoutAFlood(t *testing.T) {
	now := time.Unix(1e9, 0)
	p, sent := pacer{rate: 20000, start: now}, 0
	for ms := range 1001 {
		if stalled := ms > 100 && ms < 300; !stalled {
			n, _ := p.due(sent, now)
			if sent += n; n > 100 || (ms > 600 && (n < 19 || n > 21)) {
				t.Fatalf("%d were due at %d ms", n, ms)
			}
		}
		now = now.Add(time.Millisecond)
	}
	if sent != 20001 {
		t.Errorf("a second gave %d", sent)
	}
}
