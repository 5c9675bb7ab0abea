package harness

import (
	"context"
	"slices"
	"sync"
	"testing"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/ipfix/transport"
	"github.com/mibflow/mibflow/internal/testenv"
)

// Collector is the built-in collector, inside the test's process. Anything wrong
// with the IPFIX that it gets fails the test, except a session that breaks off.
type Collector struct {
	// URL is what to export to.
	URL string

	t       testing.TB
	stop    func()
	mu      sync.Mutex
	records []collect.Record
}

// Collect listens at a URL such as tcp://127.0.0.1:0 until the test ends.
func Collect(t testing.TB, url string) *Collector {
	t.Helper()
	u, err := transport.ParseURL(url)
	if err != nil {
		t.Fatal(err)
	}
	c := &Collector{t: t}
	ctx, cancel := context.WithCancel(context.Background())
	server, err := collect.Collector{Records: c.add, Problem: c.problem}.Listen(ctx, u, transport.Options{})
	if err != nil {
		t.Fatal(err)
	}
	var serving sync.WaitGroup
	serving.Go(func() {
		if err := server.Serve(ctx); err != nil {
			t.Error(err)
		}
	})
	c.URL, c.stop = u.Scheme+"://"+server.URL().Address, func() { cancel(); serving.Wait() }
	t.Cleanup(c.stop)
	return c
}

// Close stops listening. The records stay.
func (c *Collector) Close() { c.stop() }

func (c *Collector) add(records []collect.Record) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.records = append(c.records, records...)
	return nil
}

func (c *Collector) problem(p collect.Problem) {
	if p.Kind != collect.Failed {
		c.t.Errorf("the collector found a problem: %v", p)
	}
}

// Records returns those that have arrived and match, or all if match is nil.
func (c *Collector) Records(match func(*collect.Record) bool) []collect.Record {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(c.records), func(r collect.Record) bool { return match != nil && !match(&r) })
}

// Await waits until at least n records match, and returns all that do.
func (c *Collector) Await(n int, match func(*collect.Record) bool) (records []collect.Record) {
	c.t.Helper()
	testenv.Eventually(c.t, "records", func() bool {
		records = c.Records(match)
		return len(records) >= n
	})
	return records
}

// Notifications matches the records of notifications.
func Notifications(r *collect.Record) bool { return r.Kind == collect.Notification }

// RowsOf matches the polled records that hold a row of a table such as "ifTable".
func RowsOf(table string) func(*collect.Record) bool {
	return func(r *collect.Record) bool {
		return r.Kind == collect.Data && len(r.Rows) > 0 && r.Rows[0].Table == table && !r.Rows[0].Empty
	}
}
