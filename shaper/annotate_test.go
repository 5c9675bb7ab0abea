package shaper

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/config/configtest"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/shaper/internal/annotate"
	"github.com/mibflow/mibflow/shaper/internal/names"
)

const everyKindOfNote = "annotate: [name, sysName, sysLocation, ifAlias, dot1dBasePortCircuit, {object: ifName, via: dot1dBasePortIfIndex}]\n"

// notesOf annotates an observation, and describes each note with what it is about. One builder gives equal shapes one pointer.
func (f fixture) notesOf(b *builder, n *notes, o *batch.Observation) (all []string) {
	shaped := *b.shape(o)
	n.annotate(&shaped, o, false)
	for _, row := range shaped.Rows {
		if row.Shape.Note != nil {
			all = append(all, fmt.Sprint(*row.Shape.Note, " ", f.describe(row)))
		}
	}
	return all
}

func TestPortsThatLackOtherColumnsGetTheirOwnNotes(t *testing.T) {
	f := newFixture(t)
	n := &notes{known: &known{store: names.New(namesOctets)}, annotator: annotate.New(annotate.NewRules(configtest.Parse(t, everyKindOfNote)))}
	n.learn([]batch.Observation{*f.poll("", f.text("ifName.1", "a"), f.text("ifAlias.2", "b"), f.integer("ifAlias.3", 3))})
	b := newBuilder(f.Catalog)
	var got []string
	for port := range 4 {
		got = append(got, f.notesOf(b, n, f.trap(f.integer(fmt.Sprint("ifOperStatus.", port+1), 2)))...)
	}
	testenv.Equal(t, strings.Join(got, "\n"), `{1 [0]} ifXEntry [ifIndex:int=01] ifName:octets=61
{1 [0]} ifXEntry [ifIndex:int=02] ifAlias:octets=62
{1 [0]} ifXEntry [ifIndex:int=03] ifAlias:int=03`)
}

// someOf draws instances of objects. Each has a number that may be a port's, or a text.
func someOf(t *rapid.T, f fixture, instances string) (varbinds []snmp.Varbind) {
	for name := range strings.FieldsSeq(instances) {
		switch n := rapid.Uint64Range(0, 4).Draw(t, name); n {
		case 0, 1:
		case 4:
			varbinds = append(varbinds, f.text(name, name))
		default:
			varbinds = append(varbinds, f.integer(name, n-1))
		}
	}
	return varbinds
}

func TestEarlierNotesLeaveNoTrace(t *testing.T) {
	const (
		stored = "sysName.0 sysLocation.0 ifName.1 ifName.2 ifAlias.1 ifAlias.2 dot1dBasePortIfIndex.1 dot1dBasePortIfIndex.2 dot1dBasePortCircuit.1 dot1dBasePortCircuit.2"
		sent   = "sysName.0 ifOperStatus.1 ifOperStatus.2 ifAlias.2 dot1dStpPortState.1 dot1dStpPortState.2 dot1dTpFdbPort.0.0.0.0.0.1"
	)
	f, rules := newFixture(t), annotate.NewRules(configtest.Parse(t, everyKindOfNote))
	b, used := newBuilder(f.Catalog), annotate.New(rules)
	testenv.Property(t, func(t *rapid.T) {
		k := &known{store: names.New(namesOctets)}
		n := &notes{known: k, annotator: used}
		n.learn([]batch.Observation{*f.poll("", someOf(t, f, stored)...)})
		o := f.trap(someOf(t, f, sent)...)
		if rapid.Bool().Draw(t, "poll") {
			o = f.poll("ifEntry ifXEntry dot1dStpPortEntry dot1dTpFdbEntry", o.Varbinds[2:]...)
		}
		o.Name = rapid.SampledFrom([]string{"", "core1"}).Draw(t, "name")
		if got, want := f.notesOf(b, n, o), f.notesOf(b, &notes{known: k, annotator: annotate.New(rules)}, o); !slices.Equal(got, want) {
			t.Fatalf("got %q\nwant %q", got, want)
		}
	})
	if used.Added == 0 || used.Missed == 0 {
		t.Errorf("%d values were added, and %d missed", used.Added, used.Missed)
	}
}
