package poll

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
)

const (
	ifEntry  oid.OID = "\x2b\x06\x01\x02\x01\x02\x02\x01"
	ifXEntry oid.OID = "\x2b\x06\x01\x02\x01\x1f\x01\x01\x01"
	vendor   oid.OID = "\x2b\x06\x01\x04\x01\x81\xfd\x59\x09\x01" // 1.3.6.1.4.1.32473.9.1, which no MIB defines
)

// tester is what testing and rapid have in common.
type tester interface {
	Helper()
	Fatalf(string, ...any)
	Cleanup(func())
	Context() context.Context
}

type intercept = func(request *snmp.Message, response *snmp.PDU) (send bool)

// rig is a simulated device and our view of it. No test waits for a timeout: when
// an answer is dropped or ignored, the rig ends the session's wait at once.
type rig struct {
	*Agent
	t       tester
	device  *simulate.Agent
	access  Access
	limit   int
	session atomic.Pointer[Session]
	changes []string
	// intercepting orders what an intercept wrote before the test's reading of it, as the socket between them does not.
	intercepting sync.Mutex
}

func newRig(t tester, view simulate.View, fault intercept) *rig {
	return newRigOf(t, &simulate.Device{Community: "read", WriteCommunity: "write", Contexts: map[string]simulate.View{"": view}, Intercept: fault})
}

func newRigOf(t tester, d *simulate.Device) *rig {
	t.Helper()
	r := &rig{t: t, access: Access{Version: snmp.V2c, Community: secret.New("read")}, limit: 100_000}
	if fault := d.Intercept; fault != nil {
		d.Intercept = func(request *snmp.Message, response *snmp.PDU) bool {
			r.intercepting.Lock()
			send := fault(request, response)
			r.intercepting.Unlock()
			if !send {
				r.expire()
			}
			return send
		}
	}
	var err error
	if r.device, err = simulate.Listen("127.0.0.1:0", d); err != nil {
		t.Fatalf("%v", err)
	}
	t.Cleanup(func() { r.device.Close() })
	r.Agent = &Agent{
		Address: r.device.Addr(), Settings: Settings{Timeout: 30 * time.Second, Retries: 2, MaxRepetitions: 25},
		Refused: func(string) { r.expire() }, Changed: func(what string) { r.changes = append(r.changes, what) },
	}
	return r
}

func (r *rig) expire() { _ = r.session.Load().conn.SetReadDeadline(time.Unix(1, 0)) }

func (r *rig) open() *Session {
	r.t.Helper()
	s, err := r.Open(r.t.Context(), r.access, r.limit)
	if err != nil {
		r.t.Fatalf("%v", err)
	}
	r.t.Cleanup(s.Close)
	r.session.Store(s)
	return s
}

func planOf(names ...oid.OID) *Plan { return NewPlan(mib.Builtin(), names) }

func (r *rig) poll(names ...oid.OID) *Result {
	result := r.open().Poll(planOf(names...), Options{})
	r.intercepting.Lock()
	defer r.intercepting.Unlock()
	return result
}

// requests returns how many datagrams the device gets during a call.
func (r *rig) requests(do func()) int {
	before := r.device.Requests()
	do()
	return int(r.device.Requests() - before)
}

func (r *rig) socket(address string) *net.UDPConn {
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.MustParseAddrPort(address)))
	if err != nil {
		r.t.Fatalf("%v", err)
	}
	r.t.Cleanup(func() { conn.Close() })
	return conn
}

// relay stands between us and the device. It sends on, from the socket out if
// there is one, what alter makes of each answer; nil is silence.
func (r *rig) relay(out *net.UDPConn, alter func(answer []byte) []byte) {
	front, back := r.socket("127.0.0.1:0"), r.socket("127.0.0.1:0")
	if r.Address = front.LocalAddr().(*net.UDPAddr).AddrPort(); out == nil {
		out = front
	}
	go func() {
		buffer := make([]byte, snmp.MaxDatagram)
		for {
			n, manager, err := front.ReadFromUDPAddrPort(buffer)
			if err != nil {
				return
			}
			_, _ = back.WriteToUDPAddrPort(buffer[:n], r.device.Addr())
			if n, err = back.Read(buffer); err != nil {
				return
			}
			if answer := alter(slices.Clone(buffer[:n])); answer != nil {
				_, _ = out.WriteToUDPAddrPort(answer, manager)
			} else {
				r.expire()
			}
		}
	}()
}

