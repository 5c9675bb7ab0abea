package console

import (
	"time"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/collect"
)

// The live view may use a twentieth of one core, however many watch and whatever they ask for.
const (
	workPerSecond = 50 * time.Millisecond
	workBurst     = 250 * time.Millisecond
)

// sampler picks the viewers' records out of batches, and decodes only those that it will send.
type sampler struct {
	hub    *hub
	work   allowance
	reader batch.RowReader
	shaped batch.Shaped
	*picker
}

func newSampler(h *hub) *sampler {
	return &sampler{hub: h, work: newAllowance(workPerSecond, workBurst)}
}

func (s *sampler) see(message []byte, missed int) {
	viewers, whole := s.hub.watching(), false
	s.work.spend(func() { whole = s.search(message, viewers, time.Now()) })
	if !whole {
		missed++
	}
	for _, v := range viewers {
		v.unread.Add(int64(missed))
	}
}

// search reports whether the whole batch could be read.
func (s *sampler) search(message []byte, viewers []*viewer, now time.Time) bool {
	s.picker = newPicker(s.hub.process.Config().Catalog)
	room := make([]int, len(viewers))
	for i, v := range viewers {
		room[i] = min(int(v.allowance.TokensAt(now)), cap(v.lines)-len(v.lines))
	}
	for s.reader.Reset(message); s.reader.Next(&s.shaped); {
		for i, v := range viewers {
			if records := s.pick(&s.shaped, &v.filter); records > 0 {
				room[i] -= s.offer(v, records, room[i], now)
			}
		}
	}
	return s.reader.Err() == nil
}

// offer queues as many of the picked records as there is room for, and returns the room that they took.
func (s *sampler) offer(v *viewer, records, room int, now time.Time) (used int) {
	if room > 0 {
		o := s.shaped
		end := 0
		for range min(records, room) {
			end += len(batch.Record(o.Kind, s.picked[end:]))
		}
		o.Rows = s.picked[:end]
		for _, record := range collect.FromShaped(&o, s.catalog) {
			line := append(record.AppendJSON(nil), '\n')
			select {
			case v.lines <- line:
				records, used = records-1, used+1+len(line)/recordOctets
			default:
			}
		}
		v.allowance.ReserveN(now, min(used, recordBurst))
	}
	v.skipped.Add(int64(records))
	return used
}
