package mapping

import "github.com/mibflow/mibflow/internal/ipfix"

// BuiltinText is the table as it is compiled in.
var BuiltinText = builtinText

// ExtendBuiltin returns the lines that the table lacks.
func ExtendBuiltin(wants []Want) (string, Additions, error) {
	return extend("builtin.txt", builtinText, 0, wants, func(highest ipfix.Element) ipfix.Element { return highest + 1 })
}
