package mib

import (
	"encoding/binary"
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// maxDecimals bounds the zeros that a hint such as "d-2" can ask for.
const maxDecimals = 32

// FormatInteger shows a value by its label, as in "up(1)", or by the syntax's
// display hint (RFC 2579 section 3.1). Hexadecimal, octal and binary are marked
// 0x, 0o and 0b, so that no one takes them for decimal.
func (s Syntax) FormatInteger(v int64) string {
	if name, ok := s.label(v); ok && s.Base != Bits {
		return name + "(" + strconv.FormatInt(v, 10) + ")"
	}
	switch s.Hint {
	case "x":
		return fmt.Sprintf("%#x", v)
	case "o":
		return fmt.Sprintf("%O", v)
	case "b":
		return fmt.Sprintf("%#b", v)
	}
	text := strconv.FormatInt(v, 10)
	places, scaled := strings.CutPrefix(s.Hint, "d-")
	if !scaled {
		return text
	}
	decimals, err := strconv.Atoi(places)
	if err != nil || decimals <= 0 || decimals > maxDecimals {
		return text
	}
	digits := strings.TrimPrefix(text, "-")
	sign := text[:len(text)-len(digits)]
	digits = strings.Repeat("0", max(0, decimals+1-len(digits))) + digits
	return sign + digits[:len(digits)-decimals] + "." + digits[len(digits)-decimals:]
}

func (s Syntax) label(v int64) (string, bool) {
	for _, n := range s.Names {
		if n.Value == v {
			return n.Name, true
		}
	}
	return "", false
}

// FormatOctets shows a value as named bits, as a date or by the syntax's display
// hint. What fits none of those is shown as text, in quotes and with escapes where
// it needs any, or else in hexadecimal after 0x. The result is safe on a terminal.
func (s Syntax) FormatOctets(b []byte) string {
	switch {
	case s.Base == Bits:
		return s.formatBits(b)
	case len(b) == 0:
		return ""
	case s.Is("DateAndTime"):
		if text, ok := formatDate(b); ok {
			return text
		}
		return hexadecimal(b)
	case (s.Base == IPAddress || s.Base == NetworkAddress) && len(b) == 4:
		return fmt.Sprintf("%d.%d.%d.%d", b[0], b[1], b[2], b[3])
	case s.Base == Opaque:
		return hexadecimal(b)
	}
	if specs := parseHint(s.Hint); len(specs) > 0 && !isPlainText(specs) {
		if text, ok := applyHint(specs, b); ok && (s.FixedSize == 0 || s.FixedSize == len(b)) {
			return text
		}
		return hexadecimal(b)
	}
	return formatText(b)
}

// formatBits lists the bits that are set; bit 0 is the first octet's highest (RFC 2578 section 7.1.4).
func (s Syntax) formatBits(b []byte) string {
	var set []string
	for bit := range int64(8 * len(b)) {
		if b[bit/8]&(0x80>>(bit%8)) == 0 {
			continue
		}
		text := strconv.FormatInt(bit, 10)
		if name, ok := s.label(bit); ok {
			text = name + "(" + text + ")"
		}
		set = append(set, text)
	}
	return "{" + strings.Join(set, ", ") + "}"
}

// formatDate shows a DateAndTime (RFC 2579 section 2) whose fields are all in range.
func formatDate(b []byte) (string, bool) {
	if (len(b) != 8 && len(b) != 11) || b[2]-1 > 11 || b[3]-1 > 30 || b[4] > 23 || b[5] > 59 || b[6] > 60 || b[7] > 9 {
		return "", false
	}
	text := fmt.Sprintf("%04d-%02d-%02d %02d:%02d:%02d.%d", binary.BigEndian.Uint16(b), b[2], b[3], b[4], b[5], b[6], b[7])
	if len(b) == 8 {
		return text, true
	}
	return fmt.Sprintf("%s %c%02d:%02d", text, b[8], b[9], b[10]), (b[8] == '+' || b[8] == '-') && b[9] <= 14 && b[10] <= 59
}

func formatText(b []byte) string {
	text := string(b)
	// Text that looks like one of the other two forms is quoted, to keep all three apart.
	if isPrintable(text) && !strings.HasPrefix(text, `"`) && !strings.HasPrefix(text, "0x") && strings.TrimSpace(text) == text {
		return text
	}
	odd := 0
	for _, r := range text {
		if r == utf8.RuneError || (!unicode.IsPrint(r) && !unicode.IsSpace(r)) {
			odd++
		}
	}
	if 4*odd >= len(b) || (len(b) <= 4 && !isPrintable(text)) {
		return hexadecimal(b)
	}
	return strconv.Quote(text)
}

func hexadecimal(b []byte) string { return fmt.Sprintf("0x%x", b) }

func isPrintable(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r == utf8.RuneError || !unicode.IsPrint(r) })
}

// printable returns text as it is where that is safe on a terminal, and otherwise quoted.
func printable(text string) string {
	if isPrintable(text) {
		return text
	}
	return strconv.Quote(text)
}

func blankUnprintable(r rune) rune {
	if r == utf8.RuneError {
		return '?'
	}
	if unicode.IsPrint(r) {
		return r
	}
	return ' '
}
