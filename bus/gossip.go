package bus

import (
	"context"
	"time"

	"github.com/nats-io/nats.go"
)

const (
	// askTimeout is how long Ask waits for a node that may have just died.
	askTimeout = 1500 * time.Millisecond
	nodeHeader = "Mediator-Node"
)

func (b *Bus) askSubject() string { return b.config.Name + ".ask" }

// Node returns this process's ID among the nodes.
func (b *Bus) Node() string { return b.node }

// Answer replies to every node's Ask, one at a time, until the bus closes. A
// reply must fit in a NATS message, which by default holds 1 MB.
func (b *Bus) Answer(reply func(question []byte) []byte) error {
	sub, err := b.conn.Subscribe(b.askSubject(), func(m *nats.Msg) {
		if err := m.RespondMsg(&nats.Msg{Data: reply(m.Data), Header: nats.Header{nodeHeader: {b.node}}}); err != nil {
			b.warn("could not answer another node", err)
		}
	})
	if err != nil {
		return err
	}
	return sub.SetPendingLimits(64, 1<<20)
}

// Ask puts a question to all nodes, this one too, and returns their answers by
// node ID. A node that did not answer in time has nil, as all have after an
// error. Nothing is stored.
func (b *Bus) Ask(ctx context.Context, question []byte) (map[string][]byte, error) {
	answers := map[string][]byte{b.node: nil}
	nodes, _ := b.members.of(everyone)
	for _, node := range nodes {
		answers[node] = nil
	}
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	sub, err := b.conn.SubscribeSync(b.conn.NewInbox())
	if err != nil {
		return answers, err
	}
	defer func() { _ = sub.Unsubscribe() }() // it fails only on a closed connection
	if err := b.conn.PublishRequest(b.askSubject(), sub.Subject, question); err != nil {
		return answers, err
	}
	for awaited := len(answers); awaited > 0; {
		m, err := sub.NextMsgWithContext(ctx)
		if err != nil {
			break
		}
		node := m.Header.Get(nodeHeader)
		if earlier, listed := answers[node]; listed && earlier == nil {
			awaited--
		}
		answers[node] = append([]byte{}, m.Data...)
	}
	return answers, nil
}
