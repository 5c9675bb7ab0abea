package simulate

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

const endOfWalk = "End of MIB" // after an SNMPv1 walk

// readSnmpwalk reads OID = TYPE: VALUE, and the further lines that the value takes.
func (r *recording) readSnmpwalk(line string) (err error) {
	if strings.TrimSpace(line) == endOfWalk {
		return nil
	}
	name, value, ok := strings.Cut(line, " =")
	if !ok {
		return fmt.Errorf("%.40q is neither OID = TYPE: VALUE nor OID|TYPE|VALUE", line)
	}
	var v snmp.Varbind
	if v.Name, err = parseName(name); err != nil {
		return err
	}
	if value = strings.TrimLeft(value, " \t"); strings.HasPrefix(value, "Wrong Type") {
		_, value, _ = strings.Cut(value, "): ")
	}
	switch bare := strings.TrimSpace(value); {
	case strings.HasPrefix(bare, "No Such ") || strings.HasPrefix(bare, "No more variables"):
		return nil
	case bare == `""`:
		v.Type = snmp.OctetString
	case bare == "NULL":
		v.Type = snmp.Null
	case bare != "" && strings.Trim(bare, "0123456789") == "": // -Ot
		v.Type = snmp.TimeTicks
		err = setScalar(&v, bare)
	default:
		label, text, _ := strings.Cut(value, ":")
		err = r.setPrinted(&v, label, strings.TrimPrefix(text, " "))
	}
	r.varbinds = append(r.varbinds, v)
	return err
}

func (r *recording) setPrinted(v *snmp.Varbind, label, text string) (err error) {
	switch v.Type = snmp.OctetString; label {
	case "STRING":
		v.Octets, err = r.printedString(v.Name, text)
	case "Hex-STRING":
		v.Octets, err = parseHex(r.continued(text, true))
	case "BITS": // the octets, and then the names or numbers of the bits that are set
		v.Octets, err = bitOctets(strings.Fields(r.continued(text, true)))
	case "OPAQUE":
		v.Type = snmp.Opaque
		v.Octets, err = parseHex(r.continued(text, true))
	case "Opaque":
		v.Type = snmp.Opaque
		v.Octets, err = wrappedNumber(text)
	case "Network Address":
		v.Type = snmp.IPAddress
		err = setRecorded(v, strings.ReplaceAll(text, ":", ""), "x")
	default:
		if v.Type = scalarType(label); v.Type == snmp.Invalid {
			return fmt.Errorf("unknown type %.30q (record without -Oq and -OQ)", label)
		}
		err = setScalar(v, bareScalar(v.Type, text))
	}
	return err
}

func scalarType(label string) snmp.Type {
	switch label {
	case "INTEGER":
		return snmp.Integer
	case "Counter32":
		return snmp.Counter32
	case "Counter64":
		return snmp.Counter64
	case "Gauge32", "UInteger32", "Unsigned32":
		return snmp.Gauge32
	case "Timeticks":
		return snmp.TimeTicks
	case "IpAddress":
		return snmp.IPAddress
	case "OID":
		return snmp.ObjectIdentifier
	default:
		return snmp.Invalid
	}
}

// bareScalar strips what a MIB adds: an enumeration's name, units, and the
// decimal point of a hint such as d-2.
func bareScalar(t snmp.Type, text string) string {
	text, _, _ = strings.Cut(strings.TrimSpace(text), " ")
	if _, inner, ok := strings.Cut(text, "("); ok {
		return strings.TrimSuffix(inner, ")")
	}
	if t == snmp.Integer || t == snmp.Gauge32 {
		return strings.Replace(text, ".", "", 1)
	}
	return text
}

// continued adds the lines up to the next value's.
func (r *recording) continued(text string, skipComments bool) string {
	lines := []string{text}
	for len(r.lines) > 0 && !startsValue(r.lines[0]) {
		if line := r.take(); !skipComments || !ignorable(line) {
			lines = append(lines, line)
		}
	}
	return strings.Join(lines, "\n")
}

func startsValue(line string) bool {
	name, _, ok := strings.Cut(line, " = ")
	if !ok {
		return strings.TrimSpace(line) == endOfWalk
	}
	_, err := parseName(name)
	return err == nil || (strings.Contains(name, "::") && !strings.Contains(name, " "))
}

