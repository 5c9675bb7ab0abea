package export

import (
	"container/list"
	"net/netip"
	"strings"
	"time"

	"github.com/mibflow/mibflow/internal/ipfix"
)

// templateKey tells definitions apart. The context is set only where the field options hold it.
type templateKey struct {
	digest            [16]byte
	engineID, context string
}

// template is a definition that the collector has been, or is about to be, sent.
type template struct {
	key            templateKey
	count          int
	ids            []uint16 // the record's, and then its lists'
	sets           []uint16 // that define and withdraw each
	sent           bool
	sentAt, usedAt time.Duration
	place          *list.Element // nil once its IDs are given up

	// Over datagrams, the IDs are granted for a time, and nil if there was no room.
	claimAt  int64  // seconds since 1970
	listedIn uint64 // the last pass that found it unclaimed
	// With kept source addresses, when it was sent from each.
	sentFrom map[[16]byte]time.Duration

	owner owner
}

// owner is what a template is charged to: the device that first needed it. A
// device's polls, notifications and flows are charged apart, since anyone can forge the last two.
type owner struct {
	device             netip.Addr
	notification, flow bool
}

func (o owner) unasked() bool { return o.notification || o.flow }

// templates holds a domain's templates. On a reliable transport, where they end
// with the session, it also hands out their IDs.
type templates struct {
	limit, held int
	byKey       map[templateKey]*template
	byUse       *list.List // of *template, the last used first
	unused      uint16     // the lowest ID that was never given out
	free        []uint16

	byOwner        map[owner]int
	unasked, flows int
}

func newTemplates(limit int) templates {
	return templates{limit: limit, byKey: map[templateKey]*template{}, byUse: list.New(), unused: firstFreeID, byOwner: map[owner]int{}}
}

// deviceShare is how many IDs one device may hold where they can't be withdrawn.
func deviceShare(limit int) int { return limit / 8 }

// reuseAfter is how many refresh periods a template must be idle over UDP to be given up (RFC 7011 section 8.4).
const reuseAfter = 3

// acquire returns the template for a plan in the context at hand, or nil if there is no ID for it.
func (e *Encoder) acquire(p *plan) *template {
	key := templateKey{digest: p.digest}
	if p.contextInOptions {
		key.engineID, key.context = e.header.EngineID, e.context
	}
	t := p.template
	if t == nil || t.place == nil || p.contextInOptions && t.key != key {
		if t = e.templates.byKey[key]; t == nil {
			by := owner{e.header.Device, p.kind.notification, p.kind.flow}
			if !e.makeRoom(len(p.templates), by) {
				return nil
			}
			t = e.templates.add(key, len(p.templates), by)
			if !e.Datagrams {
				e.templates.number(t, p)
			}
		}
		p.template = t
	}
	t.usedAt = e.clock
	e.templates.byUse.MoveToFront(t.place)
	if e.Datagrams && !e.granted(t) {
		return nil
	}
	return t
}

// makeRoom frees IDs for a new definition. Over UDP it can only wait for them,
// so there no device may take more than its share, and notifications and flows, whose
// shapes their senders choose, leave a quarter for polls. Flows leave another for notifications.
func (e *Encoder) makeRoom(need int, by owner) bool {
	ts := &e.templates
	for ts.held+need > ts.limit || e.Datagrams &&
		(ts.byOwner[by]+need > deviceShare(ts.limit) || by.unasked() && ts.unasked+need > ts.limit*3/4 || by.flow && ts.flows+need > ts.limit/2) {
		if ts.held == 0 {
			return false
		}
		oldest := ts.byUse.Back().Value.(*template)
		if !e.Datagrams {
			e.withdraw(oldest)
			ts.free = append(ts.free, oldest.ids...)
		} else if e.clock-oldest.usedAt < e.Rest() {
			return false
		}
		ts.remove(oldest)
	}
	return true
}

// withdraw follows RFC 7011 section 8.1. The stream is ordered, so the records
// that used the template are read before this, and the IDs are free at once.
func (e *Encoder) withdraw(t *template) {
	for i, id := range t.ids {
		e.scratch = ipfix.AppendWithdrawal(e.scratch[:0], id)
		e.putVital(t.sets[i], e.scratch)
	}
	e.out.Counts.Withdrawn += len(t.ids)
}

func (ts *templates) add(key templateKey, count int, by owner) *template {
	key.engineID, key.context = strings.Clone(key.engineID), strings.Clone(key.context) // they are views of a batch
	t := &template{key: key, count: count, owner: by}
	ts.byKey[key], t.place = t, ts.byUse.PushFront(t)
	ts.charge(t, count)
	return t
}

func (ts *templates) number(t *template, p *plan) {
	t.ids = make([]uint16, t.count)
	for i := range t.ids {
		t.sets = append(t.sets, p.templates[i].Set())
		if len(ts.free) > 0 {
			t.ids[i], ts.free = ts.free[0], ts.free[1:]
		} else {
			t.ids[i] = ts.unused
			ts.unused++
		}
	}
}

func (ts *templates) remove(t *template) {
	delete(ts.byKey, t.key)
	ts.byUse.Remove(t.place)
	t.place = nil
	ts.charge(t, -t.count)
}

func (ts *templates) charge(t *template, ids int) {
	ts.held += ids
	if t.owner.unasked() {
		ts.unasked += ids
	}
	if t.owner.flow {
		ts.flows += ids
	}
	if ts.byOwner[t.owner] += ids; ts.byOwner[t.owner] == 0 {
		delete(ts.byOwner, t.owner)
	}
}
