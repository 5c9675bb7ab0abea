package mapping

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/textfile"
)

const (
	// maxFileMiB leaves 500 octets for each number that an enterprise has.
	maxFileMiB  = 16
	maxMistakes = 20

	labelWord = "label"
)

// Mapping is the content of a mapping file, and the built-in elements that fill its gaps.
type Mapping struct {
	Enterprise uint32
	// Elements are those under Enterprise, in the order of the file.
	Elements []*Element

	byKey   map[Key]*Element
	names   map[string]bool // in lower case, as pmacct compares them
	numbers map[ipfix.Element]bool
	highest ipfix.Element

	builtin  map[Key]*Element
	complete bool         // the built-in elements serve a device's own values too
	limited  map[Key]bool // the only ones that the collector has room for; nil without a limit
}

func newMapping(enterprise uint32) *Mapping {
	m := &Mapping{Enterprise: enterprise, byKey: map[Key]*Element{}, names: map[string]bool{}, numbers: map[ipfix.Element]bool{}}
	for _, e := range standardElements() {
		m.byKey[e.Key] = e
	}
	for _, e := range commonElements() {
		m.names[strings.ToLower(e.Name)] = true
	}
	return m
}

// commonElements are IANA's elements that records of the mapped form may hold.
func commonElements() []*Element { return append(Headings(), standardElements()...) }

// Headings are IANA's elements that say whose a record's values are.
func Headings() []*Element {
	return []*Element{
		{Number: ipfix.ObservationTimeMilliseconds, Type: Counter64, Name: "observationTimeMilliseconds"},
		{Number: ipfix.FlowID, Type: Counter64, Name: "flowId"},
		{Number: ipfix.OriginalExporterIPv4Address, Type: IPAddress, Name: "originalExporterIPv4Address"},
		{Number: ipfix.OriginalExporterIPv6Address, Type: IPAddress, Name: "originalExporterIPv6Address"},
		{Number: ipfix.MIBContextEngineID, Type: Octets, Name: "mibContextEngineID"},
		{Number: ipfix.MIBContextName, Type: Text, Name: "mibContextName"},
		{Number: ipfix.MIBObjectIdentifier, Type: Octets, Name: "mibObjectIdentifier"},
	}
}

// Element returns an object's element, or nil.
func (m *Mapping) Element(object oid.OID) *Element { return m.Find(Key{Object: object}, false) }

// Load reads a mapping file.
func Load(path string) (*Mapping, error) {
	data, err := textfile.Read(path, maxFileMiB)
	if err != nil {
		return nil, err
	}
	return Parse(path, data)
}

// Parse reads the content of a mapping file. Its error has a line for each of the first mistakes.
func Parse(path string, data []byte) (*Mapping, error) {
	text, _ := textfile.Decode(data)
	var m *Mapping
	var mistakes []error
	number := 0
	for line := range strings.Lines(text) {
		number++
		line, _, _ = strings.Cut(line, "#")
		var err error
		switch words := firstWords(line); {
		case len(words) == 0:
		case m != nil:
			err = m.parseElement(words)
		default:
			enterprise, _ := strconv.ParseUint(words[len(words)-1], 10, 64)
			if len(words) != 2 || words[0] != "enterprise" || !validEnterprise(enterprise) {
				return nil, fmt.Errorf("%s:%d: must start with your private enterprise number, as in \"enterprise 32473\"", path, number)
			}
			m = newMapping(uint32(enterprise))
		}
		if err == nil {
			continue
		}
		if len(mistakes) == maxMistakes {
			mistakes = append(mistakes, fmt.Errorf("%s:%d: there are more mistakes from here on; mend these to see them", path, number))
			break
		}
		mistakes = append(mistakes, fmt.Errorf("%s:%d: %s", path, number, textfile.Abridge(err.Error())))
	}
	if m == nil {
		return nil, fmt.Errorf("%s is empty", path)
	}
	if len(mistakes) > 0 {
		return nil, errors.Join(mistakes...)
	}
	return m, nil
}

// firstWords stops at seven, which is one more than a line may have.
func firstWords(line string) (words []string) {
	for word := range strings.FieldsSeq(line) {
		if words = append(words, word); len(words) == 7 {
			break
		}
	}
	return words
}

func validEnterprise(n uint64) bool { return n > 0 && n < 1<<32 && n != ipfix.Reverse }

// plainName matches names that need no quoting in any collector's format.
var plainName = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_]{0,127}$`)

func (m *Mapping) parseElement(words []string) error {
	var key Key
	if last := len(words) - 1; last >= 4 && words[last] == labelWord {
		key.Label, words = true, words[:last]
	}
	if len(words) == 5 && (Way(words[4]) == Ingress || Way(words[4]) == Egress) {
		key.Way = Way(words[4])
	} else if len(words) != 4 {
		return errors.New("must have a number, an OID, a type and a name, and then at most the words ingress or egress, and label")
	}
	number, err := strconv.ParseUint(words[0], 10, 15)
	if err != nil || number == 0 {
		return fmt.Errorf("%q is not a number from 1 to %d", words[0], ipfix.MaxElement)
	}
	e := &Element{Key: key, Number: ipfix.Element(number), Enterprise: m.Enterprise, Type: Type(words[2]), Name: words[3]}
	if e.Object, err = oid.Parse(words[1]); err != nil {
		return err
	}
	switch taken := m.byKey[e.Key]; {
	case e.Type.Encoding().Length == 0:
		return fmt.Errorf("%q is not a type; use integer, unsigned, gauge, timeticks, counter32, counter64, ipaddress, octets, text or oid", e.Type)
	case e.Label && e.Type != Text:
		return fmt.Errorf("a label has the type text, not %s", e.Type)
	case !plainName.MatchString(e.Name):
		return fmt.Errorf("the name %q must be a letter and then letters, digits and _", e.Name)
	case m.numbers[e.Number]:
		return fmt.Errorf("the number %d is already taken", e.Number)
	// A line may take ifName or ifDescr from IANA's elements, which nfacctd shows only in hex.
	case taken != nil && (taken.Enterprise != 0 || e.Object == IfIndex):
		return fmt.Errorf("%s is already the element %s", e.Object, taken.Name)
	case m.names[strings.ToLower(e.Name)]:
		return fmt.Errorf("the name %s is already taken", e.Name)
	}
	m.insert(e)
	return nil
}

func (m *Mapping) insert(e *Element) {
	m.Elements, m.highest = append(m.Elements, e), max(m.highest, e.Number)
	m.byKey[e.Key], m.names[strings.ToLower(e.Name)], m.numbers[e.Number] = e, true, true
}
