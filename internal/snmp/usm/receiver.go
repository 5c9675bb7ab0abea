package usm

import (
	"math"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/mibflow/mibflow/internal/snmp"
)

// Users is a set of users by name. One name may have several credentials.
type Users map[string][]*User

// Add adds the user of a version 3 credential.
func (users Users) Add(u *User) { users[u.User] = append(users[u.User], u) }

// localized names a credential's keys for one engine.
type localized struct{ engine, credential string }

// peer is an engine as one sender uses it. The address is part of it because
// cloned devices share an engine ID, but not a clock.
type peer struct {
	source       netip.Addr
	engine, user string
}

// Receiver does the receiving side's duties of RFC 3414 section 3.2: as the
// authoritative engine for informs and requests, and as the other for traps.
// It remembers nothing of a message that is not authentic.
type Receiver struct {
	Engine Engine

	refused [DecryptionError + 1]atomic.Uint32
	mu      sync.Mutex
	// keys are apart from clocks, so that a message which is replayed from many
	// addresses, or fails to decrypt, pays for Cisco's key extension only once.
	keys   *simplelru.LRU[localized, *Keys]
	clocks *simplelru.LRU[peer, *Clock]
}

// NewReceiver returns a receiver that remembers up to limit senders.
func NewReceiver(engine Engine, limit int) *Receiver {
	keys, _ := simplelru.NewLRU[localized, *Keys](max(limit, 1), nil) // it refuses only a size below 1
	clocks, _ := simplelru.NewLRU[peer, *Clock](max(limit, 1), nil)
	return &Receiver{Engine: engine, keys: keys, clocks: clocks}
}

// Remembered returns how many localised keys and clocks the receiver holds.
func (r *Receiver) Remembered() (keys, clocks int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.keys.Len(), r.clocks.Len()
}

// Incoming is a parsed SNMPv3 message and where it came from.
type Incoming struct {
	*snmp.Message
	Datagram []byte
	Source   netip.Addr
	Time     time.Time
	// Scratch takes the plain text. It must be as long as Datagram.
	Scratch []byte
}

// Accept authenticates and decrypts a message. It returns the keys that fit,
// which a refusal has too if it came after authentication.
func (r *Receiver) Accept(users Users, in Incoming) (*Keys, Refusal) {
	if size := len(in.USM.EngineID); size < 5 || size > 32 {
		return nil, UnknownEngineID // as discovery means it to be
	}
	// Of several credentials for one name, the one that got furthest explains the refusal.
	progress := [...]int{UnknownUser: 0, SourceNotAllowed: 1, EngineNotAllowed: 2, UnsupportedLevel: 3, WrongDigest: 4, DecryptionError: 5, UnknownEngineID: 6, NotInTimeWindow: 6}
	var furthest *Keys
	refusal := UnknownUser
	for _, u := range users[in.USM.User] {
		keys, why := r.try(u, in)
		if why == Accepted {
			return keys, Accepted
		}
		if progress[why] > progress[refusal] {
			furthest, refusal = keys, why
		}
	}
	return furthest, refusal
}

func (r *Receiver) try(u *User, in Incoming) (*Keys, Refusal) {
	ours := in.USM.EngineID == r.Engine.ID
	switch {
	case !u.Admits(in.Source):
		return nil, SourceNotAllowed
	case !ours && !u.allows(in.USM.EngineID):
		return nil, EngineNotAllowed
	case in.Flags&snmp.Level != u.Level:
		return nil, UnsupportedLevel
	}
	signed := u.Level&snmp.Auth != 0
	keys, known := r.recall(u, in.USM.EngineID)
	if signed && !keys.Authentic(in.Message, in.Datagram) {
		return nil, WrongDigest
	}
	if signed && !known {
		r.remember(keys)
	}
	if signed && ours && !r.Engine.timely(in.USM.Boots, in.USM.Time, in.Time) {
		return keys, NotInTimeWindow
	}
	if u.Level&snmp.Priv != 0 && !keys.Decrypt(in.Message, in.Scratch) {
		return keys, DecryptionError
	}
	switch {
	case !ours && in.PDU.Type.Confirmed():
		return keys, UnknownEngineID // RFC 3412 section 7.2, step 13a
	case ours && !u.allows(in.ContextEngineID):
		return keys, EngineNotAllowed // only the scope of an inform names its sender
	case signed && !ours && !u.IgnoreTimeWindow && !r.admit(keys, in):
		return keys, NotInTimeWindow
	}
	return keys, Accepted
}

