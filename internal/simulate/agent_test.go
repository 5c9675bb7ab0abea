package simulate

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gosnmp/gosnmp"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/snmp"
)

func example(arcs ...uint32) oid.OID { return oid.MustParse("1.3.6.1.4.1.32473").Child(arcs...) }

func testUser() *snmp.Credential {
	return &snmp.Credential{
		Version: snmp.V3, User: "tester", Auth: "SHA-256", Priv: "AES",
		AuthPassword: secret.New("auth-password"), PrivPassword: secret.New("priv-password"),
	}
}

func testDevice() *Device {
	return &Device{
		Community: "read", WriteCommunity: "write", Users: []*snmp.Credential{testUser()},
		Contexts: map[string]View{
			"":      NewStatic(Text(example(3, 0), "last"), Integer(example(1, 0), -7), Number(example(2, 0), snmp.Counter64, 1<<40)),
			"other": NewStatic(Text(example(1, 0), "elsewhere")),
		},
	}
}

func serve(t *testing.T, d *Device) *Agent {
	t.Helper()
	a, err := Listen("127.0.0.1:0", d)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { a.Close() })
	return a
}

func dial(t *testing.T, at netip.AddrPort, version gosnmp.SnmpVersion, community string) *gosnmp.GoSNMP {
	t.Helper()
	g := &gosnmp.GoSNMP{Target: at.Addr().String(), Port: at.Port(), Version: version, Community: community, Timeout: 30 * time.Second}
	if version == gosnmp.Version3 {
		g.SecurityModel, g.MsgFlags = gosnmp.UserSecurityModel, gosnmp.AuthPriv
		g.SecurityParameters = &gosnmp.UsmSecurityParameters{
			UserName: "tester", AuthenticationProtocol: gosnmp.SHA256, AuthenticationPassphrase: "auth-password",
			PrivacyProtocol: gosnmp.AES, PrivacyPassphrase: "priv-password",
		}
	}
	if err := g.Connect(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { g.Close() })
	return g
}

func request(version snmp.Version, community string, pdu snmp.PDU, names ...oid.OID) []byte {
	var list []snmp.Varbind
	for _, name := range names {
		list = append(list, snmp.Varbind{Name: name, Type: snmp.Null})
	}
	pdu.Varbinds = snmp.EncodeVarbinds(list...)
	return (&snmp.Message{Version: version, Community: community, PDU: pdu}).Append(nil)
}

func answerOf(d *Device, datagram []byte) []byte {
	local := netip.MustParseAddr("127.0.0.1")
	return newResponder(d, usersOf(d), local).answer(&exchange{}, datagram, local, time.Now())
}

func summarize(answer []byte) string {
	var m snmp.Message
	if m.Parse(string(answer)) != nil {
		return "silence"
	}
	text := fmt.Sprintf("%v@%d", m.PDU.Status, m.PDU.Index)
	for v := (snmp.Varbind{}); m.PDU.Varbinds.Next(&v); {
		text += fmt.Sprintf(" %v=%x", v.Name.After(example()), v.Type)
	}
	return text
}

