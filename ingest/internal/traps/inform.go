package traps

import (
	"encoding/binary"
	"errors"
	"sync"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/hashicorp/golang-lru/v2/simplelru"
	"go.uber.org/zap"

	"github.com/mibflow/mibflow/ingest/internal/outbox"
	"github.com/mibflow/mibflow/ingest/internal/udp"
	"github.com/mibflow/mibflow/internal/snmp"
)

// A sender repeats an inform for a minute or two at most.
const (
	maxInforms   = 65536
	informMemory = 5 * time.Minute
)

var errNoRoom = errors.New("too many observations are waiting for the bus")

// informs remembers recent informs by ID, so that a repeated one is exported once.
type informs struct {
	mu     sync.Mutex
	recent *simplelru.LRU[uint64, inform]
}

type inform struct {
	heard  time.Time
	stored bool
}

func newInforms() *informs { return &informs{recent: newLRU[uint64, inform](maxInforms)} }

// begin notes an inform, or returns how far an earlier copy has got.
func (i *informs) begin(id uint64, now time.Time) (repeated, stored bool) {
	i.mu.Lock()
	defer i.mu.Unlock()
	if earlier, known := i.recent.Peek(id); known && now.Sub(earlier.heard) < informMemory {
		return true, earlier.stored
	}
	i.recent.Add(id, inform{heard: now})
	return false, false
}

func (i *informs) end(id uint64, stored bool) {
	i.mu.Lock()
	defer i.mu.Unlock()
	if stored {
		i.recent.Add(id, inform{heard: time.Now(), stored: true})
	} else {
		i.recent.Remove(id)
	}
}

// informID is a hash of the inform, so that a copy which reaches another node,
// or this one after a restart, still has the same flowId.
func (r *receiver) informID() uint64 {
	var h xxhash.Digest
	h.Reset()
	device := r.observation.Device.As16()
	_, _ = h.Write(binary.BigEndian.AppendUint32(device[:], uint32(r.message.PDU.RequestID))) // a hash's writes never fail
	_, _ = h.WriteString(r.message.ContextEngineID)                                           // devices behind one NAT differ only in this
	_, _ = h.WriteString(r.observation.Context)
	_, _ = h.WriteString(string(r.message.PDU.Varbinds))
	return h.Sum64()
}

// storeInform answers once the inform is on the bus, and not otherwise.
func (r *receiver) storeInform() (reason string) {
	m, to := &r.message, r.from
	answer := r.response(snmp.PDU{Type: snmp.Response, RequestID: m.PDU.RequestID, Varbinds: m.PDU.Varbinds})
	if len(answer) > r.maxAnswer() { // RFC 3416 section 4.2.7
		r.reply(r.response(snmp.PDU{Type: snmp.Response, RequestID: m.PDU.RequestID, Status: snmp.TooBig}), to)
		return dropTooBig
	}
	id := r.informID()
	if repeated, stored := r.informs.begin(id, r.now); repeated {
		if stored {
			r.answer(answer, to)
		}
		return dropRepeat
	}
	r.observation.ID = outbox.FoldID(id)
	r.Outbox.Hold(len(answer))
	done := func(err error) {
		r.Outbox.Hold(-len(answer))
		if r.informs.end(id, err == nil); err == nil {
			r.answer(answer, to)
		}
	}
	reason = r.Outbox.Notify(&r.observation, done)
	if reason != "" {
		done(errNoRoom)
	}
	return reason
}

// maxAnswer is the most that both UDP and the sender take.
func (r *receiver) maxAnswer() int {
	const (
		udpHeader, ipv4Header = 8, 20
		leastMaxSize          = 484 // a smaller msgMaxSize means nothing (RFC 3412 section 6)
	)
	size := snmp.MaxDatagram - udpHeader
	if r.source().Is4() {
		size -= ipv4Header
	}
	if r.message.MaxSize >= leastMaxSize {
		size = min(size, int(r.message.MaxSize))
	}
	return size
}

func (r *receiver) response(pdu snmp.PDU) []byte {
	m := &r.message
	buffer := make([]byte, 0, len(pdu.Varbinds)+len(m.Community)+32)
	if m.Version == snmp.V3 {
		return r.usm.Reply(buffer, m, r.keys, pdu, r.now)
	}
	answer := snmp.Message{Version: m.Version, Community: m.Community, PDU: pdu}
	return answer.Append(buffer)
}

func (r *receiver) answer(data []byte, to udp.Peer) {
	r.metrics.answered.Inc()
	r.reply(data, to)
}

// reply may be called from any goroutine.
func (r *receiver) reply(data []byte, to udp.Peer) {
	if err := r.socket.Reply(data, to); err != nil {
		r.tel.Noisy.Warn("could not answer a sender", zap.Stringer("source", to.Address), zap.Error(err))
	}
}
