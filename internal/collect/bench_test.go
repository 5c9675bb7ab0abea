package collect

import (
	"slices"
	"testing"

	"github.com/mibflow/mibflow/internal/transport"
)

// BenchmarkRowsToJSON decodes a message of 500 rows, each of four values.
func BenchmarkRowsToJSON(b *testing.B) {
	const rows = 500
	poll := samples()[:1]
	poll[0].Rows = slices.Repeat(poll[0].Rows[1:2], rows)
	s, m := testSession(), transport.Message{Octets: encode(b, "row", false, poll)}
	var line []byte
	for b.Loop() {
		records, _ := s.decode(m)
		if len(records) != rows {
			b.Fatalf("got %d records", len(records))
		}
		for i := range records {
			line = records[i].AppendJSON(line[:0])
		}
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*rows*4), "ns/value")
}
