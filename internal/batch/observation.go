package batch

import (
	"encoding/binary"
	"math"
	"net/netip"

	"github.com/mibflow/mibflow/internal/ipfix"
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
	// Relative stores each name by how it differs from the one before, which needs version 3.
	Relative bool
	// Whole is in the last part of a complete poll. It has the objects and the
	// conceptual rows that annotations rest on, and of which the poll has every instance.
	Whole []oid.OID
	// Began is the time of that poll's earliest part.
	Began int64
	// Datagram is all that a Flow has.
	Datagram Datagram
}

// Datagram is NetFlow or IPFIX as it was received.
type Datagram struct {
	From    netip.AddrPort // which may be another of the device's addresses
	Arrived int64          // in nanoseconds since 1970
	Data    string
}

// Table is a table that a poll walked.
type Table struct {
	Entry oid.OID
	// Empty says that the walk came to its end and found no row.
	Empty bool
}

// AppendObservation adds o to a message of observations, which may be empty.
func AppendObservation(message []byte, o *Observation) []byte {
	var flags byte
	if len(o.Whole) > 0 {
		flags = flagWhole
	}
	if o.Relative {
		flags |= flagRelative
	}
	message = o.append(add(message, contentObservations, o.Continued), flags)
	if o.Kind == Flow {
		return o.Datagram.append(message)
	}
	if len(o.Whole) > 0 {
		message = binary.AppendUvarint(binary.AppendUvarint(message, uint64(o.Began)), uint64(len(o.Whole)))
		for _, object := range o.Whole {
			message = appendText(message, string(object))
		}
	}
	message = binary.AppendUvarint(message, uint64(len(o.Tables)))
	for _, t := range o.Tables {
		message = append(appendText(message, string(t.Entry)), 0)
		if t.Empty {
			message[len(message)-1] = 1
		}
	}
	message = binary.AppendUvarint(message, uint64(len(o.Varbinds)))
	var previous oid.OID
	for i := range o.Varbinds {
		v := &o.Varbinds[i]
		if o.Relative {
			message, previous = appendRelative(message, v.Name, previous), v.Name
		} else {
			message = appendText(message, string(v.Name))
		}
		message = append(message, byte(v.Type))
		if v.Type.Numeric() {
			message = binary.AppendUvarint(message, v.Number)
		} else {
			message = appendText(message, v.Octets)
		}
	}
	return message
}

func (d *Datagram) append(message []byte) []byte {
	var room [18]byte
	from, _ := d.From.AppendBinary(room[:0]) // it can't fail
	message = append(append(message, byte(len(from))), from...)
	return appendText(binary.AppendUvarint(message, uint64(d.Arrived)), d.Data)
}

func (d *Datagram) read(r *reader) {
	var room [18]byte
	if d.From.UnmarshalBinary(append(room[:0], r.text()...)) != nil {
		r.fail("sender")
	}
	d.Arrived, d.Data = int64(r.number()), r.text()
}

// VarbindSize is at least what v adds to a message.
func VarbindSize(v *snmp.Varbind) int { return len(v.Name) + len(v.Octets) + 13 }

// ObservationReader reads the observations of one message after another.
type ObservationReader struct {
	r     reader
	names names
}

// Reset starts on a message, which must not change while it is being read.
func (d *ObservationReader) Reset(message []byte) {
	d.r, d.names.block = open(snmp.View(message), contentObservations), d.names.block[:0]
}

// Err returns why Next stopped before the end of the message.
func (d *ObservationReader) Err() error { return d.r.err }

// Continues reports whether the next observation is a later part of the one with an ID, and not its Status.
func (d *ObservationReader) Continues(id uint64) bool {
	next := d.r.rest // a header starts with its kind, its flags and its ID
	return len(next) >= 10 && Kind(next[0]) != Status && next[1]&flagContinued != 0 && ipfix.Number(next[2:10]) == id
}

// Next reads the next observation into o, reusing o's slices.
func (d *ObservationReader) Next(o *Observation) bool {
	r := &d.r
	if r.rest == "" {
		return false
	}
	flags := o.read(r)
	o.Tables, o.Varbinds, o.Whole, o.Began, o.Datagram = o.Tables[:0], o.Varbinds[:0], o.Whole[:0], 0, Datagram{}
	o.Relative, d.names.total = flags&flagRelative != 0, 0
	if o.Kind == Flow {
		o.Datagram.read(r)
		return r.err == nil
	}
	if flags&flagWhole != 0 {
		o.Began = int64(r.number())
		for n := r.number(); n > 0 && r.err == nil; n-- {
			o.Whole = append(o.Whole, r.oid())
		}
	}
	for n := r.number(); n > 0 && r.err == nil; n-- {
		o.Tables = append(o.Tables, Table{Entry: r.oid(), Empty: r.fixed(1) != 0})
	}
	var name oid.OID
	for n := r.number(); n > 0 && r.err == nil; n-- {
		if o.Relative {
			name = d.names.read(r, name)
		} else {
			name = r.oid()
		}
		v := snmp.Varbind{Name: name, Type: snmp.Type(r.fixed(1))}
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

func (r *reader) oid() oid.OID { return r.valid(oid.OID(r.text())) }

func (r *reader) valid(o oid.OID) oid.OID {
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
