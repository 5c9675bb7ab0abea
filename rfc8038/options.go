package rfc8038

import (
	"encoding/hex"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/mibflow/mibflow/internal/naming"
	"github.com/mibflow/mibflow/internal/oid"
)

// purpose says whether a template's records are shown, or describe other records.
type purpose int

const (
	forData         purpose = iota
	forFieldOptions         // RFC 8038 section 5.3.1
	forTypeOptions          // RFC 8038 section 5.3.2
	forElementTypes         // RFC 5610 section 3.9
)

// maxContext is far above the 32 octets that RFC 3411 allows an engine ID or a name.
const maxContext = 255

func purposeOf(t *template) purpose {
	has := func(fields []field, ids ...elementID) bool {
		return slices.ContainsFunc(fields, func(f field) bool { return slices.Contains(ids, f.id) })
	}
	switch scope := t.fields[:t.scope]; {
	case has(scope, templateID) && has(scope, informationElementIndex) && has(t.fields, mibObjectIdentifier, mibSubIdentifier):
		return forFieldOptions
	case has(scope, mibObjectIdentifier) && has(t.fields, mibObjectName, mibObjectSyntax, mibObjectDescription, mibModuleName):
		return forTypeOptions
	case has(scope, informationElementID) && has(t.fields, informationElementDataType, informationElementName):
		return forElementTypes
	}
	return forData
}

// learn takes in a record that describes other records.
func (m *message) learn(t *template, values []string) error {
	fields := make(map[elementID]string, len(values))
	for i, f := range t.fields {
		fields[f.id] = values[i]
		if err := checkOption(f.id, values[i]); err != nil {
			return m.inField(t, i, err)
		}
	}
	if t.purpose == forElementTypes {
		m.learnElement(fields)
		return nil
	}
	object, _ := oid.FromBER(fields[mibObjectIdentifier])
	if object = object.Clone(); object != "" {
		m.learnDefinition(object, fields)
	}
	if t.purpose == forFieldOptions {
		m.learnField(object, fields)
	}
	return nil
}

func checkOption(id elementID, raw string) error {
	valid := true
	switch id {
	case mibObjectIdentifier:
		_, valid = oid.FromBER(raw)
		valid = valid || raw == "" // beside a mibSubIdentifier
	case templateID, informationElementIndex, informationElementID:
		valid = len(raw) <= 8 && naming.Number(raw) <= 0xffff
	case mibSubIdentifier, privateEnterpriseNumber:
		valid = len(raw) <= 4
	case mibIndexIndicator:
		valid = len(raw) <= 8
	case mibContextEngineID, mibContextName:
		valid = len(raw) <= maxContext
	}
	if !valid {
		return invalidValue(raw)
	}
	return nil
}

func invalidValue(raw string) error {
	return fmt.Errorf("0x%.16x, of length %d, is no value of its type", raw, len(raw))
}

func (m *message) learnField(object oid.OID, fields map[elementID]string) {
	o := fieldOptions{
		object: object, sub: uint32(naming.Number(fields[mibSubIdentifier])), hasSub: fields[mibSubIdentifier] != "",
		index: naming.Number(fields[mibIndexIndicator]), fromMessage: m.session.messages,
		engineID: hex.EncodeToString([]byte(fields[mibContextEngineID])), context: text(fields[mibContextName]),
	}
	if n := naming.Number(fields[mibCaptureTimeSemantics]); n <= 4 {
		o.captured = [...]string{"", "begin", "end", "export", "average"}[n]
	}
	id := uint16(naming.Number(fields[templateID]))
	if m.options[id] == nil {
		put(m.session, m.options, id, &templateOptions{fields: map[int]fieldOptions{}})
	}
	put(m.session, m.options[id].fields, int(naming.Number(fields[informationElementIndex])), o)
}

// text copies a string out of its message, without a fixed-length field's zeros.
func text(raw string) string { return strings.Clone(strings.TrimRight(raw, "\x00")) }

// descriptor admits only names that are safe to print as they are.
var descriptor = regexp.MustCompile(`^[A-Za-z][\w-]{0,127}$`)

func (m *message) learnDefinition(object oid.OID, fields map[elementID]string) {
	d := m.told[object]
	if name := text(fields[mibObjectName]); descriptor.MatchString(name) {
		d.Name = name
	}
	if syntax := text(fields[mibObjectSyntax]); syntax != "" {
		d.Syntax = syntax
	}
	if d != m.told[object] {
		put(m.session, m.told, object, d)
		m.names.Forget(object)
		m.session.undo = append(m.session.undo, func() { m.names.Forget(object) })
	}
}

func (m *message) learnElement(fields map[elementID]string) {
	id := elementID(naming.Number(fields[privateEnterpriseNumber])<<16 | naming.Number(fields[informationElementID])&0x7fff)
	e := element{name: text(fields[informationElementName]), typ: naming.NumberedType(naming.Number(fields[informationElementDataType]))}
	if e.name == "" || len(e.name) > 255 || !naming.IsPrintable(e.name) {
		e.name = id.String()
	}
	// The mapped form describes each element by its object's OID.
	e.object, _ = oid.Parse(text(fields[informationElementDescription]))
	put(m.session, m.elements, id, e)
}
