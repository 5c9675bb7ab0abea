package export

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mibflow/mibflow/egress/internal/templateid"
	"github.com/mibflow/mibflow/internal/batch"
	fake "github.com/mibflow/mibflow/internal/batch/batchtest"
	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/ipfix/content"
	"github.com/mibflow/mibflow/internal/ipfix/mapping"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/testenv"
)

var forms = []string{content.FormRow, content.FormTable, content.FormIndexed, content.FormMapped}

// fataler is what testing and rapid have in common.
type fataler interface {
	Helper()
	Fatalf(format string, args ...any)
}

// session is an encoder and all that it has put out.
type session struct {
	lent []byte
	*Encoder
	t      fataler
	now    time.Time
	out    Output
	stream []byte
	table  *idTable
}

// The transports, as an encoder sees them.
var (
	tcp  = Options{MessageSize: ipfix.MaxMessage, LargestMessage: ipfix.MaxMessage}
	udp  = Options{MessageSize: 1400, LargestMessage: 65507, Datagrams: true}
	sctp = Options{MessageSize: ipfix.MaxMessage, LargestMessage: ipfix.MaxMessage, SCTP: true}
)

func sized(o Options, size int) Options {
	o.MessageSize = size
	return o
}

func newSession(t fataler, o Options, c *content.Options) *session {
	o.Collector, o.Domain = c, 1
	if o.Catalog == nil {
		o.Catalog = mib.Builtin
	}
	return &session{Encoder: NewEncoder(o), t: t, now: time.UnixMilli(fake.Time), table: new(idTable)}
}

// numbered returns a mapping file with numbers for the interface tables, linkDown and a few more.
func numbered(t testing.TB) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "elements.txt")
	for _, name := range []string{"ifTable", "ifXTable", "linkDown", "ospfNbrTable", "sysName"} {
		objects, err := mapping.Expand(mib.Builtin(), fake.OID(name))
		if err == nil {
			_, err = mapping.Add(path, 32473, mapping.Wants(objects...))
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	return path
}

// collector reads a collector's keys as the configuration does.
func collector(t testing.TB, form string, keys ...string) *content.Options {
	t.Helper()
	if form == content.FormMapped {
		keys = append(keys, "mapping_file: "+numbered(t))
	}
	text := "collectors: [{" + strings.Join(append(keys, "url: 'sctp://192.0.2.10'", "form: "+form), ", ") + "}]"
	c, err := config.Parse("test.yaml", []byte(text), config.AllRoles())
	if err == nil {
		err = c.Validate(config.AllRoles(), nil)
	}
	if err != nil {
		t.Fatal(err)
	}
	return c.Collectors[0].Content()
}

// idTable stands for the bus.
type idTable [templateid.Pages][]byte

func (s *session) encode(message []byte) error {
	message = append(s.lent[:0], message...)
	s.lent = message
	defer clear(message) // the bus only lends it
	err := s.Encode(&s.out, message, s.now)
	if !errors.Is(err, ErrUnclaimed) {
		return err
	}
	grants, _ := templateid.ByPage(s.Claims(), func(page int, claims []templateid.Claim) (grants []templateid.Grant, _ error) {
		s.table[page], grants = templateid.Assign(s.table[page], claims, s.now, s.Rest())
		return grants, nil
	})
	s.Grant(grants, s.now)
	return s.Encode(&s.out, message, s.now)
}

func (s *session) send(observations ...*batch.Shaped) Counts {
	s.t.Helper()
	if err := s.encode(fake.Batch(observations...)); err != nil {
		s.t.Fatalf("encoding: %v", err)
	}
	s.stream = append(s.stream, s.out.Messages...)
	return s.out.Counts
}

func decode(t fataler, stream []byte) []collect.Record {
	t.Helper()
	records, err := collect.ReadAll(bytes.NewReader(stream), nil)
	if err != nil {
		t.Fatalf("decoding: %v", err)
	}
	return slices.DeleteFunc(records, func(r collect.Record) bool { return r.Kind == collect.Options })
}

func (s *session) records() []collect.Record {
	s.t.Helper()
	return decode(s.t, s.stream)
}

// summary gives a line for each record, with the name and value of each cell.
func summary(records []collect.Record) (lines []string) {
	for _, r := range records {
		var cells []string
		for v := range r.Values() {
			cells = append(cells, v.Name+"="+v.Value)
		}
		lines = append(lines, strings.Join(cells, " "))
	}
	return lines
}

func (s *session) expect(want ...string) {
	s.t.Helper()
	if got := summary(s.records()); !slices.Equal(got, want) {
		s.t.Fatalf("\n got %s\nwant %s", strings.Join(got, "\n     "), strings.Join(want, "\n     "))
	}
}

type set struct {
	id   uint16
	body []byte
}

func sets(stream []byte) (all []set) {
	for _, m := range testenv.Messages(stream) {
		for m = m[ipfix.MessageHeader:]; len(m) > 0; m = m[ipfix.Length(m):] {
			all = append(all, set{binary.BigEndian.Uint16(m), m[ipfix.SetHeader:ipfix.Length(m)]})
		}
	}
	return all
}

func setIDs(stream []byte) string {
	var ids []uint16
	for _, s := range sets(stream) {
		ids = append(ids, s.id)
	}
	return fmt.Sprint(ids)
}
