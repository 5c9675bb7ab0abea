package shaper

import (
	"slices"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/mib"
)

// transcoder turns one message of observations into one or more of rows.
type transcoder struct {
	catalogOf   func(profile string) *mib.Catalog
	builders    [2]*builder // the latest first: a configuration has two catalogs
	reader      batch.ObservationReader
	observation batch.Observation
	writer      batch.RowWriter

	messages [][]byte // valid until the next transcode
	counts   counts
}

type counts struct{ notifications, polls, rows, flat int }

// headerRoom is more than any header and notification OID take.
const headerRoom = 2048

func (t *transcoder) transcode(message []byte) error {
	t.messages, t.counts = t.messages[:0], counts{}
	t.writer.Reset()
	for t.reader.Reset(message); t.reader.Next(&t.observation); {
		shaped := t.builder().shape(&t.observation)
		t.counts.add(shaped)
		t.write(*shaped)
	}
	if last := t.writer.Bytes(); len(last) > 0 {
		t.messages = append(t.messages, last)
	}
	return t.reader.Err()
}

// builder returns the one for the present observation.
func (t *transcoder) builder() *builder {
	catalog, b := t.catalogOf(t.observation.Profile), &t.builders
	if b[0] == nil || b[0].catalog != catalog {
		b[0], b[1] = b[1], b[0]
	}
	if b[0] == nil || b[0].catalog != catalog {
		b[0] = newBuilder(catalog)
	}
	return b[0]
}

func (t *transcoder) write(s batch.Shaped) {
	for rows := s.Rows; ; {
		room, fit := batch.MaxSize-headerRoom-len(s.Profile)-len(t.writer.Bytes()), 0
		for ; fit < len(rows) && batch.RowSize(&rows[fit]) <= room; fit++ {
			room -= batch.RowSize(&rows[fit])
		}
		if (fit < len(rows) || room < 0) && len(t.writer.Bytes()) > 0 {
			t.messages = append(t.messages, slices.Clone(t.writer.Bytes()))
			t.writer.Reset()
			continue
		}
		fit = min(max(fit, 1), len(rows)) // ingest keeps a row well under a message, so one always fits
		s.Rows, rows = rows[:fit], rows[fit:]
		t.writer.Append(&s)
		if s.Continued = true; len(rows) == 0 {
			return
		}
	}
}

func (c *counts) add(s *batch.Shaped) {
	if s.Kind == batch.Notification {
		c.notifications++
	} else if !s.Continued {
		c.polls++
	}
	for i := range s.Rows {
		switch s.Rows[i].Shape.Layout {
		case batch.Indexed:
			c.rows++
		case batch.Flat:
			c.flat++
		default:
		}
	}
}
