package export

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/batch"
	fake "github.com/mibflow/mibflow/internal/batch/batchtest"
	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/ipfix/content"
	"github.com/mibflow/mibflow/internal/testenv"
)

// salvage returns what a collector makes of a stream, whatever it complains of.
func salvage(stream []byte) (lines []string) {
	c := collect.Collector{Records: func(records []collect.Record) error {
		lines = append(lines, summary(slices.DeleteFunc(slices.Clone(records), func(r collect.Record) bool { return r.Kind == collect.Options }))...)
		return nil
	}}
	_ = c.Read(bytes.NewReader(stream)) // a spare copy of an options record may have lost its template
	return lines
}

func TestALostDatagramCostsOnlyItsOwnRecords(t *testing.T) {
	t.Parallel()
	for _, form := range forms {
		for _, transport := range []Options{udp, sized(udp, 400)} {
			keys := []string{"context: options", "type_options: true"}
			if form == content.FormMapped || form == content.FormRow {
				keys = nil
			}
			s := newSession(t, transport, collector(t, form, keys...))
			s.send(fake.LinkDown(1))
			s.send(fake.LinkDown(2), fake.Ports(3, 3)) // a known template, and then new ones
			s.send(fake.LinkDown(4), fake.Ports(5, 1))
			all, messages := summary(s.records()), testenv.Messages(s.stream)
			before := 0
			for i := range messages {
				through := len(salvage(slices.Concat(messages[:i+1]...)))
				got := salvage(slices.Concat(slices.Delete(slices.Clone(messages), i, i+1)...))
				if want := slices.Concat(all[:before], all[through:]); !slices.Equal(got, want) {
					t.Fatalf("%s in %d octets, without message %d:\n got %q\nwant %q", form, transport.MessageSize, i, got, want)
				}
				before = through
			}
		}
	}
}

// meanings notes the fields and the field options that a stream gives each template ID, and fails if one has two.
type meanings map[string]string

func (m meanings) learn(t *testing.T, stream []byte) {
	t.Helper()
	note := func(what string, meaning []byte) {
		if old, known := m[what]; known && old != string(meaning) {
			t.Fatalf("%s was %x, and is now %x", what, old, meaning)
		}
		m[what] = string(meaning)
	}
	for _, s := range sets(stream) {
		if s.id >= fieldOptionsID && s.id < typeOptionsID || s.id >= contextOptionsID && s.id < descriptionsID {
			note(fmt.Sprintf("the options in set %d from field %x", s.id, s.body[:4]), s.body)
		}
		for b := s.body; s.id < ipfix.MinTemplateID && len(b) > 0; {
			size := 4 + 2*int(s.id-ipfix.TemplateSet)
			for range binary.BigEndian.Uint16(b[2:]) {
				size += 4 + 4*int(b[size]>>7)
			}
			note(fmt.Sprint("template ", binary.BigEndian.Uint16(b)), b[:size])
			b = b[size:]
		}
	}
}

func TestAnIDMeansTheSameWhoeverSendsIt(t *testing.T) {
	t.Parallel()
	shared, known := new(idTable), meanings{}
	for i, keys := range [][]string{
		{content.FormRow}, {content.FormIndexed}, {content.FormMapped}, {content.FormTable, "type_options: true"},
		{content.FormRow, "context: options", "descriptions: true"}, {content.FormIndexed, "context: options"}, {content.FormRow},
	} {
		s := newSession(t, udp, collector(t, keys[0], keys[1:]...))
		s.table = shared
		// So many shapes would collide if their IDs were only hashes.
		all := append(shapes(200*i, 600), fake.LinkDown(1), fake.Ports(2, 2))
		if i%2 == 1 {
			slices.Reverse(all)
		}
		if counts := s.send(all...); counts.Observations != len(all) {
			t.Fatalf("%v: %+v", keys, counts)
		}
		known.learn(t, s.stream)
	}
}

func TestNoIDIsUsedWithoutAGrant(t *testing.T) {
	s := newSession(t, udp, collector(t, content.FormRow, "template_refresh: 1h"))
	unclaimed := func(observations ...*batch.Shaped) bool {
		return errors.Is(s.Encode(&s.out, fake.Batch(observations...), s.now), ErrUnclaimed) && len(s.out.Messages) == 0
	}
	if !unclaimed(fake.LinkDown(1)) || s.send(fake.LinkDown(1)).Defined != 2 {
		t.Fatalf("a new template gave %+v", s.out.Counts)
	}
	s.Resume()
	if !unclaimed(fake.LinkDown(2)) || s.send(fake.LinkDown(2)).Defined != 0 || len(decode(t, s.out.Messages)) != 1 {
		t.Fatalf("a domain that came back gave the sets %s", setIDs(s.out.Messages))
	}
	s.now = s.now.Add(24 * time.Hour)
	if !unclaimed(fake.LinkDown(3)) {
		t.Fatal("a grant did not end")
	}
	s.send(fake.LinkDown(3))
	// The refresh and the sequence numbers of a pass that is given up must not count.
	s.Refresh()
	if s.send(fake.LinkDown(4), fake.Poll(5, neighbour())); len(decode(t, s.out.Messages)) != 2 || len(s.records()) != 5 {
		t.Errorf("got the sets %s", setIDs(s.out.Messages))
	}
}

func TestADeviceThatUsesUpItsIDsIsCountedAndHarmsNoOther(t *testing.T) {
	t.Parallel()
	s := newSession(t, udp, collector(t, content.FormRow))
	var counts Counts
	for round := range 6 {
		s.now = s.now.Add(s.Rest())
		counts = s.send(shapes(2000*round, 2000)...)
	}
	if counts.Dropped[TemplateLimit] != 2000 {
		t.Errorf("the last round gave %+v", counts)
	}
	if counts = s.send(from("192.0.2.2", fake.LinkDown(1)), fake.Ports(2, 2)); counts.Observations != 2 {
		t.Errorf("another device's notification and this one's poll gave %+v", counts)
	}
}
