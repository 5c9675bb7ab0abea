package shaper

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

const testMIB = `SHAPES-MIB DEFINITIONS ::= BEGIN
IMPORTS OBJECT-TYPE, Unsigned32, Gauge32, Integer32, enterprises FROM SNMPv2-SMI MacAddress FROM SNMPv2-TC;
shapes OBJECT IDENTIFIER ::= { enterprises 32473 }
planTable OBJECT-TYPE SYNTAX SEQUENCE OF PlanEntry MAX-ACCESS not-accessible STATUS current DESCRIPTION "" ::= { shapes 1 }
planEntry OBJECT-TYPE SYNTAX PlanEntry MAX-ACCESS not-accessible STATUS current DESCRIPTION "" INDEX { IMPLIED planName } ::= { planTable 1 }
planName OBJECT-TYPE SYNTAX OCTET STRING (SIZE (1..32)) MAX-ACCESS not-accessible STATUS current DESCRIPTION "" ::= { planEntry 1 }
planLimit OBJECT-TYPE SYNTAX Unsigned32 MAX-ACCESS read-only STATUS current DESCRIPTION "" ::= { planEntry 2 }
planDays OBJECT-TYPE SYNTAX BITS { week(0), weekend(1) } MAX-ACCESS read-only STATUS current DESCRIPTION "" ::= { planEntry 3 }
loadTable OBJECT-TYPE SYNTAX SEQUENCE OF LoadEntry MAX-ACCESS not-accessible STATUS current DESCRIPTION "" ::= { shapes 2 }
loadEntry OBJECT-TYPE SYNTAX LoadEntry MAX-ACCESS not-accessible STATUS current DESCRIPTION "" AUGMENTS { planEntry } ::= { loadTable 1 }
loadUsers OBJECT-TYPE SYNTAX Gauge32 MAX-ACCESS read-only STATUS current DESCRIPTION "" ::= { loadEntry 1 }
linkTable OBJECT-TYPE SYNTAX SEQUENCE OF LinkEntry MAX-ACCESS not-accessible STATUS current DESCRIPTION "" ::= { shapes 3 }
linkEntry OBJECT-TYPE SYNTAX LinkEntry MAX-ACCESS not-accessible STATUS current DESCRIPTION "" INDEX { linkMac, linkKind } ::= { linkTable 1 }
linkMac OBJECT-TYPE SYNTAX MacAddress MAX-ACCESS not-accessible STATUS current DESCRIPTION "" ::= { linkEntry 1 }
linkKind OBJECT-TYPE SYNTAX OBJECT IDENTIFIER MAX-ACCESS not-accessible STATUS current DESCRIPTION "" ::= { linkEntry 2 }
linkCost OBJECT-TYPE SYNTAX Integer32 MAX-ACCESS read-only STATUS current DESCRIPTION "" ::= { linkEntry 3 }
END
`

type fixture struct {
	testing.TB
	*mib.Catalog
}

func newFixture(t testing.TB) fixture {
	file := filepath.Join(t.TempDir(), "SHAPES-MIB")
	if err := os.WriteFile(file, []byte(testMIB), 0o600); err != nil {
		t.Fatal(err)
	}
	catalog, err := mib.Load([]string{file}, nil)
	if err != nil {
		t.Fatal(err)
	}
	return fixture{t, catalog}
}

func (f fixture) oid(name string) oid.OID {
	f.Helper()
	o, err := f.Resolve(name)
	if err != nil {
		f.Fatal(err)
	}
	return o
}

func (f fixture) number(name string, t snmp.Type, n uint64) snmp.Varbind {
	return snmp.Varbind{Name: f.oid(name), Type: t, Number: n}
}

func (f fixture) integer(name string, n uint64) snmp.Varbind { return f.number(name, snmp.Integer, n) }

func (f fixture) text(name, s string) snmp.Varbind {
	return snmp.Varbind{Name: f.oid(name), Type: snmp.OctetString, Octets: s}
}

