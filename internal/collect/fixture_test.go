package collect

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/mibflow/mibflow/internal/ipfix/transport"
	"github.com/mibflow/mibflow/internal/oid"
)

// These build messages from RFC 7011's figures, without the exporter's code.

func u16(numbers ...int) (s string) {
	for _, n := range numbers {
		s += string(binary.BigEndian.AppendUint16(nil, uint16(n)))
	}
	return s
}

func u32(n int) string { return u16(n>>16, n) }

func variable(s string) string {
	if len(s) < 255 {
		return string([]byte{byte(len(s))}) + s
	}
	return "\xff" + u16(len(s)) + s
}

func ber(dotted string) string { return variable(string(oid.MustParse(dotted).AppendBER(nil))) }

func set(id int, parts ...string) string {
	body := strings.Join(parts, "")
	return u16(id, 4+len(body)) + body
}

// templateOf takes an element and a length for each field.
func templateOf(id int, fields ...int) string { return set(2, u16(id, len(fields)/2), u16(fields...)) }

func optionsOf(id, scope int, fields ...int) string {
	return set(3, u16(id, len(fields)/2, scope), u16(fields...))
}

// objects sends field options for a template's fields, in order; "" skips one.
func objects(id int, dotted ...string) string {
	var records []string
	for i, o := range dotted {
		if o != "" {
			records = append(records, u16(id, i), ber(o))
		}
	}
	return optionsOf(900, 2, 145, 2, 287, 2, 445, 65535) + set(900, records...)
}

func list(id int, records ...string) string {
	return variable("\xff" + u16(id) + strings.Join(records, ""))
}

func messageOf(number int, sets ...string) string {
	body := strings.Join(sets, "")
	return u16(10, 16+len(body)) + u32(1700000000) + u32(number) + u32(1) + body
}

const (
	sysUpTime    = "1.3.6.1.2.1.1.3"
	sysName      = "1.3.6.1.2.1.1.5"
	ifOperStatus = "1.3.6.1.2.1.2.2.1.8"
	example      = "1.3.6.1.4.1.32473"
)

// upTime is a whole session with two data records, of which one is shown.
func upTime(ticks int) string {
	return messageOf(0, templateOf(256, 441, 4), objects(256, sysUpTime), set(256, u32(ticks)))
}

func testSession() *session { return newSession(nil, new(atomic.Int64)) }

// feed returns a message's summary, and its problems but for those of sequence numbers.
func feed(s *session, message string) (summary string, problems []Problem) {
	records, problems := s.decode(transport.Message{Octets: []byte(message)})
	return summarise(records), slices.DeleteFunc(problems, func(p Problem) bool { return strings.Contains(p.Text, "sequence") })
}

// summarise gives name(instance)=display for each value.
func summarise(records []Record) string {
	var parts []string
	for i := range records {
		for v := range records[i].Values() {
			parts = append(parts, fmt.Sprintf("%s(%s)=%s", v.Name, v.Instance, v.Display))
		}
	}
	return strings.Join(parts, " ")
}

func decodeSets(t *testing.T, sets ...string) []Record {
	t.Helper()
	records, err := ReadAll(strings.NewReader(messageOf(0, sets...)), nil)
	if err != nil || len(records) == 0 {
		t.Fatalf("got %d records: %v", len(records), err)
	}
	return records
}

func equal[T comparable](t *testing.T, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("got\n%v\nwant\n%v", got, want)
	}
}

func contains(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q lacks %q", text, part)
		}
	}
}

func jsonOf(records []Record) string {
	var b bytes.Buffer
	for i := range records {
		b.Write(append(records[i].AppendJSON(nil), '\n'))
	}
	return b.String()
}
