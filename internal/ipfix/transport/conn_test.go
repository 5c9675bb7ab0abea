package transport

import (
	"bytes"
	"context"
	"errors"
	"net"
	"runtime"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/testenv"
)

func eachScheme(t *testing.T, test func(*testing.T, string), schemes ...string) {
	for _, scheme := range schemes {
		t.Run(scheme, func(t *testing.T) {
			t.Parallel()
			test(t, scheme)
		})
	}
}

func TestMessagesArriveWhole(t *testing.T) {
	eachScheme(t, testMessagesArriveWhole, "udp", "tcp", "tls", "dtls")
}

func testMessagesArriveWhole(t *testing.T, scheme string) {
	c, s := connectedPair(t, scheme)
	traits := c.Traits()
	if traits.Datagram != (scheme == "udp" || scheme == "dtls") || traits.Reliable == traits.Datagram || traits.Datagram && traits.MaxMessage > 1400 {
		t.Fatalf("traits: %+v", traits)
	}
	sent := [][]byte{message(traits.MaxMessage, 1), message(traits.Largest, 2)}
	for i := range sendBatch + 6 {
		sent = append(sent, message(16+i, byte(i)))
	}
	all := slices.Concat(sent...)
	check(t, c.Write(all, 0, true))
	offset := 0
	for i, want := range sent {
		if got := next(t, s.messages); !bytes.Equal(got.Octets, want) || got.Offset != int64(offset) {
			t.Fatalf("message %d has %d octets at %d, want %d at %d", i, len(got.Octets), got.Offset, len(want), offset)
		}
		offset += len(want)
	}
	testenv.Eventually(t, "everything to settle", func() bool {
		n, err := c.Settled()
		check(t, err)
		return n == int64(len(all)) && c.Written() == n
	})
	check(t, c.Shutdown(t.Context()))
	if scheme != "udp" {
		check(t, next(t, s.ends))
	}
	if c.Write(all, 0, true) == nil {
		t.Error("a Write after Shutdown succeeded")
	}
}

func TestCollectorsEndIsNoticedWithoutAWrite(t *testing.T) {
	eachScheme(t, testEndIsNoticed, "tcp", "tls", "dtls")
}

func testEndIsNoticed(t *testing.T, scheme string) {
	c, s := connectedPair(t, scheme)
	check(t, c.Write(message(16, 0), 0, true))
	next(t, s.messages)
	s.stop()
	next(t, c.Done())
	if c.Err() == nil || c.Shutdown(t.Context()) == nil {
		t.Error("the session's end is no error")
	}
}

func TestStalledCollectorCannotHangClose(t *testing.T) {
	eachScheme(t, testStalledClose, "tcp", "tls")
}

func testStalledClose(t *testing.T, scheme string) {
	c, s := connectedPair(t, scheme)
	s.stall(t)
	result := flood(c)
	testenv.Eventually(t, "a Write to block", blocked(c))
	if n, err := c.Settled(); err != nil || n >= c.Written() {
		t.Errorf("%d of %d octets are settled (%v), though the collector has stalled", n, c.Written(), err)
	}
	check(t, c.Close())
	if err := next(t, result); !errors.Is(err, net.ErrClosed) {
		t.Errorf("the blocked Write returned %v", err)
	}
}

func TestShutdownFailsIfTheCollectorDoesNotRead(t *testing.T) {
	eachScheme(t, func(t *testing.T, scheme string) {
		c, s := connectedPair(t, scheme)
		s.stall(t)
		check(t, c.Write(message(100, 0), 0, true))
		ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
		defer cancel()
		wantError(t, c.Shutdown(ctx), "did not finish reading")
	}, "tcp", "tls")
}

