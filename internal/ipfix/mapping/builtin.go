package mapping

import (
	_ "embed" // for the table
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/mib"
)

// The built-in numbers leave the lowest to mapping files. They end below 16384,
// because Telegraf takes that bit of any number to mean a reverse element.
const (
	firstBuiltin ipfix.Element = 4096
	lastBuiltin  ipfix.Element = 16383

	// DocumentationEnterprise is the number for examples (RFC 5612), and the default for the built-in elements.
	DocumentationEnterprise = 32473
)

// builtinText is a mapping file. "go test ./internal/ipfix/mapping -update" appends to it.
//
//go:embed builtin.txt
var builtinText []byte

// builtinElements is read once. A test holds the table free of mistakes.
var builtinElements = sync.OnceValue(func() []*Element {
	m, _ := Parse("builtin.txt", builtinText)
	return m.Elements
})

// Fallback says how the built-in elements fill the gaps of a file.
type Fallback struct {
	Enterprise uint32
	// Complete has them serve every object. Otherwise they serve only what the
	// mediator adds, so that a file still decides which of a device's values go out.
	Complete bool
	// OwnPortNames has them serve ifName and ifDescr, in place of IANA's elements.
	OwnPortNames bool
}

// WithBuiltin returns the file, which may be nil, with the built-in elements behind it. One whose
// number the file has given to something else is withheld, and one whose name it has taken gets another.
func WithBuiltin(file *Mapping, f Fallback) (m *Mapping, withheld []*Element) {
	m = newMapping(f.Enterprise)
	if file != nil {
		*m = *file
		m.byKey, m.names = maps.Clone(file.byKey), maps.Clone(file.names)
	}
	for _, key := range []Key{{Object: ifName}, {Object: ifDescr}} {
		if f.OwnPortNames && m.byKey[key].Enterprise == 0 {
			delete(m.byKey, key)
		}
	}
	m.complete, m.builtin = f.Complete, make(map[Key]*Element, len(builtinElements()))
	for _, shared := range builtinElements() {
		e := *shared
		e.Enterprise, e.Builtin = f.Enterprise, true
		switch {
		case m.byKey[e.Key] != nil:
		case e.Enterprise == m.Enterprise && m.numbers[e.Number]:
			withheld = append(withheld, &e)
		default:
			e.Name = m.freeName(e.Name, e.Number)
			m.builtin[e.Key], m.names[strings.ToLower(e.Name)] = &e, true
		}
	}
	m.names = nil
	return m, withheld
}

// Complete reports whether the built-in elements serve every object.
func (m *Mapping) Complete() bool { return m.complete }

// Find returns an element, or nil. added says that the mediator put the value on the record, as it does an annotation.
func (m *Mapping) Find(key Key, added bool) *Element {
	if e := m.byKey[key]; e != nil {
		return e
	}
	if added || m.complete || key.Label || key.Object.Under(mib.PollStatus) {
		return m.builtin[key]
	}
	return nil
}

// All returns every element that is not IANA's: the file's, and then the built-in ones.
func (m *Mapping) All() []*Element {
	byNumber := func(a, b *Element) int { return int(a.Number) - int(b.Number) }
	return slices.Concat(m.Elements, slices.SortedFunc(maps.Values(m.builtin), byNumber))
}

// Limit says that the collector has room for no other elements than these and IANA's.
func (m *Mapping) Limit(elements []*Element) {
	m.limited = map[Key]bool{}
	for _, e := range elements {
		m.limited[e.Key] = true
	}
}

// Within reports whether an element is within the Limit.
func (m *Mapping) Within(e *Element) bool {
	return m.limited == nil || e.Enterprise == 0 || m.limited[e.Key]
}
