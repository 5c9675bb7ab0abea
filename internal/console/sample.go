package console

import (
	"errors"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	"golang.org/x/time/rate"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
)

// The live view may use a twentieth of one core, however many watch and whatever they ask for.
const (
	workPerSecond = 50 * time.Millisecond
	workBurst     = 250 * time.Millisecond
)

// kindFlow is only a filter's. A flow's record is data.
const kindFlow collect.Kind = "flow"

// filter is what a viewer wants to see.
type filter struct {
	kind    collect.Kind
	network netip.Prefix
	words   []string
}

func parseFilter(query url.Values) (f filter, err error) {
	f = filter{kind: collect.Kind(query.Get("kind")), words: words(query.Get("q"))}
	if f.kind != "" && f.kind != collect.Notification && f.kind != collect.Data && f.kind != kindFlow {
		return f, errors.New("kind is notification, data or flow")
	}
	device := strings.TrimSpace(query.Get("device"))
	if address, err := netip.ParseAddr(device); err == nil {
		f.network = netip.PrefixFrom(address.Unmap(), address.Unmap().BitLen())
	} else if f.network, err = netip.ParsePrefix(device); err != nil && device != "" {
		return f, errors.New("device is an address or a network, such as 192.0.2.0/24")
	}
	return f, nil
}

// sampler picks the viewers' records out of batches. It searches them as they
// are on the bus, and decodes only those that it will send.
type sampler struct {
	hub    *hub
	work   *rate.Limiter // in microseconds
	reader batch.RowReader
	shaped batch.Shaped
	picked []batch.Row

	// Names are kept for one batch, which bounds them.
	catalog *mib.Catalog
	shapes  map[*batch.Shape]string
	objects map[oid.OID]string
}

func newSampler(h *hub) *sampler {
	return &sampler{
		hub: h, work: rate.NewLimiter(rate.Limit(workPerSecond.Microseconds()), int(workBurst.Microseconds())),
		shapes: map[*batch.Shape]string{}, objects: map[oid.OID]string{},
	}
}

func (s *sampler) see(message []byte, missed int) {
	viewers, start := s.hub.watching(), time.Now()
	if s.work.TokensAt(start) <= 0 || !s.search(message, viewers, start) {
		missed++
	}
	s.work.ReserveN(start, int(min(time.Since(start), workBurst).Microseconds()))
	for _, v := range viewers {
		v.unread.Add(int64(missed))
	}
}

// search reports whether the whole batch could be read.
func (s *sampler) search(message []byte, viewers []*viewer, now time.Time) bool {
	defer clear(s.shapes)
	defer clear(s.objects)
	s.catalog = s.hub.process.Config().Catalog
	room := make([]int, len(viewers))
	for i, v := range viewers {
		room[i] = min(int(v.allowance.TokensAt(now)), cap(v.lines)-len(v.lines))
	}
	for s.reader.Reset(message); s.reader.Next(&s.shaped); {
		for i, v := range viewers {
			if records := s.pick(&v.filter); records > 0 {
				room[i] -= s.offer(v, records, room[i], now)
			}
		}
	}
	return s.reader.Err() == nil
}

// pick leaves the rows that match in picked, and returns how many records they make.
func (s *sampler) pick(f *filter) (records int) {
	o := &s.shaped
	kind := [batch.Kinds]collect.Kind{batch.Notification: collect.Notification, batch.Poll: collect.Data, batch.Status: collect.Data, batch.Flow: kindFlow}[o.Kind]
	if f.kind != "" && f.kind != kind || f.network.IsValid() && !f.network.Contains(o.Device) {
		return 0
	}
	s.picked = s.picked[:0]
	var last []batch.Row
	for rest, matched := o.Rows, false; len(rest) > 0; rest = rest[len(last):] {
		record := batch.Record(o.Kind, rest)
		if !slices.EqualFunc(record, last, func(a, b batch.Row) bool { return a.Shape == b.Shape }) {
			matched = s.matches(f.words, record)
		}
		if last = record; matched {
			s.picked, records = append(s.picked, record...), records+1
		}
	}
	return records
}

// matches reports whether each word is in one of a record's names.
func (s *sampler) matches(words []string, rows []batch.Row) bool {
	o := &s.shaped
	for _, word := range words {
		inRow := func(r batch.Row) bool { return strings.Contains(s.namesOf(r.Shape), word) }
		if !strings.Contains(s.nameOf(o.Notification), word) && !slices.ContainsFunc(rows, inRow) && !strings.Contains(strings.ToLower(o.Context), word) {
			return false
		}
	}
	return true
}

func (s *sampler) nameOf(o oid.OID) string {
	name, known := s.objects[o]
	if !known && o != "" {
		name = strings.ToLower(s.catalog.Name(o)) + "\n" + o.String() + "\n"
		s.objects[o] = name
	}
	return name
}

func (s *sampler) namesOf(shape *batch.Shape) string {
	names, known := s.shapes[shape]
	if !known {
		var b strings.Builder
		if shape.Flow != nil {
			b.WriteString("flow\n")
		} else if shape.Entry != "" {
			table, _ := shape.Entry.Parent()
			b.WriteString(s.nameOf(table) + s.nameOf(shape.Entry))
		}
		for _, field := range shape.Fields {
			b.WriteString(s.nameOf(field.Object))
		}
		names = b.String()
		s.shapes[shape] = names
	}
	return names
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
