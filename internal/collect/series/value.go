package series

import (
	"encoding/binary"
	"fmt"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/mib"
)

// maxText is the longest DisplayString. Longer text is cut, except in an index.
const maxText = 255

// label has its value as the text format writes it.
type label struct{ name, value string }

// value is one of a record's, in whichever form it came.
type value struct {
	*collect.Value
	object *object
}

// sample is what a value gives one series.
type sample struct {
	number  float64
	counter bool
	// text is the value, where that is no number. bit tells apart the series of one BITS value.
	text, bit string
}

// samples follows snmp_exporter's types. It appends none for a date that is no date.
func (v value) samples(dst []sample) []sample {
	syntax := &v.object.syntax
	if number, isNumber := v.Float(); isNumber {
		counter := v.Type == collect.Counter32 || v.Type == collect.Counter64
		if v.object.known != nil && syntax.Base != mib.Unknown { // devices disagree, and a metric has one type
			counter = syntax.Base == mib.Counter32 || syntax.Base == mib.Counter64
		}
		if whole, fits := v.Uint(); counter && fits {
			number = float64(whole % (1 << 53)) // above that, a float64 would lose the small increases
		}
		return append(dst, sample{number: number, counter: counter})
	}
	octets, _ := v.Octets()
	switch {
	case syntax.Is("DateAndTime"):
		if at, valid := dateOf(octets); valid {
			dst = append(dst, sample{number: float64(at.Unix())})
		}
		return dst
	case syntax.Base == mib.Bits && len(syntax.Names) > 0:
		for _, bit := range syntax.Names {
			s := sample{bit: escape(bit.Name)}
			if n := bit.Value; n >= 0 && n/8 < int64(len(octets)) {
				s.number = float64(octets[n/8] >> (7 - n%8) & 1)
			}
			dst = append(dst, s)
		}
		return dst
	}
	return append(dst, sample{number: 1, text: v.label().value})
}

// dateOf reads a DateAndTime (RFC 2579 section 2). One without a zone is taken for UTC.
func dateOf(b []byte) (at time.Time, valid bool) {
	if len(b) != 8 && len(b) != 11 || b[2] < 1 || b[2] > 12 || b[3] < 1 || b[3] > 31 {
		return at, false
	}
	at = time.Date(int(binary.BigEndian.Uint16(b)), time.Month(b[2]), int(b[3]), int(b[4]), int(b[5]), int(b[6]), 0, time.UTC)
	if len(b) == 8 {
		return at, true
	}
	ahead := time.Duration(b[9])*time.Hour + time.Duration(b[10])*time.Minute
	if b[8] == '-' {
		ahead = -ahead
	}
	return at.Add(-ahead), b[8] == '+' || b[8] == '-'
}

// label is for a value that only describes a series.
func (v value) label() label {
	text := strings.TrimRight(v.text(), "\x00") // some agents send C's terminator
	return label{v.object.name, escape(text[:min(len(text), maxText)])}
}

func (v value) text() string {
	octets, isOctets := v.Octets()
	syntax := &v.object.syntax
	format := strings.TrimLeft(syntax.Hint, "0123456789")
	switch {
	case !isOctets, v.Type == "string":
		return v.Value.Value
	case format == "a", format == "t", syntax.Is("DisplayString"):
		return string(octets)
	case syntax.Hint == "1x:":
		return strings.ReplaceAll(fmt.Sprintf("% X", octets), " ", ":")
	}
	return v.Display
}

// escape keeps any text within its label's quotes. Octets that are not UTF-8 would
// fail the whole scrape, so they read \xNN, as do those that would drive a terminal.
func escape(text string) string {
	var b strings.Builder
	for text != "" {
		r, size := utf8.DecodeRuneInString(text)
		switch {
		case r == '\\', r == '"':
			b.WriteString(`\` + text[:1])
		case r == '\n':
			b.WriteString(`\n`)
		case r == utf8.RuneError && size == 1, unicode.IsControl(r) && r != '\t':
			for i := range size {
				fmt.Fprintf(&b, `\\x%02x`, text[i])
			}
		default:
			b.WriteString(text[:size])
		}
		text = text[size:]
	}
	return b.String()
}
