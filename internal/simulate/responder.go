package simulate

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/snmp/usm"
)

const (
	maxMessage = 65507 // the most that UDP carries over IPv4

	unknownContexts    oid.OID = "\x2b\x06\x01\x06\x03\x0c\x01\x05\x00"     // 1.3.6.1.6.3.12.1.5.0
	unknownPDUHandlers oid.OID = "\x2b\x06\x01\x06\x03\x0b\x02\x01\x03\x00" // 1.3.6.1.6.3.11.2.1.3.0
)

// responder turns requests into answers, without I/O. One goroutine uses it.
type responder struct {
	Device
	users    usm.Users
	receiver *usm.Receiver
	reported map[oid.OID]uint64
}

// exchange is one request and the buffers for its answer, which the next reuses.
type exchange struct {
	request           snmp.Message
	response          snmp.PDU
	names             []oid.OID
	plain, list, wire []byte
}

// usersOf is apart from newResponder so that a fleet hashes each password once.
func usersOf(d *Device) usm.Users {
	users := usm.Users{}
	for _, c := range d.Users {
		users.Add(usm.NewUser(c))
	}
	return users
}

func newResponder(d *Device, users usm.Users, address netip.Addr) *responder {
	r := &responder{Device: *d, users: users, reported: map[oid.OID]uint64{}}
	r.MaxSize = min(cmp.Or(r.MaxSize, maxMessage), maxMessage)
	r.Engine.ID, r.Engine.Boots = cmp.Or(r.Engine.ID, EngineID(address)), cmp.Or(r.Engine.Boots, 1)
	if r.Engine.Start.IsZero() {
		r.Engine.Start = time.Now()
	}
	r.receiver = usm.NewReceiver(r.Engine, len(d.Users))
	return r
}

// answer returns the datagram to send back, if any. It is valid until x is reused.
func (r *responder) answer(x *exchange, datagram []byte, from netip.Addr, now time.Time) []byte {
	if x.request.Parse(snmp.View(datagram)) != nil {
		return nil
	}
	if x.request.Version == snmp.V3 {
		return r.answerUser(x, datagram, from, now)
	}
	view, writable := r.admit(x.request.Community)
	if view == nil || !r.respond(x, view, writable, r.MaxSize) {
		return nil
	}
	m := snmp.Message{Version: x.request.Version, Community: x.request.Community, PDU: x.response}
	x.wire = m.Append(x.wire[:0])
	return x.wire
}

func (r *responder) admit(community string) (view View, writable bool) {
	if view = r.context(community, r.WriteCommunity); view != nil {
		return view, true
	}
	return r.context(community, r.Community), false
}

func (r *responder) context(community, known string) View {
	rest, ok := strings.CutPrefix(community, known)
	name, named := strings.CutPrefix(rest, "@")
	if !ok || known == "" || named == (name == "") {
		return nil
	}
	return r.Contexts[name]
}

func (r *responder) answerUser(x *exchange, datagram []byte, from netip.Addr, now time.Time) []byte {
	m := &x.request
	x.plain = slices.Grow(x.plain[:0], len(datagram))[:len(datagram)]
	keys, refusal := r.receiver.Accept(r.users, usm.Incoming{Message: m, Datagram: datagram, Source: from, Time: now, Scratch: x.plain})
	if refusal != usm.Accepted {
		x.wire = r.receiver.Report(x.wire[:0], m, keys, refusal, now)
		return x.wire
	}
	view, proxied := r.Proxied[m.ContextEngineID]
	if !proxied {
		view = r.Contexts[m.ContextName]
	}
	switch {
	case !m.PDU.Type.Confirmed():
		return nil
	case m.PDU.Type == snmp.InformRequest || (m.ContextEngineID != "" && m.ContextEngineID != r.Engine.ID && !proxied):
		r.report(x, unknownPDUHandlers) // RFC 3412 section 4.2.2.1
	case view == nil:
		r.report(x, unknownContexts)
	case !r.respond(x, view, true, min(r.MaxSize, int(m.MaxSize))):
		return nil
	}
	x.wire = r.receiver.Reply(x.wire[:0], m, keys, x.response, now)
	return x.wire
}

func (r *responder) report(x *exchange, counter oid.OID) {
	r.reported[counter]++
	x.request.ContextEngineID, x.request.ContextName = r.Engine.ID, "" // RFC 3412 section 7.1, step 3d
	x.response = snmp.PDU{
		Type: snmp.Report, RequestID: x.request.PDU.RequestID,
		Varbinds: snmp.EncodeVarbinds(Number(counter, snmp.Counter32, r.reported[counter])),
	}
}

// respond fills in x.response, and reports whether to send it.
func (r *responder) respond(x *exchange, view View, writable bool, size int) bool {
	return x.operate(view, writable, size-overhead(&x.request)) && (r.Intercept == nil || r.Intercept(&x.request, &x.response))
}

// overhead is the most that the answer to m takes besides its varbinds: the
// strings that it repeats, and every tag, length and number at its longest.
func overhead(m *snmp.Message) int {
	const pdu, community, user = 21, 11, 80
	if m.Version != snmp.V3 {
		return pdu + community + len(m.Community)
	}
	u := &m.USM
	return pdu + user + len(u.EngineID) + len(u.User) + len(u.Digest) + len(u.Salt) + len(m.ContextEngineID) + len(m.ContextName)
}
