package rfc8038

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mibflow/mibflow/internal/naming"
)

const (
	headerLength = 16
	// maxValues is twice what a message holds without fields of length 0.
	maxValues   = 1 << 17
	maxProblems = 8 // of one message
)

// message is one message while it is decoded.
type message struct {
	*domain
	session  *session
	header   Record // what the message says of all its records
	place    string // the set that is being read
	records  []Record
	problems []Problem
	count    uint32 // of data records, for the sequence number
	// uncounted is true if a set had no template, so that count is too low.
	uncounted bool
	values    int
	depth     int
}

// decode returns a message's records. A malformed message has none.
func (s *session) decode(octets []byte, stream uint16) ([]Record, []Problem) {
	s.messages++
	m, before := &message{session: s}, s.memory
	err := m.read(string(octets), stream)
	if err == nil {
		err = s.checkMemory(before)
	}
	if err == nil {
		s.commit()
	} else {
		s.rollBack()
		m.records, m.problems = nil, nil
		m.note(Malformed, "%v", err)
	}
	if errors.Is(err, errTooMuchState) && s.datagram {
		s.forget() // nothing is ever withdrawn over UDP, and what is in use will come again
	}
	for i := range m.problems {
		p := &m.problems[i]
		p.Exporter, p.Text = s.exporter, fmt.Sprintf("message at octet %d: %s", s.offset, p.Text)
	}
	s.offset += int64(len(octets))
	return m.records, m.problems
}

func (m *message) note(kind ProblemKind, format string, args ...any) {
	sameKind := func(p Problem) bool { return p.Kind == kind }
	if len(m.problems) >= maxProblems && slices.ContainsFunc(m.problems, sameKind) {
		return
	}
	if p := (Problem{Kind: kind, Text: m.place + fmt.Sprintf(format, args...)}); !slices.Contains(m.problems, p) {
		m.problems = append(m.problems, p)
	}
}

// read follows RFC 7011 sections 3.1 and 3.3.
func (m *message) read(octets string, stream uint16) error {
	r := reader{rest: octets}
	version, length := r.number(2), r.number(2)
	exported, number, id := naming.Number(r.take(4)), uint32(r.number(4)), uint32(r.number(4))
	switch {
	case r.short:
		return fmt.Errorf("it has %d octets, less than a header's %d", len(octets), headerLength)
	case version != 10:
		return fmt.Errorf("the version is %d, where IPFIX has 10", version)
	case length != len(octets):
		return fmt.Errorf("the header says %d octets, but there are %d", length, len(octets))
	}
	m.domain = m.session.domain(id)
	m.header = Record{Kind: Data, Time: time.Unix(int64(exported), 0).UTC(), Domain: id, Exporter: m.session.exporter}
	for r.rest != "" {
		start, left := length-len(r.rest), len(r.rest)
		set, size := r.number(2), r.number(2)
		m.place = fmt.Sprintf("set %d at octet %d of the message: ", set, start)
		if r.short {
			return errors.New("its header is cut off")
		} else if size < 4 || size > left {
			return fmt.Errorf("its length is %d, where 4 to %d would fit", size, left)
		}
		if err := m.readSet(set, r.take(size-4)); err != nil {
			return err
		}
	}
	m.place = ""
	m.checkSequence(number, stream)
	return nil
}

func (m *message) readSet(set int, body string) error {
	t := m.templates[uint16(set)]
	switch {
	case set == templateSet || set == optionsTemplateSet:
		return m.readTemplates(set, body)
	case set < firstDataSet:
		m.note(Irregular, "skipped, since its ID is reserved")
		return nil
	case t == nil:
		m.uncounted = true
		m.note(Undecodable, "skipped, since domain %d has no template %d", m.header.Domain, set)
		return nil
	}
	for r := (reader{rest: body}); len(r.rest) >= t.shortest; m.count++ {
		values, err := m.cut(&r, t)
		if err != nil {
			return err
		}
		if t.purpose != forData {
			err = m.learn(t, values)
		} else {
			err = m.addRecord(t, values)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// cut takes one record's values.
func (m *message) cut(r *reader, t *template) (values []string, err error) {
	if m.values += len(t.fields); m.values > maxValues {
		return nil, fmt.Errorf("template %d: the message has more than %d values", t.id, maxValues)
	}
	values = make([]string, len(t.fields))
	for i, f := range t.fields {
		if values[i], err = r.value(f.length); err != nil {
			return nil, m.inField(t, i, err)
		}
	}
	return values, nil
}

func (m *message) inField(t *template, position int, err error) error {
	return fmt.Errorf("template %d, field %d (%s): %w", t.id, position, m.element(t.fields[position].id).name, err)
}

// sequence is what the next message's sequence number should be.
type sequence struct {
	next uint32
	// restarted follows a message that was behind. The one after it shows whether
	// that was merely late, or the exporter has started to count anew.
	restarted uint32
}

func (m *message) checkSequence(number uint32, stream uint16) {
	old, known := m.sequences[stream]
	next := sequence{next: number + m.count, restarted: number + m.count}
	if known && number != old.next && number != old.restarted {
		where := fmt.Sprintf("domain %d", m.header.Domain)
		if stream != 0 {
			where += fmt.Sprintf(", stream %d", stream)
		}
		if ahead := int32(number - old.next); ahead > 0 {
			m.note(Gap, "%s: sequence number %d, not %d; records missing: %d", where, number, old.next, ahead)
		} else {
			m.note(Irregular, "%s: sequence number %d, not %d; the message is late or repeated, or the exporter restarted", where, number, old.next)
			next.next = old.next
		}
	}
	if m.uncounted {
		remove(m.session, m.sequences, stream)
	} else {
		put(m.session, m.sequences, stream, next)
	}
}