func (u *User) allows(engineID string) bool {
	return len(u.EngineIDs) == 0 || slices.Contains(u.EngineIDs, engineID)
}

func (r *Receiver) recall(u *User, engineID string) (keys *Keys, known bool) {
	r.mu.Lock()
	keys, known = r.keys.Get(localized{engineID, u.Name})
	r.mu.Unlock()
	// After a reload the credential's name may stand for other keys.
	if known && keys.User == u {
		return keys, true
	}
	return u.Localize(engineID), false
}

func (r *Receiver) remember(keys *Keys) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.keys.Add(localized{keys.EngineID, keys.User.Name}, keys)
}

// admit learns an authentic sender's clock, and reports whether its message is timely.
func (r *Receiver) admit(keys *Keys, in Incoming) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	who := peer{in.Source, keys.EngineID, keys.User.User}
	clock, known := r.clocks.Get(who)
	if !known {
		clock = &Clock{}
		r.clocks.Add(who, clock)
	}
	return clock.Admit(in.USM.Boots, in.USM.Time, in.Time)
}

// Reply appends the Response to an accepted message.
func (r *Receiver) Reply(dst []byte, request *snmp.Message, keys *Keys, pdu snmp.PDU, now time.Time) []byte {
	m := r.header(request, now)
	m.Flags, m.ContextEngineID, m.ContextName, m.PDU = request.Flags&snmp.Level, request.ContextEngineID, request.ContextName, pdu
	return keys.Seal(dst, m)
}

func (r *Receiver) header(request *snmp.Message, now time.Time) snmp.Message {
	return snmp.Message{
		Version: snmp.V3, ID: request.ID, MaxSize: 65507, ContextEngineID: r.Engine.ID,
		USM: snmp.USM{EngineID: r.Engine.ID, Boots: r.Engine.Boots, Time: r.Engine.Time(now)},
	}
}

// Report appends the Report that a refused message is owed, if any. The PDU's
// type decides; where it can't be read, the reportable flag does (RFC 3412 section 6.4).
func (r *Receiver) Report(dst []byte, request *snmp.Message, keys *Keys, refusal Refusal, now time.Time) []byte {
	if refusal > DecryptionError {
		refusal = UnknownUser // so our own limits on a credential look from outside
	}
	count := r.refused[refusal].Add(1)
	m := r.header(request, now)
	m.PDU = snmp.PDU{Type: snmp.Report, RequestID: request.PDU.RequestID}
	if request.PDU.Type == 0 || refusal == DecryptionError {
		if m.PDU.RequestID = math.MaxInt32; request.Flags&snmp.Reportable == 0 {
			return dst
		}
	} else if !request.PDU.Type.Confirmed() {
		return dst
	}
	m.PDU.Varbinds = snmp.EncodeVarbinds(snmp.Varbind{Name: snmp.USMStats.Child(uint32(refusal), 0), Type: snmp.Counter32, Number: uint64(count)})
	if refusal == NotInTimeWindow && keys.EngineID == r.Engine.ID {
		m.Flags = snmp.Auth // the sender may set its clock only by an authentic message
		return keys.Seal(dst, m)
	}
	if len(request.USM.User) <= 32 {
		m.USM.User = request.USM.User
	}
	return m.Append(dst)
}
