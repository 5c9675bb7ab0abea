//go:build sctp

// This test needs a kernel with SCTP. test/sctp boots one for it.

package collect

import (
	"testing"

	"github.com/mibflow/mibflow/internal/testenv"
)

func TestSCTPStreamsShareTemplatesAndCountApart(t *testing.T) {
	s := startServer(t, "sctp")
	send := s.connect(t)
	send(0, upTime(1))
	next(t, s.records)
	for _, step := range [][2]int{{1, 0}, {2, 0}, {0, 2}, {1, 1}, {2, 5}} {
		send(step[0], messageOf(step[1], set(256, u32(1))))
		testenv.Equal(t, summarise(next(t, s.records)), oneTick)
	}
	testenv.Contains(t, next(t, s.problems).Text, "stream 2: sequence number 5, not 1")
	testenv.Equal(t, len(s.problems), 0)
}
