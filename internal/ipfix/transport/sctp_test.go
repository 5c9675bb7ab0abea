//go:build sctp

// These tests need a kernel with SCTP. test/sctp boots one for them.

package transport

import (
	"context"
	"errors"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/testenv"
)

func TestSCTPMessagesArriveWhole(t *testing.T)             { testMessagesArriveWhole(t, "sctp") }
func TestSCTPEndIsNoticedWithoutAWrite(t *testing.T)       { testEndIsNoticed(t, "sctp") }
func TestSCTPStalledCollectorCannotHangClose(t *testing.T) { testStalledClose(t, "sctp") }

func TestSCTPStreams(t *testing.T) {
	s := startSink(t, loopback("sctp"), Options{})
	c := dial(t, s.url, Options{Streams: 40})
	if c.Traits().Streams != 40 {
		t.Fatalf("got %d streams", c.Traits().Streams)
	}
	for stream := range 40 {
		check(t, c.Write(slices.Concat(message(20, byte(stream)), message(30, byte(stream))), stream, true))
	}
	for range 80 {
		if m := next(t, s.messages); m.Stream != int(m.Octets[8]) {
			t.Errorf("stream %d's message came on stream %d", m.Octets[8], m.Stream)
		}
	}
	wantError(t, c.Write(message(20, 0), 40, true), "no stream 40")
}

func TestSCTPPartialReliability(t *testing.T) {
	const rounds, lifetime = 30, 20 * time.Millisecond
	s := startSink(t, loopback("sctp"), Options{})
	c := dial(t, s.url, Options{Lifetime: lifetime})
	resume := s.stall(t)
	result := make(chan error, 1)
	go func() {
		var err error
		for range rounds {
			err = errors.Join(err, c.Write(message(100, 1), 0, true), c.Write(slices.Repeat(message(1000, 2), 20), 0, false))
		}
		result <- errors.Join(err, c.Shutdown(t.Context()))
	}()
	// Seeing that nothing moves takes several lifetimes.
	testenv.Eventually(t, "the queue to stand still", blocked(c))
	resume()
	check(t, next(t, result))
	check(t, next(t, s.ends))
	arrived := map[byte]int{}
	for len(s.messages) > 0 {
		arrived[(<-s.messages).Octets[8]]++
	}
	if arrived[1] != rounds || arrived[2] == 0 || arrived[2] >= rounds*20 {
		t.Errorf("%d of %d reliable messages arrived, and %d of %d others", arrived[1], rounds, arrived[2], rounds*20)
	}
}

func TestSCTPReconnection(t *testing.T) {
	c, s := connectedPair(t, "sctp")
	s.stop()
	next(t, c.Done())
	if _, err := Dial(t.Context(), s.url, Options{}); !errors.Is(err, syscall.ECONNREFUSED) {
		t.Fatalf("dialling a closed port gave %v", err)
	}
	s = startSink(t, s.url, Options{})
	check(t, dial(t, s.url, Options{}).Write(message(20, 0), 0, true))
	next(t, s.messages)
}

func TestSCTPShutdownFailsWhileDataIsUnacknowledged(t *testing.T) {
	c, s := connectedPair(t, "sctp")
	s.stall(t)
	// More than the collector's window, and less than that and our own buffer.
	for range 4 {
		check(t, c.Write(message(60000, 0), 0, true))
	}
	ctx, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
	defer cancel()
	wantError(t, c.Shutdown(ctx), "did not finish reading")
}

func TestSCTPOverIPv6(t *testing.T) {
	s := startSink(t, URL{"sctp", "[::1]:0"}, Options{})
	c := dial(t, s.url, Options{})
	check(t, errors.Join(c.Write(message(20, 0), 0, true), c.Shutdown(t.Context())))
	next(t, s.messages)
}
