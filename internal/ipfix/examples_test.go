package ipfix

import (
	"bytes"
	"encoding/hex"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/testenv"
)

const exportTime = 1700000000

// example builds a message as RFC 8038 section 6 prints it: a set for each template.
type example struct {
	Writer
	templates map[uint16]Template
}

func newExample() *example {
	return &example{Writer{Domain: 1, ExportTime: exportTime}, map[uint16]Template{}}
}

func (e *example) template(id uint16, t Template) {
	e.templates[id] = t
	e.Add(t.Set(), t.Append(nil, id))
	e.EndSet()
}

func (e *example) option(id uint16, o FieldOption) { e.Add(id, o.Append(nil, e.templates[id])) }

// numbers encodes values by a template's fixed lengths.
func (e *example) numbers(id uint16, values ...uint64) (record []byte) {
	for i, n := range values {
		record = AppendNumber(record, n, e.templates[id].Fields[i].Length)
	}
	return record
}

func (e *example) message() []byte {
	e.End()
	return e.Buffer
}

func byOID() Template { return FieldOptionsTemplate(MIBObjectIdentifier.Sized(Variable)) }
func bySub() Template { return FieldOptionsTemplate(MIBSubIdentifier.Sized(2)) }
func byIndicator() Template {
	return FieldOptionsTemplate(MIBIndexIndicator.Sized(1), MIBObjectIdentifier.Sized(Variable))
}

const (
	flowStartSeconds Element = 150
	totalLengthIPv4  Element = 190
	testNet                  = 0xc0000200 // 192.0.2.0
)

func scalarExample() []byte {
	e := newExample()
	e.template(400, Template{Fields: []Field{flowStartSeconds.Sized(4), MIBObjectValueGauge.Sized(4)}})
	e.template(401, byOID())
	e.option(401, FieldOption{Template: 400, Field: 1, Object: oid.MustParse("1.3.6.1.2.1.6.9")})
	for i, connections := range []uint64{10, 14, 19, 16, 23, 29} {
		e.Add(400, e.numbers(400, exportTime+60*uint64(i), connections))
	}
	return e.message()
}

// neighbours defines ospfNbrEntry, in a record of these fields and then the row.
func neighbours(id uint16, fields ...Field) *example {
	e := newExample()
	e.template(id, Template{Fields: append(fields, MIBObjectValueRow.Sized(16))})
	e.template(id+1, Template{Scope: 2, Fields: []Field{
		MIBObjectValueIPAddress.Sized(4), MIBObjectValueInteger.Sized(4), MIBObjectValueIPAddress.Sized(4), MIBObjectValueInteger.Sized(1),
	}})
	e.template(id+2, byOID())
	e.template(id+3, bySub())
	e.option(id+2, FieldOption{Template: id, Field: uint16(len(fields)), Object: oid.MustParse("1.3.6.1.2.1.14.10.1")})
	for i, column := range []uint32{1, 2, 3, 6} {
		e.option(id+3, FieldOption{Template: id + 1, Field: uint16(i), SubIdentifier: column})
	}
	return e
}

func (e *example) neighbour(dst []byte, id uint16, n, state uint64) []byte {
	return append(AppendListHeader(dst, id), e.numbers(id, testNet+n, 0, n*0x01010101, state)...)
}

func rowExample() []byte {
	e := neighbours(500)
	for i, state := range []uint64{8, 8, 1} {
		e.Add(500, e.neighbour(nil, 501, uint64(i+1), state))
	}
	return e.message()
}

func contextExample() []byte {
	e := neighbours(800, MIBContextEngineID.Sized(8), MIBContextName.Sized(4))
	for i, context := range []string{"con1", "con2"} {
		e.Add(800, e.neighbour(append(e.numbers(800, 0x800002b804616263), context...), 801, uint64(i+1), 8))
	}
	return e.message()
}

func augmentedExample() []byte {
	e := newExample()
	e.template(600, Template{Fields: []Field{MIBObjectValueRow.Sized(Variable)}})
	e.template(601, Template{Scope: 1, Fields: []Field{
		MIBObjectValueInteger.Sized(1), MIBObjectValueInteger.Sized(2), MIBObjectValueInteger.Sized(2), MIBObjectValueOctetString.Sized(Variable),
	}})
	e.template(602, byOID())
	e.template(603, bySub())
	e.option(602, FieldOption{Template: 600, Object: oid.MustParse("1.3.6.1.2.1.2.2.1")})
	e.option(602, FieldOption{Template: 601, Field: 3, Object: oid.MustParse("1.3.6.1.2.1.31.1.1.1.1")})
	for i, column := range []uint32{1, 3, 4} {
		e.option(603, FieldOption{Template: 601, Field: uint16(i), SubIdentifier: column})
	}
	for i, name := range []string{"Ethernet 10", "Ethernet 20", "FastEthernet 30"} {
		row := AppendVariable(e.numbers(601, uint64(i+1), 6, 1500), name)
		e.Add(600, append(AppendVariableListHeader(nil, 601, len(row)), row...))
	}
	return e.message()
}

