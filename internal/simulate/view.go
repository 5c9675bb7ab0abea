// Package simulate is SNMP devices without hardware: an agent for every
// version, and recorded or generated data for it to serve.
package simulate

import (
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// View is the object instances of one context. Where there is no value, the
// varbind has the name that was asked and an exception as its type. The name
// refers to the request's buffer: clone it to keep it.
type View interface {
	Get(name oid.OID) snmp.Varbind
	Next(name oid.OID) snmp.Varbind
}

// Setter is a View that can be written. Set applies every varbind or none; index
// counts from 1. The varbinds are the Setter's to keep.
type Setter interface {
	Set(varbinds []snmp.Varbind) (status snmp.Status, index int)
}

// The statuses of RFC 3416 section 3 that only an agent needs.
const (
	BadValue            snmp.Status = 3
	WrongType           snmp.Status = 7
	WrongLength         snmp.Status = 8
	WrongEncoding       snmp.Status = 9
	WrongValue          snmp.Status = 10
	NoCreation          snmp.Status = 11
	InconsistentValue   snmp.Status = 12
	ResourceUnavailable snmp.Status = 13
	InconsistentName    snmp.Status = 18
)

// Merge returns the union of views. Where two have a name, the earlier wins.
func Merge(views ...View) View { return merged(views) }

type merged []View

func (m merged) Get(name oid.OID) snmp.Varbind {
	missing := snmp.Varbind{Name: name, Type: snmp.NoSuchObject}
	for _, view := range m {
		switch v := view.Get(name); v.Type {
		case snmp.NoSuchObject:
		case snmp.NoSuchInstance:
			missing = v
		default:
			return v
		}
	}
	return missing
}

func (m merged) Next(name oid.OID) snmp.Varbind {
	first := snmp.Varbind{Name: name, Type: snmp.EndOfMibView}
	for _, view := range m {
		v := view.Next(name)
		if v.Type != snmp.EndOfMibView && (first.Type == snmp.EndOfMibView || oid.Compare(v.Name, first.Name) < 0) {
			first = v
		}
	}
	return first
}

// Walk returns every instance below root, or the whole view if root is empty.
func Walk(view View, root oid.OID) []snmp.Varbind {
	var all []snmp.Varbind
	for v := view.Next(root); v.Type != snmp.EndOfMibView && v.Name.Under(root); v = view.Next(v.Name) {
		all = append(all, v)
	}
	return all
}

// Integer returns a varbind of that type.
func Integer(name oid.OID, n int32) snmp.Varbind {
	return snmp.Varbind{Name: name, Type: snmp.Integer, Number: uint64(uint32(n))}
}

// Text returns an OCTET STRING varbind.
func Text(name oid.OID, octets string) snmp.Varbind {
	return snmp.Varbind{Name: name, Type: snmp.OctetString, Octets: octets}
}

// Number returns a varbind of an unsigned type. n wraps as a counter does.
func Number(name oid.OID, t snmp.Type, n uint64) snmp.Varbind {
	if t != snmp.Counter64 {
		n = uint64(uint32(n))
	}
	return snmp.Varbind{Name: name, Type: t, Number: n}
}

// Pointer returns an OBJECT IDENTIFIER varbind.
func Pointer(name, value oid.OID) snmp.Varbind {
	return snmp.Varbind{Name: name, Type: snmp.ObjectIdentifier, Octets: string(value)}
}
