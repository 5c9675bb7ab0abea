package bus

import (
	"sync"

	"github.com/nats-io/nats.go"
)

// Tap shows batches of rows and flows as they are published, until stop is called. It
// skips what see is too slow for, and tells it how many batches it has missed
// since the last call.
//
// It has a connection of its own. The whole cluster's rows could otherwise delay
// this node's leases and acknowledgements, or have NATS cut it off as too slow.
func (b *Bus) Tap(see func(message []byte, missed int)) (stop func(), err error) {
	options := b.conn.Opts
	options.Name += " live view"
	options.DisconnectedErrCB, options.ReconnectedCB = nil, nil
	conn, err := options.Connect()
	if err != nil {
		return nil, err
	}
	var seeing sync.Mutex
	for _, stream := range []Stream{Rows, Flows} {
		told := 0
		var sub *nats.Subscription
		sub, err = conn.Subscribe(b.tapSubject(stream), func(m *nats.Msg) {
			seeing.Lock()
			defer seeing.Unlock()
			if dropped, err := m.Sub.Dropped(); err == nil {
				see(m.Data, dropped-told)
				told = dropped
			}
		})
		if err == nil {
			err = sub.SetPendingLimits(256, 4<<20)
		}
		if err != nil {
			break
		}
	}
	if err == nil {
		err = conn.FlushTimeout(requestTimeout)
	}
	if err != nil {
		conn.Close()
		return nil, err
	}
	b.taps.Add(1)
	return sync.OnceFunc(func() { b.taps.Add(-1); conn.Close() }), nil
}

// tapSubject is apart from the streams' own on the embedded bus, where a deferred message passes those late or never.
func (b *Bus) tapSubject(stream Stream) string {
	if b.config.Embedded() {
		return b.config.Name + ".tap." + string(stream)
	}
	return b.config.Name + "." + string(stream) + ".*"
}

// show passes a message that was stored to the embedded bus's taps.
func (b *Bus) show(l *partitionLog, message []byte) {
	if b.config.Embedded() && l.kind.exported() && b.taps.Load() > 0 {
		_ = b.conn.Publish(b.tapSubject(l.kind), message) // a tap may skip
	}
}
