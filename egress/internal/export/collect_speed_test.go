package export

import (
	"slices"
	"testing"

	fake "github.com/mibflow/mibflow/internal/batch/batchtest"
	"github.com/mibflow/mibflow/internal/ipfix/content"
)

// BenchmarkRowsToJSON is the collector's cost for a message of 500 rows, each of four values.
func BenchmarkRowsToJSON(b *testing.B) {
	const rows = 500
	poll := fake.Conventions()[0]
	poll.Rows = slices.Repeat(poll.Rows[1:2], rows)
	s := newSession(b, tcp, collector(b, content.FormRow))
	s.send(&poll)
	var line []byte
	for b.Loop() {
		records := s.records()
		if len(records) != rows {
			b.Fatalf("got %d records", len(records))
		}
		for i := range records {
			line = records[i].AppendJSON(line[:0])
		}
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*rows*4), "ns/value")
}
