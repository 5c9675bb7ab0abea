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
)

// Mapping is the content of a mapping file.
type Mapping struct {
	Enterprise uint32
	// Elements are those under Enterprise, in the order of the file.
	Elements []*Element

	byObject map[oid.OID]*Element
	onFlows  map[Way]map[oid.OID]*Element
	names    map[string]bool // in lower case, as pmacct compares them
	numbers  map[ipfix.Element]bool
	highest  ipfix.Element
}

func newMapping(enterprise uint32) *Mapping {
	m := &Mapping{Enterprise: enterprise, byObject: map[oid.OID]*Element{}, names: map[string]bool{}, numbers: map[ipfix.Element]bool{}}
	m.onFlows = map[Way]map[oid.OID]*Element{NoWay: m.byObject, Ingress: {}, Egress: {}}
	for _, e := range standardElements() {
		m.byObject[e.Object] = e
	}
	for _, e := range commonElements() {
		m.names[strings.ToLower(e.Name)] = true
	}
	return m
}

// commonElements are IANA's elements that records of the mapped form may hold.
func commonElements() []*Element {
	return append([]*Element{
		{Number: ipfix.ObservationTimeMilliseconds, Type: Counter64, Name: "observationTimeMilliseconds"},
		{Number: ipfix.FlowID, Type: Counter64, Name: "flowId"},
		{Number: ipfix.OriginalExporterIPv4Address, Type: IPAddress, Name: "originalExporterIPv4Address"},
		{Number: ipfix.OriginalExporterIPv6Address, Type: IPAddress, Name: "originalExporterIPv6Address"},
		{Number: ipfix.MIBContextEngineID, Type: Octets, Name: "mibContextEngineID"},
		{Number: ipfix.MIBContextName, Type: Text, Name: "mibContextName"},
		{Number: ipfix.MIBObjectIdentifier, Type: Octets, Name: "mibObjectIdentifier"},
	}, standardElements()...)
}

// Element returns an object's element, or nil.
func (m *Mapping) Element(object oid.OID) *Element { return m.byObject[object] }

// ElementOn is Element for an object of the port by which a flow came in or went out.
func (m *Mapping) ElementOn(object oid.OID, way Way) *Element { return m.onFlows[way][object] }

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

// firstWords stops at six, which is one more than a line may have.
func firstWords(line string) (words []string) {
	for word := range strings.FieldsSeq(line) {
		if words = append(words, word); len(words) == 6 {
			break
		}
	}
	return words
}

func validEnterprise(n uint64) bool { return n > 0 && n < 1<<32 && n != ipfix.Reverse }

// plainName matches names that need no quoting in any collector's format.
var plainName = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_]{0,127}$`)

func (m *Mapping) parseElement(words []string) error {
	way := NoWay
	if len(words) == 5 && m.onFlows[Way(words[4])] != nil {
		way = Way(words[4])
	} else if len(words) != 4 {
		return errors.New("must have a number, an OID, a type and a name, and then at most the word ingress or egress")
	}
	number, err := strconv.ParseUint(words[0], 10, 15)
	if err != nil || number == 0 {
		return fmt.Errorf("%q is not a number from 1 to %d", words[0], ipfix.MaxElement)
	}
	e := &Element{Number: ipfix.Element(number), Enterprise: m.Enterprise, Type: Type(words[2]), Name: words[3], Way: way}
	if e.Object, err = oid.Parse(words[1]); err != nil {
		return err
	}
	switch taken := m.ElementOn(e.Object, way); {
	case e.Type.Encoding().Length == 0:
		return fmt.Errorf("%q is not a type; use integer, unsigned, gauge, timeticks, counter32, counter64, ipaddress, octets, text or oid", e.Type)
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
	m.onFlows[e.Way][e.Object], m.names[strings.ToLower(e.Name)], m.numbers[e.Number] = e, true, true
}