func TestShutdownFailsIfTheCollectorClosesWithDataUnread(t *testing.T) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	defer l.Close()
	c := dial(t, URL{"tcp", l.Addr().String()}, Options{})
	peer, err := l.Accept()
	check(t, err)
	check(t, c.Write(message(100, 0), 0, true))
	result := make(chan error, 1)
	go func() { result <- c.Shutdown(t.Context()) }()
	_, err = peer.Read(make([]byte, 10))
	check(t, errors.Join(err, peer.Close()))
	if next(t, result) == nil {
		t.Error("Shutdown claims that everything arrived")
	}
}

func TestUDPRefusalIsSeenAndSurvived(t *testing.T) {
	// A socket that is connected elsewhere holds the port, but takes none of our datagrams.
	elsewhere := startSink(t, loopback("udp"), Options{})
	holder, err := net.Dial("udp", elsewhere.url.Address)
	check(t, err)
	defer holder.Close()
	c := dial(t, URL{"udp", holder.LocalAddr().String()}, Options{})
	three := slices.Concat(message(20, 1), message(20, 2), message(20, 3))
	testenv.Eventually(t, "a refusal", func() bool {
		err = c.Write(three, 0, true)
		return err != nil
	})
	if !errors.Is(err, ErrRefused) || !errors.Is(err, syscall.ECONNREFUSED) || c.Err() != nil || c.Written()%60 != 0 {
		t.Errorf("got %v, with the session's error %v and %d octets written", err, c.Err(), c.Written())
	}
}

func TestTooLargeADatagramCostsOnlyItself(t *testing.T) {
	eachScheme(t, func(t *testing.T, scheme string) {
		c, s := connectedPair(t, scheme)
		err := c.Write(slices.Concat(message(c.Traits().Largest+1, 1), message(20, 2)), 0, true)
		if got := next(t, s.messages); !errors.Is(err, ErrTooLarge) || len(got.Octets) != 20 {
			t.Errorf("got %v and then %d octets", err, len(got.Octets))
		}
		wantError(t, c.Write(message(20, 1)[:19], 0, true), "not a whole IPFIX message")
	}, "udp", "dtls")
}

func TestListenerSaysWhereAStreamBroke(t *testing.T) {
	c, s := connectedPair(t, "tcp")
	check(t, c.Write(append(message(20, 0), "GET / HTTP/1.1\r\n"...), 0, true))
	wantError(t, next(t, s.ends), "message at octet 20", "version is 18245")
	next(t, s.messages)
	check(t, dial(t, s.url, Options{}).Write(message(30, 0), 0, true))
	if got := next(t, s.messages); len(got.Octets) != 30 {
		t.Errorf("the next session brought %d octets", len(got.Octets))
	}
}

func TestSessionsAreBounded(t *testing.T) {
	eachScheme(t, func(t *testing.T, scheme string) {
		c, s := connectedPair(t, scheme, func(l *Listener) { l.sessions = 1 })
		check(t, c.Write(message(20, 0), 0, true))
		next(t, s.messages)
		if second, err := Dial(t.Context(), s.url, Options{}); err == nil {
			defer second.Close()
			_ = second.Write(message(20, 0), 0, true) // it may have been refused already
		}
		wantError(t, next(t, s.ends), "of 1 sessions")
	}, "udp", "tcp")
}

func TestIdleSessionsExpire(t *testing.T) {
	eachScheme(t, func(t *testing.T, scheme string) {
		c, s := connectedPair(t, scheme, func(l *Listener) { l.idle = 2 * time.Second })
		_ = c.Write(message(20, 0), 0, true) // a DTLS session may have expired already
		check(t, next(t, s.ends))
	}, "udp", "dtls")
}

func TestMissingSCTPNamesTheCure(t *testing.T) {
	check(t, Supported(loopback("tcp")))
	u := loopback("sctp")
	l, err := Listen(t.Context(), u, Options{})
	if Supported(u) == nil {
		check(t, err)
		check(t, l.Close())
		return
	}
	_, dialErr := Dial(t.Context(), u, Options{})
	for _, err := range []error{Supported(u), err, dialErr} {
		wantError(t, err, "SCTP", "use tcp://")
	}
	t.Logf("%s: %v", runtime.GOOS, err)
}
