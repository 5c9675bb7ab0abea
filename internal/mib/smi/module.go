// Package smi parses SMIv1 (RFC 1155, 1212, 1215) and SMIv2 (RFC 2578 to 2580)
// modules as vendors write them. A mistake costs at most the definition that
// holds it. The package does no I/O and resolves no names.
package smi

import (
	"strconv"
	"strings"

	"github.com/mibflow/mibflow/internal/oid"
)

// Limits on one file, far above what real modules need.
const (
	MaxNesting = 64   // brackets within brackets
	MaxModules = 1000 // modules in a file
	MaxName    = 255  // characters in a name
	MaxFaults  = 100  // faults reported; parsing goes on past them
)

// Fault is a mistake in the text.
type Fault struct {
	Line    int
	Message string
}

// Module is one DEFINITIONS block. Its strings share memory with the parsed text.
type Module struct {
	Name        string
	Line        int
	Start, End  int    // its place in the text, in bytes
	V2          bool   // written in SMIv2
	Updated     string // LAST-UPDATED as YYYYMMDDHHMM, or empty
	Imports     []Import
	Types       []TypeDefinition
	Definitions []Definition
}

// Import is the names taken from one module.
type Import struct {
	From  string
	Line  int
	Names []string
}

// TypeDefinition is a textual convention or a plain type assignment.
type TypeDefinition struct {
	Name    string
	Line    int
	Syntax  Type
	Hint    string
	Damaged bool // a fault lies inside it
}

// Macro says what made a Definition.
type Macro uint8

// Identifier stands for every macro that only names an OID.
const (
	Identifier Macro = iota
	ObjectType
	NotificationType
	TrapType
)

// Definition is anything that has an OID.
type Definition struct {
	Name  string
	Line  int
	Macro Macro
	// The OID is Arcs below Parent, or below the root where Parent is empty.
	// That of a TRAP-TYPE is enterprise.0.n (RFC 3584 section 2.1.2).
	Parent string
	Arcs   oid.Suffix

	Syntax                     Type
	Access, Units, Description string
	Index                      []IndexPart
	Augments                   string
	Objects                    []string // OBJECTS or VARIABLES of a notification
	Damaged                    bool     // a fault lies inside it
}

// IndexPart names an object or, in SMIv1, a type (RFC 1212 section 4.1.6).
type IndexPart struct {
	Name    string
	Implied bool
}

func (p IndexPart) String() string {
	if p.Implied {
		return "IMPLIED " + p.Name
	}
	return p.Name
}

// The type names that are more than one word, or that the parser treats apart.
const (
	OctetString      = "OCTET STRING"
	ObjectIdentifier = "OBJECT IDENTIFIER"
	Sequence         = "SEQUENCE"
	SequenceOf       = "SEQUENCE OF"
	Choice           = "CHOICE"
)

// Type is a SYNTAX clause.
type Type struct {
	Name   string
	Of     string // the element of a SEQUENCE OF
	Names  []NamedNumber
	Size   bool // Ranges bound the length, not the value
	Ranges []Range
}

// NamedNumber is one label of an enumeration, or one named bit.
type NamedNumber struct {
	Name  string
	Value int64
}

// Range has its bounds in decimal, or as MIN and MAX. A single value has both equal.
type Range struct{ Low, High string }

// String returns the clause on one line, in a form that ParseType reads back.
func (t Type) String() string {
	var b strings.Builder
	b.WriteString(t.Name)
	if t.Of != "" {
		b.WriteString(" " + t.Of)
	}
	separator := " { "
	for _, n := range t.Names {
		b.WriteString(separator + n.Name + "(" + strconv.FormatInt(n.Value, 10) + ")")
		separator = ", "
	}
	if len(t.Names) > 0 {
		b.WriteString(" }")
	}
	if len(t.Ranges) == 0 {
		return b.String()
	}
	separator, end := " (", ")"
	if t.Size {
		separator, end = " (SIZE (", "))"
	}
	for _, r := range t.Ranges {
		b.WriteString(separator + r.Low)
		if r.High != r.Low {
			b.WriteString(".." + r.High)
		}
		separator = " | "
	}
	b.WriteString(end)
	return b.String()
}
