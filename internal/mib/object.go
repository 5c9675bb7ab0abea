// Package mib knows what OIDs mean: it holds the built-in catalog of standard
// objects, loads the user's MIB files on top of it, and displays values.
package mib

import (
	"cmp"
	"slices"

	"github.com/mibflow/mibflow/internal/oid"
)

// Kind is an object's role in the OID tree.
type Kind uint8

// The kinds of object. A Node is any named OID that is none of the others.
const (
	Node Kind = iota
	Scalar
	Table
	Row
	Column
	Notification
)

func (k Kind) String() string {
	return [...]string{"node", "scalar", "table", "row", "column", "notification"}[k]
}

// Base is the SMI type at the end of a chain of textual conventions.
type Base uint8

// The base types of RFC 2578 section 7.1, and SMIv1's NetworkAddress.
const (
	Unknown Base = iota
	Integer
	OctetString
	ObjectIdentifier
	Bits
	IPAddress
	NetworkAddress
	Counter32
	Counter64
	Gauge32
	TimeTicks
	Unsigned32
	Opaque
)

// String returns the type's name as a MIB spells it.
func (b Base) String() string {
	return [...]string{
		"unknown", "INTEGER", "OCTET STRING", "OBJECT IDENTIFIER", "BITS", "IpAddress", "NetworkAddress",
		"Counter32", "Counter64", "Gauge32", "TimeTicks", "Unsigned32", "Opaque",
	}[b]
}

// NamedNumber is one label of an enumeration, or one named bit.
type NamedNumber struct {
	Name  string
	Value int64
}

// Syntax is an object's type, with all that it inherits.
type Syntax struct {
	Base        Base
	Text        string        // the SYNTAX clause, normalised
	Conventions []string      // the textual conventions it is built on, nearest first
	FixedSize   int           // above 0 where an octet string has exactly one SIZE
	Hint        string        // DISPLAY-HINT
	Names       []NamedNumber // enumeration or bits
}

// Is reports whether the syntax is, or is built on, a textual convention.
func (s Syntax) Is(convention string) bool { return slices.Contains(s.Conventions, convention) }

// IndexPart is one object of an INDEX clause.
type IndexPart struct {
	Object  *Object
	Implied bool
}

// Object is one definition of a MIB module. It never changes once a Catalog has returned it.
type Object struct {
	Module, Name string
	OID          oid.OID
	Kind         Kind
	Syntax       Syntax
	Readable     bool   // false for not-accessible and accessible-for-notify
	Access       string // as the MIB has it
	Units        string
	Description  string   // only from the user's files
	Varbinds     []string // of a Notification: the names in OBJECTS or VARIABLES

	Row      *Object     // of a Table or a Column: its conceptual row
	Columns  []*Object   // of a Row, in OID order
	Index    []IndexPart // of a Row, inherited through AUGMENTS; nil unless every part has a known base type
	Augments *Object     // of a Row: the base row, or nil
	// IndexText is a Row's INDEX as the MIB has it, even where Index is nil, as
	// it is when SMIv1 names a bare type, which has no OID to be exported under.
	IndexText string

	codePageGuessed bool // Units and Description come from a file that is not Unicode
}

// BaseRow returns the conceptual row of a Row, a Column or a Table, or the one which that augments. Other kinds have none.
func (o *Object) BaseRow() *Object {
	row := o.Row
	if o.Kind == Row {
		row = o
	}
	if row == nil {
		return nil
	}
	return cmp.Or(row.Augments, row)
}

// leaf reports whether the object has instances.
func (o *Object) leaf() bool { return o.Kind == Scalar || o.Kind == Column }