func TestOperations(t *testing.T) {
	get, next, set := snmp.PDU{Type: snmp.GetRequest}, snmp.PDU{Type: snmp.GetNextRequest}, snmp.PDU{Type: snmp.SetRequest}
	bulk := snmp.PDU{Type: snmp.GetBulkRequest, Status: 1, Index: 9}
	for name, c := range map[string]struct {
		request []byte
		want    string
	}{
		"exceptions":         {request(snmp.V2c, "read", get, example(1, 0), example(1, 1), example(9, 0)), "noError@0 1.0=2 1.1=81 9.0=80"},
		"end of view":        {request(snmp.V2c, "read", next, example(1, 0), example(3, 0)), "noError@0 2.0=46 3.0=82"},
		"bulk":               {request(snmp.V2c, "read", bulk, example(), example(1, 0), example(2, 0)), "noError@0 1.0=2 2.0=46 3.0=4 3.0=4 3.0=82 3.0=82 3.0=82"},
		"v1 hides Counter64": {request(snmp.V1, "read", get, example(1, 0), example(2, 0)), "noSuchName@2 1.0=5 2.0=5"},
		"v1 skips Counter64": {request(snmp.V1, "read", next, example(1, 0)), "noError@0 3.0=4"},
		"v1 end of view":     {request(snmp.V1, "read", next, example(3, 0)), "noSuchName@1 3.0=5"},
		"v1 has no bulk":     {request(snmp.V1, "read", bulk, example()), "silence"},
		"context":            {request(snmp.V2c, "read@other", get, example(1, 0)), "noError@0 1.0=4"},
		"unknown context":    {request(snmp.V2c, "read@none", get, example(1, 0)), "silence"},
		"longer community":   {request(snmp.V2c, "readother", get, example(1, 0)), "silence"},
		"empty community":    {request(snmp.V2c, "", get, example(1, 0)), "silence"},
		"set as reader":      {request(snmp.V2c, "read", set, example(1, 0)), "noAccess@1 1.0=5"},
		"set as writer":      {request(snmp.V2c, "write", set, example(1, 0)), "notWritable@1 1.0=5"},
		"v1 set":             {request(snmp.V1, "write", set, example(1, 0)), "noSuchName@1 1.0=5"},
		"too big":            {request(snmp.V2c, "read", get, slices.Repeat([]oid.OID{example(3, 0)}, 3500)...), "tooBig@0"},
		"a response":         {request(snmp.V2c, "read", snmp.PDU{Type: snmp.Response}, example(1, 0)), "silence"},
	} {
		if got := summarize(answerOf(testDevice(), c.request)); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestBulkFillsTheMessage(t *testing.T) {
	view := NewStatic()
	for i := range uint32(100) {
		view.Put(Text(example(1, 99-i), "value"))
	}
	for size := 484; size < 520; size++ {
		d := &Device{Community: "read", MaxSize: size, Contexts: map[string]View{"": view}}
		got := len(answerOf(d, request(snmp.V2c, "read", snmp.PDU{Type: snmp.GetBulkRequest, RequestID: 1 << 30, Index: 1 << 30}, example())))
		if got > size || got < size-32 {
			t.Errorf("a limit of %d gave %d octets", size, got)
		}
	}
}

func TestUserReachesContexts(t *testing.T) {
	g := dial(t, serve(t, testDevice()).Addr(), gosnmp.Version3, "")
	g.ContextName = "other"
	got, err := g.Get([]string{example(1, 0).String()})
	if err != nil || fmt.Sprintf("%s", got.Variables[0].Value) != "elsewhere" {
		t.Fatalf("got %+v, %v", got, err)
	}
	g.ContextName = "none"
	if got, _ = g.Get([]string{example(1, 0).String()}); got.PDUType != gosnmp.Report || !strings.HasSuffix(got.Variables[0].Name, "6.3.12.1.5.0") {
		t.Errorf("an unknown context gave %+v", got)
	}
}

func TestInterceptChangesAndDrops(t *testing.T) {
	var send atomic.Bool
	d := testDevice()
	d.Intercept = func(_ *snmp.Message, response *snmp.PDU) bool {
		response.Status = snmp.GenErr
		return send.Load()
	}
	if got := answerOf(d, request(snmp.V2c, "read", snmp.PDU{Type: snmp.GetRequest}, example(1, 0))); got != nil {
		t.Errorf("a dropped answer was sent: %x", got)
	}
	send.Store(true)
	a := serve(t, testDevice())
	a.Replace(d)
	if got, err := dial(t, a.Addr(), gosnmp.Version2c, "read").Get([]string{example(1, 0).String()}); err != nil || got.Error != gosnmp.GenErr {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestStaticChanges(t *testing.T) {
	s := NewStatic(Integer(example(1, 200), 1), Integer(example(1, 200), 2), Integer(example(2, 1), 3), Integer(example(2, 2), 4))
	s.Put(Integer(example(1, 16384), 5))
	s.Put(Integer(example(1, 3), 6))
	s.Delete(example(2), example(7))
	s.PutFunc(example(3, 0), snmp.Counter32, func(time.Duration) uint64 { return 1<<32 + 8 })
	want := []snmp.Varbind{
		Integer(example(1, 3), 6), Integer(example(1, 4), 9), Integer(example(1, 200), 2), Integer(example(1, 16384), 5),
		{Name: example(3, 0), Type: snmp.Counter32, Number: 8},
	}
	if got := Walk(Merge(s, NewStatic(Integer(example(1, 3), 0), want[1])), ""); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func FuzzAnswer(f *testing.F) {
	f.Add(request(snmp.V2c, "read", snmp.PDU{Type: snmp.GetBulkRequest, Index: 5}, example()))
	f.Add(request(snmp.V1, "write", snmp.PDU{Type: snmp.SetRequest}, example(1, 0)))
	f.Add(request(snmp.V3, "", snmp.PDU{Type: snmp.GetRequest}))
	f.Fuzz(func(t *testing.T, datagram []byte) {
		if answer := answerOf(testDevice(), datagram); len(answer) > 0 && summarize(answer) == "silence" {
			t.Errorf("unreadable answer %x", answer)
		}
	})
}
