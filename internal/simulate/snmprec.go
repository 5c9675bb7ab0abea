package simulate

import (
	"bufio"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// readSnmprec reads OID|TAG|VALUE, where TAG is the BER tag in decimal. An x after
// it means that the value is in hex, and an e that it has backslash escapes.
func (r *recording) readSnmprec(line string) (err error) {
	fields := strings.SplitN(strings.TrimSpace(line), "|", 3)
	if len(fields) != 3 {
		return fmt.Errorf("%.40q is not OID|TYPE|VALUE", line)
	}
	var v snmp.Varbind
	if v.Name, err = parseName(fields[0]); err != nil {
		return err
	}
	tag, module, varies := strings.Cut(strings.TrimSpace(fields[1]), ":")
	digits, value := strings.TrimRight(tag, "xe"), fields[2]
	form := tag[len(digits):]
	n, err := strconv.ParseUint(digits, 10, 8)
	switch v.Type = snmp.Type(n); {
	case err == nil && v.Type >= snmp.NoSuchObject && v.Type <= snmp.EndOfMibView:
		return nil
	case err != nil || len(form) > 1 || v.Type == snmp.LargeInteger || (!v.Type.HasValue() && v.Type != snmp.Null):
		return fmt.Errorf("unknown type %.20q: the types are 2, 4, 5, 6, 64 to 68 and 70", fields[1])
	case varies:
		if value, form, err = startingValue(module, value, form); err != nil {
			return err
		}
	}
	if err := setRecorded(&v, value, form); err != nil {
		return err
	}
	r.varbinds = append(r.varbinds, v)
	return nil
}

// startingValue stands in for snmpsim's variation modules, which are programs.
func startingValue(module, settings, form string) (value, valueForm string, err error) {
	known := map[string]string{}
	for setting := range strings.SplitSeq(settings, ",") {
		key, value, _ := strings.Cut(setting, "=")
		known[key] = value
	}
	if value, ok := known["hexvalue"]; ok {
		return value, "x", nil
	}
	for _, key := range []string{"value", "initial", "min"} {
		if value, ok := known[key]; ok {
			return value, form, nil
		}
	}
	if module == "numeric" {
		return "0", "", nil
	}
	return "", "", fmt.Errorf("the variation module %.20q gives no value to serve", module)
}

func setRecorded(v *snmp.Varbind, value, form string) (err error) {
	switch form {
	case "x":
		value, err = parseHex(value)
	case "e":
		value, err = unescape(value)
	}
	switch {
	case err != nil || v.Type == snmp.Null:
		return err
	case v.Type == snmp.OctetString || v.Type == snmp.Opaque || (v.Type == snmp.IPAddress && len(value) == 4 && form != ""):
		v.Octets = value
		return nil
	default:
		return setScalar(v, value)
	}
}

func unescape(text string) (string, error) {
	var octets []byte
	for text != "" {
		switch {
		case text[0] != '\\':
			octets, text = append(octets, text[0]), text[1:]
		case strings.HasPrefix(text, `\'`):
			octets, text = append(octets, '\''), text[2:]
		default:
			r, wide, rest, err := strconv.UnquoteChar(text, '"')
			if err != nil || wide {
				return "", fmt.Errorf("bad escape at %.10q", text)
			}
			octets, text = append(octets, byte(r)), rest
		}
	}
	return string(octets), nil
}

// WriteSnmprec writes varbinds in walk order, as snmpsim and ReadWalk read them.
// Exceptions and unreadable values have no notation and are left out. Of two
// varbinds with one name, the later is written.
func WriteSnmprec(w io.Writer, varbinds []snmp.Varbind) error {
	sorted := slices.DeleteFunc(slices.Clone(varbinds), func(v snmp.Varbind) bool { return !v.Type.HasValue() && v.Type != snmp.Null })
	slices.SortStableFunc(sorted, func(a, b snmp.Varbind) int { return oid.Compare(a.Name, b.Name) })
	out := bufio.NewWriter(w)
	for i, v := range sorted {
		if !v.Name.Valid() {
			return errors.New("a varbind has no valid name")
		}
		if i+1 == len(sorted) || sorted[i+1].Name != v.Name {
			form, value := recorded(v)
			if v.Type == snmp.LargeInteger {
				v.Type = snmp.Integer
			}
			fmt.Fprintf(out, "%v|%d%s|%s\n", v.Name, v.Type, form, value)
		}
	}
	return out.Flush()
}

func recorded(v snmp.Varbind) (form, value string) {
	unprintable := func(r rune) bool { return r < ' ' || r > '~' }
	switch {
	case v.Type == snmp.Integer:
		return "", strconv.Itoa(int(v.Int()))
	case v.Type.Numeric():
		return "", strconv.FormatUint(v.Number, 10)
	case v.Type == snmp.ObjectIdentifier:
		return "", oid.OID(v.Octets).String()
	case v.Type == snmp.IPAddress && len(v.Octets) == 4:
		return "", netip.AddrFrom4([4]byte([]byte(v.Octets))).String()
	case v.Type == snmp.Opaque || strings.ContainsFunc(v.Octets, unprintable) || strings.TrimSpace(v.Octets) != v.Octets:
		return "x", hex.EncodeToString([]byte(v.Octets))
	default:
		return "", v.Octets
	}
}