func indexedExample() []byte {
	e, entry := newExample(), oid.MustParse("1.3.6.1.2.1.4.31.3.1")
	e.template(701, Template{Scope: 2, Fields: []Field{MIBObjectValueInteger.Sized(1), MIBObjectValueInteger.Sized(2), MIBObjectValueCounter.Sized(4)}})
	e.template(702, byIndicator())
	e.option(702, FieldOption{Template: 701, Object: entry.Child(1)})
	e.option(702, FieldOption{Template: 701, Field: 1, Object: entry.Child(2)})
	e.option(702, FieldOption{Template: 701, Field: 2, Object: entry.Child(12), IndexIndicator: 0b11})
	e.Add(701, e.numbers(701, 1, 10, 10000))
	e.Add(701, e.numbers(701, 2, 10, 20000))
	return e.message()
}

func indexedByElementExample() []byte {
	e := newExample()
	e.template(703, Template{Fields: []Field{
		SourceIPv4Address.Sized(4), DestinationIPv4Address.Sized(4), totalLengthIPv4.Sized(4), EgressInterface.Sized(4), MIBObjectValueGauge.Sized(4),
	}})
	e.template(704, byIndicator())
	e.option(704, FieldOption{Template: 703, Field: 4, Object: oid.MustParse("1.3.6.1.2.1.2.2.1.21"), IndexIndicator: 0b1000})
	for _, p := range [][5]uint64{{1, 3, 150, 15, 45}, {4, 9, 350, 15, 45}, {3, 9, 650, 15, 23}, {4, 6, 350, 16, 0}} {
		e.Add(703, e.numbers(703, testNet+p[0], testNet+p[1], p[2], p[3], p[4]))
	}
	return e.message()
}

// padded adds the padding octet that figures 28 and 42 have at the end of one set.
func padded(message []byte, set uint16) []byte {
	for at := MessageHeader; ; at += Length(message[at:]) {
		if uint16(message[at])<<8|uint16(message[at+1]) == set {
			message = slices.Insert(message, at+Length(message[at:]), 0)
			message[3]++
			message[at+3]++
			return message
		}
	}
}

func TestRFC8038Examples(t *testing.T) {
	for file, got := range map[string][]byte{
		"6.1-scalar.ipfix":              scalarExample(),
		"6.3-row.ipfix":                 padded(rowExample(), 502),
		"6.4-augmented-corrected.ipfix": augmentedExample(),
		"6.5-indexed.ipfix":             indexedExample(),
		"6.6-indexed-by-element.ipfix":  indexedByElementExample(),
		"6.7-context.ipfix":             padded(contextExample(), 802),
	} {
		want, err := os.ReadFile(testenv.Corpus(t, "data", "rfc8038", file))
		if err != nil {
			t.Fatal(err)
		}
		if !bytes.Equal(got, want) {
			t.Errorf("%s:\n got %x\nwant %x", file, got, want)
		}
	}
}

// Section 6.2 prints no data set, so this is figures 24 to 26.
func TestRFC8038EnterpriseExample(t *testing.T) {
	e := newExample()
	e.template(402, Template{Fields: []Field{flowStartSeconds.Sized(4), MIBObjectValueGauge.Sized(1)}})
	e.template(403, byOID())
	e.option(403, FieldOption{Template: 402, Field: 1, Object: oid.MustParse("1.3.6.1.4.1.9.9.109.1.1.1.1.7")})
	want := strings.Join(strings.Fields(`
		0002 0010 0192 0002 0096 0004 01b8 0001
		0003 0016 0193 0003 0002 0091 0002 011f 0002 01bd ffff
		0193 0018 0192 0001 0f 060d2b0601040109096d0101010107`), "")
	if got := hex.EncodeToString(e.message()[MessageHeader:]); got != want {
		t.Errorf("\n got %s\nwant %s", got, want)
	}
}
