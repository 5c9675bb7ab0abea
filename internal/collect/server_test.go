package collect

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/ipfix/transport"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/internal/wiretest"
)

func next[T any](t *testing.T, c <-chan T) (v T) {
	t.Helper()
	select {
	case v = <-c:
	case <-time.After(90 * time.Second):
		t.Fatal("gave up waiting")
	}
	return v
}

type testServer struct {
	url      transport.URL
	records  chan []Record
	problems chan Problem
}

func startServer(t *testing.T, scheme string) testServer {
	s := testServer{records: make(chan []Record, 100), problems: make(chan Problem, 100)}
	server, err := Collector{
		Records: func(r []Record) error { s.records <- r; return nil },
		Problem: func(p Problem) { s.problems <- p },
	}.Listen(t.Context(), transport.URL{Scheme: scheme, Address: "127.0.0.1:0"}, transport.Options{})
	if err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithCancel(t.Context())
	served := make(chan error, 1)
	go func() { served <- server.Serve(ctx) }()
	t.Cleanup(func() {
		stop()
		testenv.Equal(t, next(t, served), nil)
		testenv.Equal(t, server.memory.Used(), 0)
	})
	s.url = server.URL()
	return s
}

// connect returns a function that sends on a new session.
func (s testServer) connect(t *testing.T) func(stream int, message string) {
	c, err := transport.Dial(t.Context(), s.url, transport.Options{Streams: 3})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close() })
	return func(stream int, message string) { testenv.Equal(t, c.Write([]byte(message), stream, true), nil) }
}

func TestServerKeepsServingAndKeepsSessionsApart(t *testing.T) {
	for _, scheme := range []string{"udp", "tcp"} {
		t.Run(scheme, func(t *testing.T) {
			s := startServer(t, scheme)
			send := s.connect(t)
			send(0, messageOf(0, u16(256, 99))+upTime(1))
			testenv.Contains(t, next(t, s.problems).Error(), "127.0.0.1:", "message at octet 0: set 256")
			records := next(t, s.records)
			testenv.Equal(t, summarise(records), oneTick)
			testenv.Contains(t, records[0].Exporter, "127.0.0.1:")

			s.connect(t)(0, messageOf(0, set(256, u32(1))))
			testenv.Equal(t, next(t, s.problems).Kind, Undecodable)
		})
	}
}

func TestReadGivesWhatWasGood(t *testing.T) {
	good := messageOf(2, set(256, u32(1)))
	records, err := ReadAll(strings.NewReader(upTime(1)+messageOf(2, "x")+good+good[:20]), nil)
	problem, _ := errors.AsType[Problem](err)
	testenv.Equal(t, len(records), 2)
	testenv.Contains(t, problem.Text, "message at octet 76:")

	_, err = ReadAll(strings.NewReader(upTime(1)+good[:20]), nil)
	problem, _ = errors.AsType[Problem](err)
	testenv.Contains(t, problem.Text, "message at octet 76:", "after 20 of its 24 octets")
}

func TestTheCatalogReachesTheDecoder(t *testing.T) {
	catalog, err := mib.Load([]string{"../../rfc8038/testdata/EXAMPLE-MIB.txt"}, nil)
	testenv.Equal(t, err, nil)
	message := messageOf(0, wiretest.Template(256, 440, 4), wiretest.Objects(256, example+".1"), set(256, u32(3)))
	records, err := ReadAll(strings.NewReader(message), catalog)
	testenv.Equal(t, err, nil)
	testenv.Equal(t, summarise(records), "exampleFans("+example+".1.0)=3")
}