// poll takes the entries that were walked; a trailing ! marks one as empty.
func (f fixture) poll(entries string, varbinds ...snmp.Varbind) *batch.Observation {
	o := &batch.Observation{Header: batch.Header{Kind: batch.Poll, Device: netip.MustParseAddr("192.0.2.1")}, Varbinds: varbinds}
	for entry := range strings.FieldsSeq(entries) {
		name, empty := strings.CutSuffix(entry, "!")
		o.Tables = append(o.Tables, batch.Table{Entry: f.oid(name), Empty: empty})
	}
	return o
}

func (f fixture) trap(varbinds ...snmp.Varbind) *batch.Observation {
	head := []snmp.Varbind{f.number("sysUpTime.0", snmp.TimeTicks, 1), {Name: snmp.TrapOID, Type: snmp.ObjectIdentifier, Octets: string(f.oid("linkDown"))}}
	return &batch.Observation{Header: batch.Header{Kind: batch.Notification, Device: netip.MustParseAddr("192.0.2.1")}, Varbinds: append(head, varbinds...)}
}

// describe writes a row as "entry [index] columns", each value as name:type=hex.
func (f fixture) describe(row batch.Row) string {
	types := []string{"", "int", "octets", "oid", "bits", "ip", "c32", "c64", "gauge", "ticks", "unsigned"}
	var cells []string
	data := row.Data
	for _, field := range row.Shape.Fields {
		var value string
		_, value, data = field.Type.Cut(data)
		if field.Type.Width() > 0 {
			value = strings.TrimLeft(value, "\x00")
		}
		cells = append(cells, fmt.Sprintf("%s:%s=%x", f.Catalog.Name(field.Object), types[field.Type], value))
	}
	index, columns := strings.Join(cells[:row.Shape.Index], " "), strings.Join(cells[row.Shape.Index:], " ")
	switch row.Shape.Layout {
	case batch.Scalars:
		return columns
	case batch.Flat:
		return fmt.Sprintf("%s flat .%s %s", f.Catalog.Name(row.Shape.Entry), row.Suffix, columns)
	case batch.Empty:
		return fmt.Sprintf("%s empty [%s]", f.Catalog.Name(row.Shape.Entry), index)
	default:
		return strings.TrimSpace(fmt.Sprintf("%s [%s] %s", f.Catalog.Name(row.Shape.Entry), index, columns))
	}
}

