package mib

import (
	"encoding/hex"
	"math/big"
	"strings"
)

// octetSpec is one octet-format specification of RFC 2579 section 3.1.
type octetSpec struct {
	repeat                bool
	length                int
	format                byte
	separator, terminator string
}

// parseHint returns nil for a hint that is not one for octet strings.
func parseHint(hint string) (specs []octetSpec) {
	isDigit := func() bool { return hint != "" && '0' <= hint[0] && hint[0] <= '9' }
	punctuation := func() (mark string) {
		if hint != "" && hint[0] != '*' && !isDigit() {
			mark, hint = hint[:1], hint[1:]
		}
		return mark
	}
	for hint != "" {
		var spec octetSpec
		if hint, spec.repeat = strings.CutPrefix(hint, "*"); !isDigit() {
			return nil
		}
		for ; isDigit(); hint = hint[1:] {
			spec.length = min(10*spec.length+int(hint[0]-'0'), 1<<20)
		}
		if hint == "" || !strings.Contains("xdoat", hint[:1]) {
			return nil
		}
		spec.format, hint = hint[0], hint[1:]
		if spec.separator = punctuation(); spec.repeat {
			spec.terminator = punctuation()
		}
		specs = append(specs, spec)
	}
	return specs
}

// isPlainText recognises hints such as "255a", which say only that the value is text.
func isPlainText(specs []octetSpec) bool {
	only := specs[0]
	return len(specs) == 1 && !only.repeat && only.separator == "" && (only.format == 'a' || only.format == 't')
}

// applyHint formats b, and reports whether the result shows all of it truly.
func applyHint(specs []octetSpec, b []byte) (string, bool) {
	var out []byte
	shown := 0 // the length of out without a last separator or terminator
	for i := 0; len(b) > 0; i++ {
		spec, count := specs[min(i, len(specs)-1)], 1
		if spec.repeat {
			count, b = int(b[0]), b[1:]
		} else if spec.length == 0 && i >= len(specs) {
			return "", false
		}
		for ; count > 0; count-- {
			if len(b) == 0 {
				return "", false // the repeat count promised more
			}
			n := min(spec.length, len(b))
			if n < spec.length && (spec.format == 'd' || spec.format == 'o') {
				return "", false
			}
			out, b = appendField(out, spec.format, b[:n]), b[n:]
			shown = len(out)
			if count > 1 || spec.terminator == "" {
				out = append(out, spec.separator...)
			}
		}
		out = append(out, spec.terminator...)
	}
	text := string(out[:shown])
	return text, text != "" && isPrintable(text)
}

func appendField(out []byte, format byte, field []byte) []byte {
	switch {
	case format == 'x':
		return hex.AppendEncode(out, field)
	case format == 'd' && len(field) > 0:
		return new(big.Int).SetBytes(field).Append(out, 10)
	case format == 'o' && len(field) > 0:
		return new(big.Int).SetBytes(field).Append(out, 8)
	}
	return append(out, field...)
}
