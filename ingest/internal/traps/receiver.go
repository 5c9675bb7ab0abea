package traps

import (
	"errors"
	"net/netip"
	"strings"
	"time"

	"github.com/mibflow/mibflow/contexts"
	"github.com/mibflow/mibflow/ingest/internal/forward"
	"github.com/mibflow/mibflow/ingest/internal/inventory"
	"github.com/mibflow/mibflow/ingest/internal/udp"
	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/snmp/usm"
)

// replier sends answers. A socket is one.
type replier interface {
	Reply(data []byte, to udp.Peer) error
}

// receiver handles one socket's datagrams, one at a time, in memory that it reuses.
type receiver struct {
	common
	socket replier

	usm         *usm.Receiver
	fleet       *inventory.Fleet
	from        udp.Peer
	now         time.Time
	message     snmp.Message
	keys        *usm.Keys // of an SNMPv3 message
	observation batch.Observation
	shown       *inventory.Communities // made when first needed
	plain       []byte
	trapOID     []byte
	engineID    []byte
	context     []byte
}

func newReceiver(c common, socket replier) *receiver {
	return &receiver{common: c, socket: socket, plain: make([]byte, snmp.MaxDatagram)}
}

// Overflow counts the datagrams that the kernel dropped.
func (r *receiver) Overflow(count int) {
	r.metrics.received.Add(float64(count))
	r.metrics.dropped.WithLabelValues(dropOverflow).Add(float64(count))
	r.tel.Noisy.Warn("the kernel dropped traps, because the socket's buffer was full: raise traps.receive_buffer and net.core.rmem_max")
}

// Datagram takes a datagram as far as the outbox, or counts why not.
func (r *receiver) Datagram(data []byte, from udp.Peer, now time.Time) (waiting bool) {
	r.metrics.received.Inc()
	r.usm = r.security.Load()
	r.fleet, r.from, r.now, r.keys = r.Fleet(), from, now, nil
	r.observation.Header = batch.Header{Kind: batch.Notification, Time: now.UnixMilli()}
	if reason, detail := r.accept(data); reason != "" {
		r.refusals.Add(r.culprit(reason), reason, detail, now)
		return reason == dropDiscovery
	}
	return r.message.PDU.Type == snmp.InformRequest
}

func (r *receiver) source() netip.Addr { return r.from.Address.Addr() }

// culprit returns whom a refusal names: where a device sends too much, not its relay.
func (r *receiver) culprit(reason string) netip.Addr {
	if reason == dropStorm || reason == dropRateLimit {
		return r.observation.Device
	}
	return r.source()
}

// accept returns why the datagram was refused, if it was.
func (r *receiver) accept(data []byte) (reason, detail string) {
	m := &r.message
	switch err := m.Parse(snmp.View(data)); {
	case err == nil:
	case errors.Is(err, snmp.ErrVersion):
		return dropVersion, ""
	case errors.Is(err, snmp.ErrSecurityModel):
		return dropSecurityModel, ""
	default:
		return dropMalformed, err.Error()
	}
	if m.Version == snmp.V3 {
		if reason, detail = r.authenticate(data); reason != "" {
			return reason, detail
		}
	}
	if kind := m.PDU.Type; kind != snmp.TrapV1 && kind != snmp.TrapV2 && kind != snmp.InformRequest {
		return dropNotATrap, ""
	}
	lost := r.convert()
	device, relayed := r.identify()
	if m.Version != snmp.V3 {
		reason = r.checkCommunity(device)
	}
	if reason == "" {
		reason = r.screen(lost.trapOID)
	}
	if reason != "" {
		return reason, ""
	}
	r.label(device, relayed)
	if r.forwards() {
		r.forward(lost.trapOID)
	}
	if m.PDU.Type == snmp.InformRequest {
		reason = r.storeInform()
	} else {
		r.observation.ID = r.Outbox.NextID()
		reason = r.Outbox.Notify(&r.observation, nil)
	}
	if reason == "" {
		r.count(lost)
	}
	return reason, ""
}

