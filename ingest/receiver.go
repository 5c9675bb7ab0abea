package ingest

import (
	"errors"
	"net/netip"
	"strings"
	"time"

	"github.com/mibflow/mibflow/contexts"
	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/udp"
	"github.com/mibflow/mibflow/internal/usm"
)

// replier sends answers. A socket is one.
type replier interface {
	Reply(data []byte, to udp.Peer) error
}

// receiver handles one socket's datagrams, one at a time, in memory that it reuses.
type receiver struct {
	*Ingest
	socket replier

	fleet       *fleet
	from        udp.Peer
	now         time.Time
	message     snmp.Message
	keys        *usm.Keys // of an SNMPv3 message
	observation batch.Observation
	plain       []byte
	trapOID     []byte
	engineID    []byte
}

func newReceiver(in *Ingest, socket replier) *receiver {
	return &receiver{Ingest: in, socket: socket, plain: make([]byte, snmp.MaxDatagram)}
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
	r.fleet, r.from, r.now, r.keys = r.inventory.current(), from, now, nil
	r.observation.Header = batch.Header{Kind: batch.Notification, Time: now.UnixMilli()}
	if reason, detail := r.accept(data); reason != "" {
		r.refusals.add(r.source(), reason, detail, now)
		return reason == dropDiscovery
	}
	return r.message.PDU.Type == snmp.InformRequest
}

func (r *receiver) source() netip.Addr { return r.from.Address.Addr() }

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
	device := r.identify()
	if m.Version != snmp.V3 {
		reason = r.checkCommunity(device)
	}
	if reason == "" {
		reason = r.screen(lost.trapOID)
	}
	if reason != "" {
		return reason, ""
	}
	r.label(device)
	if m.PDU.Type == snmp.InformRequest {
		reason = r.storeInform()
	} else if r.observation.ID = r.lastID.Add(1); !r.outbox.add(&r.observation, nil) {
		reason = dropBusUnavailable
	}
	if reason == "" {
		r.count(lost)
	}
	return reason, ""
}

func (r *receiver) authenticate(data []byte) (reason, detail string) {
	m := &r.message
	keys, refusal := r.usm.Accept(r.fleet.trapUsers, usm.Incoming{Message: m, Datagram: data, Source: r.source(), Time: r.now, Scratch: r.plain})
	if r.keys, r.observation.Context = keys, m.ContextName; refusal == usm.Accepted {
		return "", ""
	}
	if report := r.usm.Report(nil, m, keys, refusal, r.now); report != nil && r.limiter.allowReport(r.now) {
		r.reply(report, r.from)
	}
	switch {
	case m.USM.EngineID == "" && m.PDU.Type != snmp.TrapV2:
		return dropDiscovery, ""
	case refusal == usm.DecryptionError:
		return refusal.Reason(), strings.TrimPrefix(keys.User.PrivHint(), "; ")
	}
	return refusal.Reason(), ""
}

// checkCommunity also finds the context that the community stands for.
func (r *receiver) checkCommunity(device *sender) (reason string) {
	community := r.message.Community
	known, allowed := r.fleet.admits(community, r.source())
	if device != nil && (allowed || !known) {
		if context, found := device.contexts[community]; found {
			r.observation.Context = context
			return ""
		}
	}
	if at := strings.LastIndexByte(community, '@'); !known && at > 0 {
		known, allowed = r.fleet.admits(community[:at], r.source())
		r.observation.Context = contexts.FromSuffix(community[at+1:])
	}
	switch {
	case !known:
		return dropCommunity
	case !allowed:
		return dropSource
	case r.observation.Context != "" && r.fleet.communities[r.observation.Context]:
		return dropContext
	}
	return ""
}

// identify sets the observation's device, and returns its target if it has one.
func (r *receiver) identify() *sender {
	address := r.source()
	if r.fleet.config.Traps.TrustedRelays.Contain(address) {
		for i := range r.observation.Varbinds {
			if v := &r.observation.Varbinds[i]; v.Name == snmp.TrapAddress && v.Type == snmp.IPAddress && v.Octets != "\x00\x00\x00\x00" {
				address = netip.AddrFrom4([4]byte{v.Octets[0], v.Octets[1], v.Octets[2], v.Octets[3]})
				break
			}
		}
	}
	device := r.fleet.senders[address]
	if r.observation.Device = address; device != nil {
		r.observation.Device = device.address
	}
	return device
}

// label sets the observation's engine ID.
func (r *receiver) label(device *sender) {
	m, o := &r.message, &r.observation
	switch {
	// Some senders of informs put our engine ID in the scope, which says nothing of them.
	case contexts.ValidEngineID(m.ContextEngineID) && m.ContextEngineID != r.usm.Engine.ID:
		o.EngineID = m.ContextEngineID
	case m.Version == snmp.V3 && m.USM.EngineID != r.usm.Engine.ID:
		o.EngineID = m.USM.EngineID
	case device != nil && device.engineID != "" && (!device.fromV3 || r.directory.Learned(o.Device) == ""):
		o.EngineID = device.engineID
		return
	default:
		r.engineID = r.directory.AppendEngineID(r.engineID[:0], o.Device)
		o.EngineID = snmp.View(r.engineID)
		return
	}
	r.directory.Seen(o.Device, o.EngineID)
}
