package shaper

import (
	"errors"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/mib"
)

// transcoder turns one message of observations into one or more of rows.
type transcoder struct {
	catalogOf func(profile string) *mib.Catalog
	builders  [2]*builder // the latest first: a configuration has two catalogs
	notes     *notes      // nil without annotations
	observer  Observer    // may be nil
	reader    batch.ObservationReader
	parts     []batch.Observation // memory for those of one observation
	shaped    batch.Shaped
	writer
	counts counts
}

type counts struct {
	observations [batch.Kinds]int
	rows, flat   int
}

var errMisplaced = errors.New("batch has an observation that belongs in another stream")

func (t *transcoder) transcode(message []byte) error {
	t.reset()
	t.counts = counts{}
	for t.reader.Reset(message); ; {
		parts := t.next()
		if len(parts) == 0 {
			t.end()
			return t.reader.Err()
		} else if parts[0].Kind == batch.Flow {
			return errMisplaced
		}
		t.notes.learn(parts)
		for i := range parts {
			t.take(&parts[i])
		}
	}
}

// next returns the consecutive parts of an observation, since a row in one may get its names from another.
func (t *transcoder) next() []batch.Observation {
	n := 0
	for n == 0 || t.notes != nil && t.reader.Continues(t.parts[0].ID) {
		if n == len(t.parts) {
			t.parts = append(t.parts, batch.Observation{})
		}
		if !t.reader.Next(&t.parts[n]) {
			break
		}
		n++
	}
	if n < len(t.parts) { // each would keep a whole message in memory
		clear(t.parts[max(n, 1):])
	}
	return t.parts[:n]
}

func (t *transcoder) take(o *batch.Observation) {
	if !o.Continued {
		t.counts.observations[o.Kind]++
	}
	if o.Kind == batch.Annotation {
		return
	}
	shaped := &t.shaped
	*shaped = *t.builder(o.Profile).shape(o)
	for i := range shaped.Rows {
		switch shaped.Rows[i].Shape.Layout {
		case batch.Indexed:
			t.counts.rows++
		case batch.Flat:
			t.counts.flat++
		default:
		}
	}
	t.notes.annotate(shaped, o, false)
	if t.observer != nil {
		t.observer.Keep(shaped)
	}
	t.write(*shaped)
}

func (t *transcoder) builder(profile string) *builder {
	catalog, b := t.catalogOf(profile), &t.builders
	if b[0] == nil || b[0].catalog != catalog {
		b[0], b[1] = b[1], b[0]
	}
	if b[0] == nil || b[0].catalog != catalog {
		b[0] = newBuilder(catalog)
	}
	return b[0]
}
