package batch

import (
	"encoding/binary"
	"math"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// Observation is one notification, or one poll of one profile in one context.
type Observation struct {
	Header
	// Tables lists the conceptual rows that a poll walked.
	Tables []Table
	// Varbinds all have a value. A notification's start with sysUpTime.0, where
	// the device gave one, and snmpTrapOID.0.
	Varbinds []snmp.Varbind
}

// Table is a table that a poll walked.
type Table struct {
	Entry oid.OID
	// Empty says that the walk came to its end and found no row.
	Empty bool
}

// AppendObservation adds o to a message of observations, which may be empty.
func AppendObservation(message []byte, o *Observation) []byte {
	message = o.append(add(message, contentObservations, o.Continued))
	message = binary.AppendUvarint(message, uint64(len(o.Tables)))
	for _, t := range o.Tables {
		message = append(appendText(message, string(t.Entry)), 0)
		if t.Empty {
			message[len(message)-1] = 1
		}
	}
	message = binary.AppendUvarint(message, uint64(len(o.Varbinds)))
	for i := range o.Varbinds {
		v := &o.Varbinds[i]
		message = append(appendText(message, string(v.Name)), byte(v.Type))
		if v.Type.Numeric() {
			message = binary.AppendUvarint(message, v.Number)
		} else {
			message = appendText(message, v.Octets)
		}
	}
	return message
}

// VarbindSize is at least what v adds to a message.
func VarbindSize(v *snmp.Varbind) int { return len(v.Name) + len(v.Octets) + 13 }

// ObservationReader reads the observations of one message after another.
type ObservationReader struct{ r reader }

// Reset starts on a message, which must not change while it is being read.
func (d *ObservationReader) Reset(message []byte) {
	d.r = open(snmp.View(message), contentObservations)
}

// Err returns why Next stopped before the end of the message.
func (d *ObservationReader) Err() error { return d.r.err }

// Next reads the next observation into o, reusing o's slices.
func (d *ObservationReader) Next(o *Observation) bool {
	r := &d.r
	if r.rest == "" {
		return false
	}
	o.read(r)
	o.Tables, o.Varbinds = o.Tables[:0], o.Varbinds[:0]
	for n := r.number(); n > 0 && r.err == nil; n-- {
		o.Tables = append(o.Tables, Table{Entry: r.oid(), Empty: r.fixed(1) != 0})
	}
	for n := r.number(); n > 0 && r.err == nil; n-- {
		v := snmp.Varbind{Name: r.oid(), Type: snmp.Type(r.fixed(1))}
		if v.Type.Numeric() {
			v.Number = r.number()
		} else {
			v.Octets = r.text()
		}
		if !exportable(&v) {
			r.fail("value")
		}
		o.Varbinds = append(o.Varbinds, v)
	}
	return r.err == nil
}

func (r *reader) oid() oid.OID {
	o := oid.OID(r.text())
	if !o.Valid() {
		r.fail("OID")
	}
	return o
}

func exportable(v *snmp.Varbind) bool {
	switch v.Type {
	case snmp.Counter64:
		return true
	case snmp.IPAddress:
		return len(v.Octets) == 4
	case snmp.ObjectIdentifier:
		return oid.OID(v.Octets).Valid()
	default:
		return v.Type.HasValue() && v.Number <= math.MaxUint32 && len(v.Octets) <= math.MaxUint16
	}
}
