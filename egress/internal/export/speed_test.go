package export

import (
	"testing"

	"github.com/mibflow/mibflow/internal/batch"
	fake "github.com/mibflow/mibflow/internal/batch/batchtest"
)

const trapsPerBatch = 256

func trapBatch() []byte {
	traps := make([]*batch.Shaped, trapsPerBatch)
	for i := range traps {
		traps[i] = fake.LinkDown(uint64(i))
	}
	return fake.Batch(traps...)
}

func TestSteadyStateAllocatesNothing(t *testing.T) {
	for _, form := range forms {
		for _, keys := range [][]string{nil, {"exclude: {objects: ifMtu}", "meter_flows: true"}} {
			for name, message := range map[string][]byte{"traps": trapBatch(), "ports": fake.Batch(fake.Ports(1, 48), meterPoll(meterFlow(true)))} {
				for _, transport := range []Options{tcp, sized(udp, 512)} {
					s := newSession(t, transport, collector(t, form, keys...))
					if n := testing.AllocsPerRun(50, func() { _ = s.encode(message) }); n > 0 || s.out.Counts.Records == 0 {
						t.Errorf("%s, %s, %v: %v allocations for %d records", form, name, keys, n, s.out.Counts.Records)
					}
				}
			}
		}
	}
}

func benchmark(b *testing.B, message []byte, units int, unit string) {
	for _, form := range forms {
		b.Run(form, func(b *testing.B) {
			s := newSession(b, tcp, collector(b, form))
			b.ReportAllocs()
			for b.Loop() {
				if err := s.Encode(&s.out, message, s.now); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*units), "ns/"+unit)
			b.ReportMetric(float64(len(s.out.Messages))/float64(units), "octets/"+unit)
		})
	}
}

func BenchmarkTraps(b *testing.B) { benchmark(b, trapBatch(), trapsPerBatch, "trap") }
func BenchmarkPorts(b *testing.B) { benchmark(b, fake.Batch(fake.Ports(1, 48)), 48*41+1, "varbind") }
