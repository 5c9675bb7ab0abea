package export

import (
	"crypto/sha256"
	"errors"
	"slices"
	"time"

	"github.com/mibflow/mibflow/egress/internal/templateid"
	"github.com/mibflow/mibflow/internal/ipfix"
)

// ErrUnclaimed says that a batch needs template IDs from the shared table. Answer
// the encoder's Claims with Grant, and encode the batch again.
var ErrUnclaimed = errors.New("a template has no ID yet")

// Claims returns what the last Encode lacked.
func (e *Encoder) Claims() []templateid.Claim {
	claims := make([]templateid.Claim, len(e.unclaimed))
	for i, t := range e.unclaimed {
		definition := ipfix.AppendVariable(ipfix.AppendVariable(slices.Clone(t.key.digest[:]), t.key.engineID), t.key.context)
		claims[i] = templateid.Claim{
			Definition: sha256.Sum256(definition), Templates: t.count, Device: t.owner.device, Notification: t.owner.unasked(), Flow: t.owner.flow,
		}
	}
	return claims
}

// Rest is how long an ID must go unused before it may get another meaning (RFC 7011 section 8.4).
func (e *Encoder) Rest() time.Duration { return reuseAfter * e.Collector.TemplateRefresh }

// Grant takes the answers to Claims, in their order. They must be stored already.
func (e *Encoder) Grant(grants []templateid.Grant, now time.Time) {
	for i, t := range e.unclaimed {
		g := grants[i]
		if g.IDs == nil {
			g.Until = now.Add(max(e.Collector.TemplateRefresh, time.Minute))
		}
		t.sent = t.sent && slices.Equal(t.ids, g.IDs)
		t.ids, t.claimAt = g.IDs, g.Until.Unix()
	}
}

// Resume says that other exporters may have had the domain meanwhile, so that
// each template is claimed and sent again.
func (e *Encoder) Resume() {
	for _, t := range e.templates.byKey {
		t.claimAt = 0
	}
	e.Refresh()
}

// granted reports whether a template's IDs may be used now, and notes it if they must be claimed.
func (e *Encoder) granted(t *template) bool {
	if e.now.Unix() < t.claimAt {
		return t.ids != nil
	}
	if t.listedIn != e.pass {
		t.listedIn = e.pass
		e.unclaimed = append(e.unclaimed, t)
	}
	return false
}

// twice puts out what later records depend on. Over datagrams it does so in two
// messages, so that the loss of either costs no other (RFC 7011 section 8.4).
func (e *Encoder) twice(tell func()) {
	if e.Datagrams {
		notes, size := len(e.undo), len(e.writer.Buffer)
		tell()
		if len(e.writer.Buffer) == size {
			return
		}
		e.forgetSince(notes)
		e.endMessage()
	}
	tell()
}

// note records when the collector was told of something.
func note[K comparable](e *Encoder, told map[K]time.Duration, key K) {
	told[key] = e.clock
	if e.Datagrams {
		e.undo = append(e.undo, func() { delete(told, key) })
	}
}

// forgetSince makes due again what the collector was told after so many notes.
func (e *Encoder) forgetSince(notes int) {
	for _, undo := range slices.Backward(e.undo[notes:]) {
		undo()
	}
	clear(e.undo[notes:])
	e.undo = e.undo[:notes]
}
