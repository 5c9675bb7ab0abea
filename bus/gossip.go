package bus

import (
	"context"
	"time"

	"github.com/nats-io/nats.go"
)

// askTimeout is how long Ask waits for a node that may have just died.
const askTimeout = 1500 * time.Millisecond

func (b *Bus) askSubject() string { return b.config.Name + ".ask" }

// Node returns this process's ID among the nodes.
func (b *Bus) Node() string { return b.node }

// Answer replies to every node's Ask, one at a time, until the bus closes.
func (b *Bus) Answer(reply func(question []byte) []byte) error {
	sub, err := b.conn.Subscribe(b.askSubject(), func(m *nats.Msg) {
		if err := m.Respond(reply(m.Data)); err != nil {
			b.warn("could not answer another node", err)
		}
	})
	if err != nil {
		return err
	}
	return sub.SetPendingLimits(64, 1<<20)
}

// Ask puts a question to all nodes, this one too, and returns the answers that
// came in time. Nothing is stored.
func (b *Bus) Ask(ctx context.Context, question []byte) (answers [][]byte, err error) {
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	sub, err := b.conn.SubscribeSync(b.conn.NewInbox())
	if err != nil {
		return nil, err
	}
	defer func() { _ = sub.Unsubscribe() }() // it fails only on a closed connection
	if err := b.conn.PublishRequest(b.askSubject(), sub.Subject, question); err != nil {
		return nil, err
	}
	for nodes, _ := b.members.of(everyone); len(answers) < max(len(nodes), 1); {
		m, err := sub.NextMsgWithContext(ctx)
		if err != nil {
			break
		}
		answers = append(answers, m.Data)
	}
	return answers, nil
}

// Tap shows batches of rows as they are published, until stop is called. It
// skips what see is too slow for, and so never holds up the export.
func (b *Bus) Tap(see func(message []byte)) (stop func(), err error) {
	sub, err := b.conn.Subscribe(b.config.Name+"."+string(Rows)+".*", func(m *nats.Msg) { see(m.Data) })
	if err != nil {
		return nil, err
	}
	return func() { _ = sub.Unsubscribe() }, sub.SetPendingLimits(64, 4<<20)
}
