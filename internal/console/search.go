package console

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/naming"
	"github.com/mibflow/mibflow/internal/snmp"
)

// maxTexts bounds the values whose text a search remembers.
const maxTexts = 4096

// search goes through kept messages from the newest, and stops when it has enough.
type search struct {
	*recordQuery
	*picker
	reader batch.RowReader
	found  []batch.Shaped // one record each

	names *naming.Names
	named []map[netip.Addr]bool // for each word
	texts map[value]string
}

func (c *Console) findRecords(q *recordQuery) *Records {
	store, catalog, share := c.process.Recent, c.process.Config().Catalog, &Records{}
	s := &search{recordQuery: q, picker: newPicker(catalog), names: naming.New(naming.MIBsOf(catalog), nil), texts: map[value]string{}}
	q.Limit = min(max(q.Limit, 0), maxPage)
	for i, word := range q.Words {
		s.named = append(s.named, map[netip.Addr]bool{})
		for _, address := range q.Named[word] {
			s.named[i][address] = true
		}
	}
	var logs [][][]byte
	if q.Kind == "" || q.Kind == collect.Notification {
		logs, share.Forgot = store.Traps()
	}
	if q.Kind == "" || q.Kind == kindFlow {
		logs = append(logs, store.Flows())
	}
	if q.Kind == "" || q.Kind == collect.Data {
		var messages [][]byte
		for _, poll := range store.Polls(q.Network) {
			messages = append(messages, poll.Messages...)
		}
		logs = append(logs, messages)
	}
	for _, log := range logs {
		s.scan(log)
	}
	s.decode(share)
	if q.Traps {
		share.Senders = store.Busiest(maxSenders)
	}
	return share
}

func (s *search) scan(log [][]byte) {
	var o batch.Shaped
	for i, enough := len(log)-1, len(s.found)+s.Limit+1; i >= 0 && len(s.found) < enough; i-- {
		for s.reader.Reset(log[i]); s.reader.Next(&o); {
			var rows []batch.Row
			if s.Traps && s.matchesTrap(&o) {
				rows = slices.Clone(o.Rows)
			} else if !s.Traps && s.pick(&o, &s.filter) > 0 {
				rows = slices.Clone(s.picked)
			}
			for len(rows) > 0 {
				record := o
				record.Rows = batch.Record(o.Kind, rows)
				s.found, rows = append(s.found, record), rows[len(record.Rows):]
			}
		}
	}
}

func (s *search) decode(share *Records) {
	slices.Reverse(s.found)
	slices.SortStableFunc(s.found, func(a, b batch.Shaped) int { return cmp.Or(cmp.Compare(b.Time, a.Time), cmp.Compare(b.ID, a.ID)) })
	for i := range s.found[:min(len(s.found), s.Limit)] {
		record := collect.FromShaped(&s.found[i], s.catalog)[0]
		for v := range record.Values() {
			v.Value, v.Display = clip(v.Value), clip(v.Display)
		}
		if jsonSize(&record) > maxAnswer/4 {
			share.Oversize++
		} else {
			share.Records = append(share.Records, record)
		}
	}
	share.Records = fit(share.Records, maxAnswer)
	share.More = len(share.Records)+share.Oversize < len(s.found)
}

// matchesTrap reports whether each word is in the trap's name or OID, its device, its context, or the text of a value.
func (s *search) matchesTrap(o *batch.Shaped) bool {
	if s.Network.IsValid() && !s.Network.Contains(o.Device) {
		return false
	}
	for i, word := range s.Words {
		if !s.named[i][o.Device] && !strings.Contains(s.nameOf(o.Notification), word) && !strings.Contains(o.Device.String(), word) &&
			!strings.Contains(strings.ToLower(o.Context), word) && !s.inValues(o.Rows, word) {
			return false
		}
	}
	return true
}

// inValues leaves out the two values that every trap has, or "up" would find them all.
func (s *search) inValues(rows []batch.Row, word string) bool {
	for _, r := range rows {
		data := r.Data
		for _, f := range r.Shape.Fields {
			v := value{Field: f}
			_, v.raw, data = f.Type.Cut(data)
			if !snmp.SysUpTime.Under(f.Object) && !snmp.TrapOID.Under(f.Object) && strings.Contains(s.textOf(v), word) {
				return true
			}
		}
	}
	return false
}

// textOf returns a value as the page shows it, such as "ifoperstatus=down(2)".
func (s *search) textOf(v value) string {
	text, known := s.texts[v]
	if !known {
		if len(s.texts) == maxTexts {
			clear(s.texts)
		}
		c := collect.CellOf(v.Field, v.raw)
		(&naming.Describer{Names: s.names}).Describe(&c)
		text = strings.ToLower(c.Shown.Name + "=" + c.Shown.Display)
		s.texts[v] = text
	}
	return text
}
