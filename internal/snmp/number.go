package snmp

import "math"

// setInteger returns the smallest type that holds an INTEGER exactly. None does below -2^31.
func (v *Varbind) setInteger(content string) (Type, bool) {
	n, ok := signed(content)
	if n <= math.MaxInt32 {
		v.Number = uint64(uint32(n))
		return Integer, ok && n >= math.MinInt32
	}
	v.Number, v.OutOfRange = uint64(n), true
	if n <= math.MaxUint32 {
		return LargeInteger, true
	}
	return Counter64, true
}

// setUnsigned reads a value of a 32-bit type, and returns the type that holds it.
// net-snmp cuts every larger one to 32 bits, which is right only in two cases.
func (v *Varbind) setUnsigned(t Type, content string) (Type, bool) {
	n, ok := magnitude(content)
	v.Number, v.OutOfRange = n, n > math.MaxUint32
	if !v.OutOfRange {
		return t, ok
	}
	// An agent that keeps 32 bits in a signed variable sends ones before them.
	// TimeTicks are time modulo 2^32 (RFC 2578 section 7.1.8).
	if negative, _ := signed(content); negative < 0 && negative >= math.MinInt32 || t == TimeTicks {
		v.Number = uint64(uint32(n))
		return t, ok
	}
	return Counter64, ok
}

// magnitude reads an unsigned value of at most 64 bits. Agents often leave out
// the zero octet that BER wants before a set top bit, so that bit is no sign.
func magnitude(content string) (uint64, bool) {
	for len(content) > 8 && content[0] == 0 {
		content = content[1:]
	}
	return unsigned(content), len(content) > 0 && len(content) <= 8
}
