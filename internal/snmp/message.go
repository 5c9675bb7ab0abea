package snmp

import "errors"

// Version is a message's version field.
type Version int32

// The versions in use.
const (
	V1  Version = 0
	V2c Version = 1
	V3  Version = 3
)

// Flags is an SNMPv3 message's msgFlags (RFC 3412 section 6.4).
type Flags byte

// The flag bits. Level selects the two that make the security level.
const (
	Auth       Flags = 1
	Priv       Flags = 2
	Reportable Flags = 4
	Level            = Auth | Priv
)

// MaxDatagram is the most that a UDP length field allows.
const MaxDatagram = 65535

const modelUSM = 3

// Errors for messages that are well formed, but of a kind that is not served.
var (
	ErrVersion       = errors.New("unsupported SNMP version")
	ErrSecurityModel = errors.New("security model other than USM")
)

// Message is an SNMP message of any version.
type Message struct {
	Version   Version
	Community string // SNMPv1 and v2c

	// The SNMPv3 header, security parameters and scope.
	ID, MaxSize     int32
	Flags           Flags
	USM             USM
	Encrypted       string // the scoped PDU while Flags has Priv; see ParseScoped
	ContextEngineID string
	ContextName     string

	PDU PDU
}

// USM holds the security parameters of RFC 3414 section 2.4.
type USM struct {
	EngineID     string
	Boots, Time  int32
	User         string
	Digest, Salt string
	// DigestAt is where Digest starts in the message, and Size is the length of
	// the message without any padding after it. Parse and Append set both.
	DigestAt, Size int
}

// Parse reads a datagram into m. It checks no credential. Octets after the
// message are ignored, because some devices pad their datagrams.
func (m *Message) Parse(datagram string) error {
	*m = Message{}
	r := reader{rest: datagram}
	body := r.element(tagSequence, syntaxError("message length"))
	size := len(datagram) - len(r.rest)
	r.rest = body
	m.Version = Version(r.integer(syntaxError("version")))
	switch {
	case r.err != nil:
		return r.err
	case m.Version == V3:
		return m.parseV3(&r, size)
	case m.Version != V1 && m.Version != V2c:
		return ErrVersion
	}
	if m.Community = r.element(byte(OctetString), syntaxError("community")); r.err != nil {
		return r.err
	}
	return m.PDU.parse(r.rest)
}

func (m *Message) parseV3(r *reader, size int) error {
	h := reader{rest: r.element(tagSequence, syntaxError("msgGlobalData"))}
	m.ID = h.integer(syntaxError("msgID"))
	m.MaxSize = h.natural(syntaxError("msgMaxSize"))
	flags := h.element(byte(OctetString), syntaxError("msgFlags"))
	model := h.integer(syntaxError("msgSecurityModel"))
	switch {
	case h.err != nil:
		return h.err
	case model != modelUSM:
		return ErrSecurityModel
	case len(flags) != 1 || Flags(flags[0])&Level == Priv:
		return syntaxError("msgFlags") // RFC 3412 section 7.2, step 5d
	}
	m.Flags = Flags(flags[0])
	if err := m.USM.parse(r.element(byte(OctetString), syntaxError("msgSecurityParameters"))); err != nil {
		return err
	}
	m.USM.Size = size
	m.USM.DigestAt += size - len(r.rest)
	if m.Flags&Priv == 0 {
		return m.ParseScoped(r.rest)
	}
	m.Encrypted = r.element(byte(OctetString), syntaxError("encryptedPDU"))
	return r.err
}

// parse leaves in DigestAt the digest's offset from the end of s, a negative number.
func (u *USM) parse(s string) error {
	r := reader{rest: s}
	fields := r.element(tagSequence, syntaxError("msgSecurityParameters"))
	after := len(r.rest)
	r.rest = fields
	u.EngineID = r.element(byte(OctetString), syntaxError("msgAuthoritativeEngineID"))
	u.Boots = r.natural(syntaxError("msgAuthoritativeEngineBoots"))
	u.Time = r.natural(syntaxError("msgAuthoritativeEngineTime"))
	u.User = r.element(byte(OctetString), syntaxError("msgUserName"))
	u.Digest = r.element(byte(OctetString), syntaxError("msgAuthenticationParameters"))
	u.DigestAt = -(len(u.Digest) + len(r.rest) + after)
	u.Salt = r.element(byte(OctetString), syntaxError("msgPrivacyParameters"))
	return r.err
}

// ParseScoped reads a scoped PDU in plain text. Cipher padding may follow it.
func (m *Message) ParseScoped(plain string) error {
	r := reader{rest: plain}
	r.enter(tagSequence, syntaxError("scopedPDU"))
	m.ContextEngineID = r.element(byte(OctetString), syntaxError("contextEngineID"))
	m.ContextName = r.element(byte(OctetString), syntaxError("contextName"))
	if r.err != nil {
		return r.err
	}
	return m.PDU.parse(r.rest)
}

// AppendScoped appends the scoped PDU in plain text.
func (m *Message) AppendScoped(dst []byte) []byte {
	dst, start := begin(dst, tagSequence)
	dst = AppendElement(dst, byte(OctetString), m.ContextEngineID)
	dst = AppendElement(dst, byte(OctetString), m.ContextName)
	return end(m.PDU.append(dst), start)
}

// Append appends the message. It neither encrypts nor signs: package usm does.
func (m *Message) Append(dst []byte) []byte {
	origin := len(dst)
	dst, start := begin(dst, tagSequence)
	dst = appendSigned(dst, int64(m.Version))
	if m.Version != V3 {
		return end(m.PDU.append(AppendElement(dst, byte(OctetString), m.Community)), start)
	}
	dst, header := begin(dst, tagSequence)
	dst = appendSigned(appendSigned(dst, int64(m.ID)), int64(m.MaxSize))
	dst = end(appendSigned(append(dst, byte(OctetString), 1, byte(m.Flags)), modelUSM), header)
	dst, tail := m.USM.append(dst)
	scoped := len(dst)
	if m.Flags&Priv != 0 {
		dst = AppendElement(dst, byte(OctetString), m.Encrypted)
	} else {
		dst = m.AppendScoped(dst)
	}
	tail += len(dst) - scoped
	dst = end(dst, start)
	m.USM.Size = len(dst) - origin
	m.USM.DigestAt = m.USM.Size - tail
	return dst
}

// append also returns how many of the appended octets lie from the digest on.
func (u *USM) append(dst []byte) ([]byte, int) {
	dst, wrapper := begin(dst, byte(OctetString))
	dst, fields := begin(dst, tagSequence)
	dst = AppendElement(dst, byte(OctetString), u.EngineID)
	dst = appendSigned(appendSigned(dst, int64(u.Boots)), int64(u.Time))
	dst = AppendElement(AppendElement(dst, byte(OctetString), u.User), byte(OctetString), u.Digest)
	digest := len(dst) - len(u.Digest)
	dst = AppendElement(dst, byte(OctetString), u.Salt)
	tail := len(dst) - digest
	return end(end(dst, fields), wrapper), tail
}
