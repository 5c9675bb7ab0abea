package bus

import (
	"context"
	"crypto/rand"
	"fmt"

	"github.com/mibflow/mibflow/bus/internal/wal"
)

// spillReserve is what must stay free on the disk after a deferred message. It was accepted, so it may have more than new ones.
const spillReserve = 512 << 10

// settleStream is for whoever is about to ask JetStream for a stream's messages.
func (b *Bus) settleStream(ctx context.Context, l *partitionLog) error {
	defer l.deferred.lock()()
	return b.spill(ctx, l)
}

// spill gives JetStream a stream's deferred messages, each under its number. After an
// error, it may be called again. The stream's deferred.mu is held.
func (b *Bus) spill(ctx context.Context, l *partitionLog) error {
	d := l.deferred
	if d == nil || d.last == 0 {
		return nil
	}
	ctx = context.WithoutCancel(ctx)
	info, err := b.describeStored(ctx, l)
	if err != nil {
		return err
	}
	end, empty := info.State.LastSeq, info.State.Msgs == 0
	if d.floor > end {
		if err := b.extend(ctx, l, extent{Epoch: l.history.Load().epoch, Purged: d.floor}); err != nil {
			return err
		}
		if err := b.skipTo(ctx, l, d.floor); err != nil {
			return err
		}
		b.server.journal.trim(l.name, d.floor)
		end, empty, d.base, d.held = d.floor, true, d.floor, 0
	} else if !empty && end > d.floor {
		if err := b.finishHole(ctx, l, end); err != nil {
			return err
		}
	}
	for len(d.messages) > 0 {
		m := d.messages[0]
		if m.Sequence > end {
			if err := b.spillOne(ctx, l, m.Record, end, empty); err != nil {
				return fmt.Errorf("moving %s from the write-ahead log: %w", l.name, err)
			}
			end, empty, d.held = m.Sequence, false, d.held+m.room()
		}
		b.server.journal.add(l.name, receiptOf(m.Record))
		d.dropFirst()
		d.base = m.Sequence
	}
	d.span = span{}
	d.putOff(lagPause)
	return nil
}

func receiptOf(r wal.Record) receipt {
	return receipt{sequence: r.Sequence, observations: int(r.Observations)}
}

// spillOne stores a message after a stream's end. Any between the two are lost.
func (b *Bus) spillOne(ctx context.Context, l *partitionLog, r wal.Record, end uint64, empty bool) (err error) {
	if empty && r.Sequence > end+1 { // the quick way to leave a gap
		err, end = b.skipTo(ctx, l, r.Sequence-1), r.Sequence-1
	}
	for ; err == nil && r.Sequence > end+1; end++ {
		err = b.leaveHole(ctx, l, end+1)
	}
	if err != nil {
		return err
	}
	id, message, damage := r.Read()
	if damage != nil {
		return b.leaveHole(ctx, l, r.Sequence)
	}
	return b.place(ctx, l, r.Sequence, id, message)
}

// place stores a message that must get this number.
func (b *Bus) place(ctx context.Context, l *partitionLog, sequence uint64, id string, message []byte) error {
	if b.server.free() < spillReserve+uint64(len(message)) {
		return b.server.diskFull()
	}
	ack, err := b.send(ctx, l, id, message)
	if err == nil && ack.Duplicate && ack.Sequence != sequence { // readers may have had it twice already
		ack, err = b.send(ctx, l, id+"."+rand.Text()[:8], message)
	}
	if err == nil && ack.Sequence != sequence {
		err = fmt.Errorf("embedded bus in %s: message %d of %s was stored as %d; start again, which checks the store", b.dataDir, sequence, l.name, ack.Sequence)
		b.fail(err)
	}
	return err
}

// skipTo empties a stream in JetStream, and makes this its last message.
func (b *Bus) skipTo(ctx context.Context, l *partitionLog, last uint64) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return b.purge(ctx, l, last)
}

// replay gives JetStream what a process that did not stop in order had deferred.
func (b *Bus) replay(ctx context.Context, l *partitionLog, h *history) error {
	d := l.deferred
	if d == nil {
		return nil
	}
	defer d.lock()()
	var foreign span // of a stream that nothing else tells of
	for _, r := range b.ahead.left[d.number] {
		into := &d.span
		if r.Epoch != hashID(h.epoch) {
			into = &foreign
		}
		if r.Sequence > into.last {
			into.add(r, "")
		}
		into.release(r.Floor)
	}
	if len(foreign.messages) > 0 {
		b.reportLoss(l, replaced, sum(foreign.receipts()))
	}
	d.last = max(d.last, d.floor)
	for _, r := range d.receipts() {
		h.receipts.add(r, 0)
	}
	delete(b.ahead.left, d.number)
	return b.spill(ctx, l)
}