func (r *receiver) authenticate(data []byte) (reason, detail string) {
	m := &r.message
	keys, refusal := r.usm.Accept(r.fleet.TrapUsers, usm.Incoming{Message: m, Datagram: data, Source: r.source(), Time: r.now, Scratch: r.plain})
	if r.keys, r.observation.Context = keys, m.ContextName; refusal == usm.Accepted {
		return "", ""
	}
	report := r.usm.Report(nil, m, keys, refusal, r.now)
	if report != nil && r.usm.Engine.Provisional {
		return dropBusUnavailable, "an SNMPv3 inform needs our engine ID, which is on the bus"
	}
	if report != nil && r.limiter.allowReport(r.now) {
		r.reply(report, r.from)
	}
	// RFC 3414 section 4: a sender asks for our engine ID with none, and for our clock with zeros.
	asksTime := refusal == usm.NotInTimeWindow && m.USM.Boots == 0 && m.USM.Time == 0
	switch {
	case report != nil && (m.USM.EngineID == "" || asksTime):
		return dropDiscovery, ""
	case refusal == usm.NotInTimeWindow && keys.EngineID != r.usm.Engine.ID:
		return refusal.Reason(), "if the sender's clock is at fault, set credentials." + keys.User.Name + ".ignore_time_window: true"
	case refusal == usm.DecryptionError:
		return refusal.Reason(), strings.TrimPrefix(keys.User.PrivHint(), "; ")
	}
	return refusal.Reason(), ""
}

// checkCommunity also finds the context that the community stands for.
func (r *receiver) checkCommunity(device *inventory.Sender) (reason string) {
	community := r.message.Community
	known, allowed := r.fleet.Admits(community, r.source())
	if device != nil && (allowed || !known) {
		if context, found := device.Contexts[community]; found {
			r.observation.Context = context
			return ""
		}
	}
	if !known {
		if base, suffix, found := r.fleet.CutContext(community); found {
			known, allowed = r.fleet.Admits(base, r.source())
			r.context = contexts.AppendFromSuffix(r.context[:0], suffix)
			r.observation.Context = snmp.View(r.context)
		}
	}
	switch {
	case !known:
		return dropCommunity
	case !allowed:
		return dropSource
	}
	return ""
}

// identify sets the observation's device, and returns its target if it has one.
func (r *receiver) identify() (device *inventory.Sender, relayed bool) {
	address := r.source()
	if r.fleet.Config.Traps.TrustedRelays.Contain(address) {
		address = r.origin()
	}
	device = r.fleet.Senders[address]
	if r.observation.Device = address; device != nil {
		r.observation.Device = device.Address
	}
	return device, address != r.source()
}

// origin returns the device that a relay names in snmpTrapAddress, its IPv6 counterpart or
// agent-addr, or else the relay itself.
func (r *receiver) origin() netip.Addr {
	for i := range r.observation.Varbinds {
		if v := &r.observation.Varbinds[i]; names(v.Name, snmp.TrapAddress) && isHost(v) {
			return netip.AddrFrom4([4]byte([]byte(v.Octets)))
		} else if v.Name == forward.IPv6Address && v.Type == snmp.OctetString && len(v.Octets) == 16 {
			return netip.AddrFrom16([16]byte([]byte(v.Octets))).Unmap()
		}
	}
	if v := &r.message.PDU.Trap.Agent; isHost(v) {
		return netip.AddrFrom4([4]byte([]byte(v.Octets)))
	}
	return r.source()
}

func isHost(v *snmp.Varbind) bool { return v.Type == snmp.IPAddress && v.Octets != "\x00\x00\x00\x00" }

// label sets the observation's engine ID.
func (r *receiver) label(device *inventory.Sender, relayed bool) {
	o := &r.observation
	own := r.senderEngineID()
	// A relay may sign as itself, so what is known of the device outranks its word.
	outranked := relayed && device != nil && (device.EngineID != "" || r.Directory.Learned(o.Device) != "")
	if own != "" && !outranked {
		o.EngineID = own
		r.Directory.Seen(o.Device, own)
		return
	}
	if device != nil && device.EngineID != "" && (!device.FromV3 || r.Directory.Learned(o.Device) == "") {
		o.EngineID = device.EngineID
		return
	}
	r.engineID = r.Directory.AppendEngineID(r.engineID[:0], o.Device)
	o.EngineID = snmp.View(r.engineID)
}

// senderEngineID returns the engine that an SNMPv3 message is from, if it says.
func (r *receiver) senderEngineID() string {
	switch m := &r.message; {
	// Some senders of informs put our engine ID in the scope, which says nothing of them.
	case contexts.ValidEngineID(m.ContextEngineID) && m.ContextEngineID != r.usm.Engine.ID:
		return m.ContextEngineID
	case m.USM.EngineID != r.usm.Engine.ID:
		return m.USM.EngineID
	}
	return ""
}