// printedString reads a string in quotes, or one that a DISPLAY-HINT has formatted.
func (r *recording) printedString(name oid.OID, text string) (string, error) {
	if !strings.HasPrefix(text, `"`) {
		return unhint(name, r.continued(text, false))
	}
	var octets []byte
	for text = text[1:]; ; text = "\n" + r.take() {
		for i := 0; i < len(text); i++ {
			switch {
			case text[i] == '\\' && i+1 < len(text):
				i++
			case text[i] == '"' && strings.Contains(text[i+1:], `"`), text[i] == '"' && i+1 < len(text) && text[i+1] > ' ':
				return "", errors.New(`a string has a quote without a backslash, or lacks its last quote (record with -m "")`)
			case text[i] == '"':
				return string(octets), nil // only units can follow
			}
			octets = append(octets, text[i])
		}
		if len(r.lines) == 0 {
			return "", errors.New("a string lacks its last quote")
		}
	}
}

// unhint undoes the hints of the built-in modules. It takes the strings of other
// objects for text, since nothing in the file says otherwise.
func unhint(name oid.OID, text string) (string, error) {
	object := mib.Builtin().Lookup(name)
	if object == nil || text == "" {
		return text, nil
	}
	var octets []byte
	var err error
	switch hint := object.Syntax.Hint; {
	case hint == "1x:":
		for part := range strings.SplitSeq(strings.TrimSpace(text), ":") {
			n, bad := strconv.ParseUint(part, 16, 8)
			octets, err = append(octets, byte(n)), errors.Join(err, bad)
		}
	case object.Syntax.Is("DateAndTime"):
		octets, err = dateOctets(strings.TrimSpace(text))
	case strings.Trim(hint, "0123456789at") == "":
		return text, nil
	default:
		err = strconv.ErrSyntax
	}
	if err != nil {
		return "", fmt.Errorf(`the octets of %s can't be told from %.40q (record with -m "")`, object.Name, text)
	}
	return string(octets), nil
}

// dateOctets reads RFC 2579's DateAndTime, with or without its time zone.
func dateOctets(text string) ([]byte, error) {
	var year uint16
	o := make([]byte, 11)
	const hint = "%d-%d-%d,%d:%d:%d.%d,%c%d:%d"
	n, err := fmt.Sscanf(text, hint, &year, &o[2], &o[3], &o[4], &o[5], &o[6], &o[7], &o[8], &o[9], &o[10])
	if binary.BigEndian.PutUint16(o, year); n == 7 {
		return o[:8], nil
	}
	// Octets past the eleventh are printed with nothing between them.
	if err == nil && (o[10] > 59 || text != fmt.Sprintf(hint, year, o[2], o[3], o[4], o[5], o[6], o[7], o[8], o[9], o[10])) {
		err = strconv.ErrSyntax
	}
	return o, err
}

// bitOctets finds where the octets end. A bit without a name is printed as its
// number, which can look like an octet; but one word follows for each set bit.
func bitOctets(words []string) (string, error) {
	var octets []byte
	for set := 0; len(octets)+set < len(words); {
		n, err := strconv.ParseUint(words[len(octets)], 16, 8)
		if err != nil {
			return "", fmt.Errorf("%.40q is not an octet of BITS", words[len(octets)])
		}
		for octets = append(octets, byte(n)); n != 0; n &= n - 1 {
			set++
		}
	}
	return string(octets), nil
}

// wrappedNumber encodes the types that net-snmp puts inside an Opaque.
func wrappedNumber(text string) (string, error) {
	label, digits, _ := strings.Cut(text, ": ")
	digits, _, _ = strings.Cut(strings.TrimSpace(digits), " ")
	if f, err := strconv.ParseFloat(digits, 32); err == nil && label == "Float" {
		return string(binary.BigEndian.AppendUint32([]byte{0x9f, 0x78, 4}, math.Float32bits(float32(f)))), nil
	}
	if n, err := strconv.ParseUint(digits, 10, 64); err == nil && slices.Contains([]string{"Counter64", "UInt64"}, label) {
		content := binary.BigEndian.AppendUint64([]byte{0}, n)
		for len(content) > 1 && content[0] == 0 && content[1] < 0x80 {
			content = content[1:]
		}
		tag := map[string]byte{"Counter64": 0x76, "UInt64": 0x7b}[label]
		return string(snmp.AppendElement([]byte{0x9f}, tag, string(content))), nil
	}
	return "", fmt.Errorf("%.40q is not an Opaque Float, Counter64 or UInt64", text)
}