// table has the columns and rows from 1, each cell with a value of its own.
func table(entry oid.OID, columns, rows uint32) (cells []snmp.Varbind) {
	for column := uint32(1); column <= columns; column++ {
		for row := uint32(1); row <= rows; row++ {
			cells = append(cells, simulate.Integer(entry.Child(column, row), int32(1000*column+row)))
		}
	}
	return cells
}

// among puts cells between other objects, as a real agent has them.
func among(cells ...snmp.Varbind) *simulate.Static {
	return simulate.NewStatic(append([]snmp.Varbind{simulate.Text(snmp.SysDescr, "first"), simulate.Text(snmp.EngineID, "the last")}, cells...)...)
}

// ordered is a view that walks its varbinds in the order given. From a name that
// it lacks, it goes to the first in that order that is greater.
type ordered []snmp.Varbind

func (o ordered) Get(name oid.OID) snmp.Varbind {
	if i := slices.IndexFunc(o, func(v snmp.Varbind) bool { return v.Name == name }); i >= 0 {
		return o[i]
	}
	return snmp.Varbind{Name: name, Type: snmp.NoSuchObject}
}

func (o ordered) Next(name oid.OID) snmp.Varbind {
	i := slices.IndexFunc(o, func(v snmp.Varbind) bool { return v.Name == name }) + 1
	if i == 0 {
		i = slices.IndexFunc(o, func(v snmp.Varbind) bool { return oid.Compare(v.Name, name) > 0 })
	}
	if i < 0 || i == len(o) {
		return snmp.Varbind{Name: name, Type: snmp.EndOfMibView}
	}
	return o[i]
}

// detour is a view that goes on from some names to the wrong ones.
type detour struct {
	simulate.View
	after map[oid.OID]oid.OID
}

func (d detour) Next(name oid.OID) snmp.Varbind {
	if to, found := d.after[name]; found {
		return d.Get(to)
	}
	return d.View.Next(name)
}

func decode(list snmp.Varbinds) (all []snmp.Varbind) {
	for v := (snmp.Varbind{}); list.Next(&v); {
		all = append(all, v)
	}
	return all
}

func holds(p *snmp.PDU, root oid.OID) bool {
	return slices.ContainsFunc(decode(p.Varbinds), func(v snmp.Varbind) bool { return v.Name.Under(root) })
}

// failAt answers with an error status in place of anything under root.
func failAt(root oid.OID, status snmp.Status) intercept {
	return func(request *snmp.Message, response *snmp.PDU) bool {
		if holds(response, root) {
			response.Status, response.Index, response.Varbinds = status, 1, request.PDU.Varbinds
		}
		return true
	}
}

func without(cells []snmp.Varbind, roots ...oid.OID) []snmp.Varbind {
	return slices.DeleteFunc(slices.Clone(cells), func(v snmp.Varbind) bool { return slices.ContainsFunc(roots, v.Name.Under) })
}

// expect checks that a poll read exactly these varbinds, in any order, with faults of these reasons.
func expect(t tester, r *Result, want []snmp.Varbind, reasons ...string) {
	t.Helper()
	var faults []string
	for _, f := range r.Faults {
		faults = append(faults, f.Reason)
	}
	if !slices.Equal(faults, reasons) {
		t.Fatalf("the faults are %v %v, want %v", faults, r.Faults, reasons)
	}
	byName := func(a, b snmp.Varbind) int { return oid.Compare(a.Name, b.Name) }
	got := slices.SortedFunc(slices.Values(append(r.Under(""), r.Scalars...)), byName)
	want = slices.SortedFunc(slices.Values(want), byName)
	for i := range min(len(got), len(want)) {
		if got[i] != want[i] {
			t.Fatalf("varbind %d is %v, want %v", i, got[i], want[i])
		}
	}
	if len(got) != len(want) {
		t.Fatalf("got %d varbinds, want %d", len(got), len(want))
	}
}
