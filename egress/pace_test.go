package egress

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/ipfix/transport"
)

// idleConn is a session that never ends.
type idleConn struct{ transport.Conn }

func (idleConn) Traits() transport.Traits { return transport.Traits{} }
func (idleConn) Err() error               { return nil }
func (idleConn) Done() <-chan struct{}    { return nil }

func TestRateLimitSpreadsABatch(t *testing.T) {
	message := append([]byte{0, 10, 1000 >> 8, 1000 & 0xff}, make([]byte, 996)...)
	for limit, burst := range map[config.Size]int{500: 1000, 250_000: 2000, 10_000_000: 16_000} {
		synctest.Test(t, func(t *testing.T) { // on a fake clock
			s := newSession(&collector{}, &settings{Collector: &config.Collector{RateLimit: limit}}, idleConn{})
			defer s.shut()
			start, rest := time.Now(), slices.Repeat(message, 1000)
			for len(rest) > 0 {
				some := s.pace(rest)
				if rest = rest[len(some):]; len(some)%len(message) != 0 || len(some) > burst {
					t.Fatalf("at %d octets a second, %d went at once", limit, len(some))
				}
			}
			if rate := 1e6 / time.Since(start).Seconds() / float64(limit); rate < 0.99 || rate > 1.02 {
				t.Errorf("at %d octets a second, the rate was %.3f times that", limit, rate)
			}
		})
	}
}