func TestShape(t *testing.T) {
	f := newFixture(t)
	const head = "sysUpTime:ticks=01 snmpTrapOID:oid=06092b0601060301010503"
	for name, c := range map[string]struct {
		in   *batch.Observation
		want []string
	}{
		"rows join by suffix, and an absent cell is absent": {
			f.poll("ifEntry", f.text("ifDescr.1", "a"), f.text("ifDescr.2", "b"), f.text("ifDescr.3", "c"), f.integer("ifMtu.1", 9), f.integer("ifMtu.3", 8)),
			[]string{"ifEntry [ifIndex:int=01] ifDescr:octets=61 ifMtu:int=09", "ifEntry [ifIndex:int=02] ifDescr:octets=62", "ifEntry [ifIndex:int=03] ifDescr:octets=63 ifMtu:int=08"},
		},
		"an augmenting table joins its base, even in a row that only it has": {
			f.poll("ifEntry ifXEntry", f.integer("ifMtu.1", 9), f.text("ifName.1", "a"), f.text("ifName.2", "b")),
			[]string{"ifEntry [ifIndex:int=01] ifMtu:int=09 ifName:octets=61", "ifEntry [ifIndex:int=02] ifName:octets=62"},
		},
		"an augmenting table alone keeps its own entry": {
			f.poll("ifXEntry", f.number("ifHCInOctets.1", snmp.Counter64, 1<<53+1)),
			[]string{"ifXEntry [ifIndex:int=01] ifHCInOctets:c64=20000000000001"},
		},
		"an index column is not repeated, unless the device contradicts the index": {
			f.poll("ifEntry", f.integer("ifIndex.1", 1), f.integer("ifIndex.2", 7), f.number("ifIndex.3", snmp.Gauge32, 3)),
			[]string{"ifEntry [ifIndex:int=01]", "ifEntry [ifIndex:int=02] ifIndex:int=07", "ifEntry [ifIndex:int=03] ifIndex:gauge=03"},
		},
		"IMPLIED through AUGMENTS, and the types that only a MIB tells apart": {
			f.poll("planEntry loadEntry", f.number("planLimit.72.83.73", snmp.Gauge32, 5), f.text("planDays.72.83.73", "\x80"), f.number("loadUsers.72.83.73", snmp.Gauge32, 6)),
			[]string{"planEntry [planName:octets=485349] planLimit:unsigned=05 planDays:bits=80 loadUsers:gauge=06"},
		},
		"the device's type wins": {
			f.poll("ifEntry", f.text("ifMtu.1", "big"), snmp.Varbind{Name: f.oid("ifSpeed.1"), Type: snmp.Opaque, Octets: "\x9f\x78"}),
			[]string{"ifEntry [ifIndex:int=01] ifMtu:octets=626967 ifSpeed:octets=9f78"},
		},
		"a composite index that is not accessible": {
			f.poll("ipNetToPhysicalEntry", f.integer("ipNetToPhysicalState.7.1.4.192.0.2.9", 1)),
			[]string{"ipNetToPhysicalEntry [ipNetToPhysicalIfIndex:int=07 ipNetToPhysicalNetAddressType:int=01 ipNetToPhysicalNetAddress:octets=c0000209] ipNetToPhysicalState:int=01"},
		},
		"a fixed-size string and an OID as the index": {
			f.poll("linkEntry", f.integer("linkCost.0.1.2.3.4.255.3.1.3.300", 2)),
			[]string{"linkEntry [linkMac:octets=0001020304ff linkKind:oid=06032b822c] linkCost:int=02"},
		},
		"SMIv1's NetworkAddress": {
			f.poll("atEntry", f.text("atPhysAddress.2.1.192.0.2.9", "m"), f.text("atPhysAddress.2.7.192.0.2.9", "n")),
			[]string{"atEntry [atIfIndex:int=02 atNetAddress:ip=c0000209] atPhysAddress:octets=6d", "atEntry flat .2.7.192.0.2.9 atPhysAddress:octets=6e"},
		},
		"suffixes that don't fit stay whole and apart": {
			f.poll("dot1dTpFdbEntry ifEntry", f.integer("dot1dTpFdbPort.6.0.1.2.3.4.5", 1), f.integer("dot1dTpFdbPort.6.0.1.2.3.4.6", 2),
				f.integer("dot1dTpFdbPort.0.1.2.3.4.256", 3)),
			[]string{
				"dot1dTpFdbEntry flat .6.0.1.2.3.4.5 dot1dTpFdbPort:int=01", "dot1dTpFdbEntry flat .6.0.1.2.3.4.6 dot1dTpFdbPort:int=02",
				"dot1dTpFdbEntry flat .0.1.2.3.4.256 dot1dTpFdbPort:int=03",
			},
		},
		"an INTEGER of 2^31 or more is an Unsigned32, in its row alone": {
			f.poll("ifEntry ipNetToMediaEntry", f.number("ifIndex.2147483648", snmp.LargeInteger, 1<<31), f.integer("ifMtu.2147483648", 4),
				f.number("ifMtu.2147483647", snmp.LargeInteger, 3170303048), f.integer("ipNetToMediaType.4194304000.192.0.2.9", 3)),
			[]string{
				"ifEntry [ifIndex:unsigned=80000000] ifMtu:int=04", "ifEntry [ifIndex:int=7fffffff] ifMtu:unsigned=bcf6fc48",
				"ipNetToMediaEntry [ipNetToMediaIfIndex:unsigned=fa000000 ipNetToMediaNetAddress:ip=c0000209] ipNetToMediaType:int=03",
			},
		},
		"a polled scalar without its .0 has its MIB's type": {
			f.poll("", f.text("sysName", "r"), f.text("probeCapabilities", "\x80"), f.number("ospfReferenceBandwidth", snmp.Gauge32, 9)),
			[]string{"sysName:octets=72 probeCapabilities:bits=80 ospfReferenceBandwidth:unsigned=09"},
		},
		"and so has a trap's": {
			f.trap(f.text("probeCapabilities", "\x80"), f.number("ospfReferenceBandwidth", snmp.Gauge32, 9)),
			[]string{head + " probeCapabilities:bits=80 ospfReferenceBandwidth:unsigned=09"},
		},
		"a column of a later revision is in the row": {
			f.poll("ifEntry", f.integer("ifMtu.1", 9), f.integer("ifEntry.99.1", 8)),
			[]string{"ifEntry [ifIndex:int=01] ifMtu:int=09 ifEntry.99:int=08"},
		},
		"without a MIB, a scalar loses its .0 and an entry's rows are flat": {
			f.poll("1.3.6.1.4.1.99.2.1", f.integer("1.3.6.1.4.1.99.1.0", 1), f.integer("1.3.6.1.4.1.99.2.1.1.5.0", 2), f.integer("1.3.6.1.4.1.99.2.1.2.5.0", 3)),
			[]string{"1.3.6.1.4.1.99.1:int=01", "1.3.6.1.4.1.99.2.1 flat .5.0 1.3.6.1.4.1.99.2.1.1:int=02 1.3.6.1.4.1.99.2.1.2:int=03"},
		},
		"a table is empty only if all that augment it are": {
			f.poll("ifEntry! ifXEntry! planEntry! loadEntry", f.text("sysName.0", "r")),
			[]string{"sysName:octets=72", "ifEntry empty [ifIndex:int=]"},
		},
		"both editions of the meter's flow table": {
			f.poll("flowDataEntry", f.integer("flowDataStatus.0.7", 2), f.integer("flowDataStatus.3.0.7", 2)),
			[]string{
				"flowDataEntry [flowDataTimeMark:ticks= flowDataIndex:int=07] flowDataStatus:int=02",
				"flowDataEntry [flowDataRuleSet:int=03 flowDataTimeMark:ticks= flowDataIndex:int=07] flowDataStatus:int=02",
			},
		},
		"a trap with two tables at different indexes": {
			f.trap(f.integer("ifOperStatus.3", 2), f.number("planLimit.65", snmp.Gauge32, 1), f.text("ifName.3", "a"), f.text("ifName.4", "b"), f.text("sysName.0", "r")),
			[]string{head + " sysName:octets=72", "ifEntry [ifIndex:int=03] ifOperStatus:int=02 ifName:octets=61", "planEntry [planName:octets=41] planLimit:unsigned=01", "ifXEntry [ifIndex:int=04] ifName:octets=62"},
		},
		"what a trap's MIB does not allow keeps its full OID": {
			f.trap(f.integer("1.3.6.1.4.1.99.1.0", 1), f.text("sysName.5", "r"), f.integer("ifIndex", 2), f.integer("ifMtu.1", 3), f.integer("ifMtu.1", 4)),
			[]string{head + " 1.3.6.1.4.1.99.1.0:int=01 sysName.5:octets=72 ifIndex:int=02 ifMtu.1:int=04", "ifEntry [ifIndex:int=01] ifMtu:int=03"},
		},
		"a trap has one flat row, which is last": {
			f.trap(f.integer("ifMtu.1.1", 1), f.integer("ifMtu.1.2", 2), f.integer("ifMtu.3", 3)),
			[]string{head + " ifMtu.1.2:int=02", "ifEntry [ifIndex:int=03] ifMtu:int=03", "ifEntry flat .1.1 ifMtu:int=01"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			shaped := Shape(f.Catalog, c.in)
			var got []string
			for _, row := range shaped.Rows {
				got = append(got, f.describe(row))
			}
			if !slices.Equal(got, c.want) {
				t.Errorf("got\n  %s\nwant\n  %s", strings.Join(got, "\n  "), strings.Join(c.want, "\n  "))
			}
			if (shaped.Notification == f.oid("linkDown")) != (c.in.Kind == batch.Notification) {
				t.Errorf("notification %q", shaped.Notification)
			}
		})
	}
}
