package rfc8038

import (
	"bytes"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/wiretest"
)

var (
	u16        = wiretest.U16
	u32        = wiretest.U32
	variable   = wiretest.Variable
	ber        = wiretest.BER
	set        = wiretest.Set
	templateOf = wiretest.Template
	optionsOf  = wiretest.OptionsTemplate
	objects    = wiretest.Objects
	list       = wiretest.List
	messageOf  = wiretest.Message
	upTime     = wiretest.UpTime
)

const (
	sysUpTime    = "1.3.6.1.2.1.1.3"
	sysName      = "1.3.6.1.2.1.1.5"
	ifOperStatus = "1.3.6.1.2.1.2.2.1.8"
	example      = "1.3.6.1.4.1.32473"
)

// readAll returns a stream's records and problems.
func readAll(d *Decoder, r io.Reader) (all []Record, faults []Problem) {
	for records, problems := range d.Messages(r) {
		all, faults = append(all, records...), append(faults, problems...)
	}
	return all, faults
}

// feed returns a message's summary, and its problems but for those of sequence numbers.
func feed(d *Decoder, message string) (summary string, problems []Problem) {
	records, problems := d.Decode([]byte(message))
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
	records, problems := readAll(new(Decoder), strings.NewReader(messageOf(0, sets...)))
	if problems != nil || len(records) == 0 {
		t.Fatalf("got %d records: %v", len(records), problems)
	}
	return records
}

func jsonOf(records []Record) string {
	var b bytes.Buffer
	for i := range records {
		b.Write(append(records[i].AppendJSON(nil), '\n'))
	}
	return b.String()
}
