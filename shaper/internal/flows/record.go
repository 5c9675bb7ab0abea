package flows

import (
	"errors"
	"fmt"
	"strings"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/snmp"
)

var errNoTemplate = errors.New("its template is not known")

// builder makes the rows of one datagram.
type builder struct {
	rows   []batch.Row
	data   []byte
	shapes map[shapeKey]*batch.Shape
	// lastKey saves the map in a run of equal records.
	lastKey   shapeKey
	lastShape *batch.Shape

	set     set
	values  values
	lists   lists
	scratch []byte
}

func (b *builder) reset() { b.rows, b.data = b.rows[:0], b.data[:0] }

// set is a data set, and what is known for reading it.
type set struct {
	*message
	id         uint16
	template   *template
	owner      *session // of the template; nil for NetFlow v5
	generation uint64
	now        int64
}

// dataSet returns how many records it has made. A set that does not fit its
// template gives none: the template may be another than the exporter meant.
func (d *Decoder) dataSet(dev *device, s *session, m *message, id uint16, body string) (records int, err error) {
	in := &d.builder.set
	*in = set{message: m, id: id, owner: dev.owner(s, id, d.now), generation: dev.generation, now: d.now}
	if in.owner != nil {
		in.template = in.owner.at(id, m.arrived(), d.now)
	}
	t, b := in.template, &d.builder
	if t == nil {
		return 0, errNoTemplate
	}
	if records, err = count(t, body); err != nil {
		return 0, fmt.Errorf("set %d: %w", id, err)
	}
	in.owner.lent = max(in.owner.lent, m.arrived())
	if in.owner == s && !t.used {
		t.used = true
		d.change(dev)
	}
	before := len(b.rows)
	for range records {
		rest, _ := b.values.cut(t, body)
		record := body[:len(body)-len(rest)]
		body = rest
		// A mediator passes on the records of many devices, and one's facts are not another's.
		if !t.hasOrigin {
			d.readInit(dev, in.owner, m, int64(b.values.number(t.initTime)))
		}
		if t.options && !t.hasOrigin {
			d.readRate(dev, in.owner, t, b.values)
		}
		if t.options && d.keepAbout(dev, in.owner, t, record, b.values) {
			continue
		}
		if err := b.add(in, record, rate{}); err != nil {
			b.rows = b.rows[:before]
			return 0, fmt.Errorf("set %d: %w", id, err)
		}
	}
	return records, nil
}

// count returns how many records a set has before its padding. Some exporters
// don't clear the few octets that align a set, and nProbe leaves a stray one in more.
func count(t *template, body string) (records int, err error) {
	for len(body) >= t.least && (len(body) >= 4 || records == 0 || !padding(body)) {
		size, whole := t.Measure(body)
		if !whole {
			break
		}
		records, body = records+1, body[size:]
	}
	if stray := len(body) - strings.Count(body, "\x00"); len(body) >= 4 && stray > len(body)/8 {
		return 0, fmt.Errorf("%d octets after record %d fit no record of its template", len(body), records)
	}
	return records, nil
}

// gains says what a record gets beside its origin.
type gains uint8

const (
	gainsStart gains = 1 << iota
	gainsEnd
	gainsArrival
	gainsInterval
	gainsRatio
)

// add makes a row of the record whose values are at hand. r is its sampling rate, unless options give that.
func (b *builder) add(in *set, record string, r rate) error {
	t, start := in.template, len(b.data)
	key := shapeKey{template: t, generation: in.generation, ipv6: !in.of.Device.Is4()}
	o := origin(t, len(in.about(in.id)) > 0)
	if o.scope {
		b.data = o.append(b.data, in)
	}
	at := len(b.data)
	b.data = append(b.data, record...)
	if err := b.lists.translate(in, b.data[start:], at-start); err != nil {
		return err
	}
	if !o.scope {
		b.data = o.append(b.data, in)
	}
	if o.exporter {
		b.data = ipfix.AppendAddress(b.data, in.of.Device)
	}
	if !t.options {
		key.gains = b.appendGains(in, r)
	}
	key.lists = snmp.View(b.lists.ids)
	row := batch.Row{Shape: b.shape(in, key, o), Data: snmp.View(b.data[start:])}
	b.data = append(b.data, b.lists.places...)
	row.Lists = snmp.View(b.data[len(b.data)-len(b.lists.places):])
	b.rows = append(b.rows, row)
	return nil
}

func (b *builder) appendGains(in *set, r rate) (g gains) {
	var init int64
	if in.owner != nil {
		init, r = in.owner.init, in.owner.rateOf(in.id, in.template, b.values)
	}
	start, end := in.times(in.template, b.values, init)
	gain := func(what gains, n int64, size uint16) {
		if n != 0 {
			g, b.data = g|what, ipfix.AppendNumber(b.data, uint64(n), size)
		}
	}
	gain(gainsStart, start, 8)
	gain(gainsEnd, end, 8)
	if g == 0 && !in.template.hasTime { // our export time may be much later
		gain(gainsArrival, in.of.Time, 8)
	}
	if r.Sample > 1 {
		gain(gainsRatio, int64(r.Sample)<<32|int64(r.Parent), 8)
	} else {
		gain(gainsInterval, int64(r.Parent), 4)
	}
	return g
}
