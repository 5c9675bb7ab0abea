package snmp

import (
	"strconv"

	"github.com/mibflow/mibflow/internal/oid"
)

// PDUType is the BER tag of a PDU.
type PDUType byte

// The PDUs of RFC 3416 section 3, and SNMPv1's trap.
const (
	GetRequest PDUType = 0xa0 + iota
	GetNextRequest
	Response
	SetRequest
	TrapV1
	GetBulkRequest
	InformRequest
	TrapV2
	Report
)

// Confirmed reports whether the PDU asks for an answer (RFC 3411 section 2.8).
func (t PDUType) Confirmed() bool {
	return t != Response && t != TrapV1 && t != TrapV2 && t != Report
}

// Status is a response's error-status.
type Status int32

// The statuses that change what a manager does next.
const (
	NoError            Status = 0
	TooBig             Status = 1
	NoSuchName         Status = 2
	GenErr             Status = 5
	NoAccess           Status = 6
	AuthorizationError Status = 16
	NotWritable        Status = 17
)

// String returns the name that RFC 3416 gives the status.
func (s Status) String() string {
	names := [...]string{
		"noError", "tooBig", "noSuchName", "badValue", "readOnly", "genErr", "noAccess", "wrongType", "wrongLength",
		"wrongEncoding", "wrongValue", "noCreation", "inconsistentValue", "resourceUnavailable", "commitFailed",
		"undoFailed", "authorizationError", "notWritable", "inconsistentName",
	}
	if s < 0 || int(s) >= len(names) {
		return "error-status " + strconv.Itoa(int(s))
	}
	return names[s]
}

// PDU is a protocol data unit of any version.
type PDU struct {
	Type      PDUType
	RequestID int32
	// Status and Index are non-repeaters and max-repetitions in a GetBulkRequest.
	Status   Status
	Index    int32
	Trap     TrapHeader // of a TrapV1, in place of the three fields above
	Varbinds Varbinds
}

// TrapHeader is the fixed part of an SNMPv1 trap (RFC 1157 section 4.1.6).
type TrapHeader struct {
	Enterprise oid.OID
	// Agent is agent-addr's octets, and Uptime the time-stamp. Either has the
	// type Invalid where the device sent something else.
	Agent, Uptime     Varbind
	Generic, Specific int32
}

func (p *PDU) parse(s string) error {
	tag, content, _, ok := split(s)
	if !ok || PDUType(tag) < GetRequest || PDUType(tag) > Report {
		return syntaxError("PDU")
	}
	*p = PDU{Type: PDUType(tag)}
	r := reader{rest: content}
	if p.Type == TrapV1 {
		p.Trap.parse(&r)
	} else {
		p.RequestID = r.integer(syntaxError("request-id"))
		p.Status = Status(r.integer(syntaxError("error-status")))
		p.Index = r.integer(syntaxError("error-index"))
	}
	if p.Type == TrapV1 && r.rest == "" {
		return r.err // some agents leave out an empty list
	}
	if p.Varbinds = Varbinds(r.element(tagSequence, syntaxError("varbind list"))); !p.Varbinds.framed() {
		return syntaxError("varbind list")
	}
	return r.err
}

func (h *TrapHeader) parse(r *reader) {
	var enterprise Varbind
	enterprise.setValue(ObjectIdentifier, r.element(byte(ObjectIdentifier), syntaxError("enterprise")))
	h.Enterprise = oid.OID(enterprise.Octets)
	r.lenient(&h.Agent, IPAddress, syntaxError("agent-addr"))
	h.Generic = r.integer(syntaxError("generic-trap"))
	h.Specific = r.integer(syntaxError("specific-trap"))
	r.lenient(&h.Uptime, TimeTicks, syntaxError("time-stamp"))
}

// lenient reads a field that the rest of the message can do without.
func (r *reader) lenient(v *Varbind, want Type, what error) {
	tag, content, rest, ok := split(r.rest)
	if !ok {
		r.fail(what)
		return
	}
	if r.rest = rest; Type(tag) == want {
		v.setValue(want, content)
	}
}

func (p *PDU) append(dst []byte) []byte {
	dst, start := begin(dst, byte(p.Type))
	if h := &p.Trap; p.Type == TrapV1 {
		dst = AppendElement(h.Enterprise.AppendBER(dst), byte(IPAddress), h.Agent.Octets)
		dst = appendSigned(appendSigned(dst, int64(h.Generic)), int64(h.Specific))
		dst = appendUnsigned(dst, byte(TimeTicks), h.Uptime.Number)
	} else {
		dst = appendSigned(appendSigned(appendSigned(dst, int64(p.RequestID)), int64(p.Status)), int64(p.Index))
	}
	return end(AppendElement(dst, tagSequence, string(p.Varbinds)), start)
}
