package ipfix

import "slices"

// Number reads an unsigned value of any size. Beyond 8 octets it keeps the low ones.
func Number(value string) (n uint64) {
	for i := range len(value) {
		n = n<<8 | uint64(value[i])
	}
	return n
}

// Cut takes the field's value off the front of a record, and reports whether it is all there.
func (f Field) Cut(record string) (value, rest string, whole bool) {
	start, size := 0, int(f.Length)
	if f.Length == Variable {
		switch {
		case record != "" && record[0] < 255:
			start, size = 1, int(record[0])
		case len(record) >= 3:
			start, size = 3, int(record[1])<<8|int(record[2])
		default:
			return "", "", false
		}
	}
	if start+size > len(record) {
		return "", "", false
	}
	return record[start : start+size], record[start+size:], true
}

// Measure returns the size of the first record in data, and whether it is all there.
func (t Template) Measure(data string) (size int, whole bool) {
	for _, f := range t.Fields {
		if f.Length != Variable {
			size += int(f.Length)
			continue
		}
		_, rest, ok := f.Cut(data[min(size, len(data)):])
		if !ok {
			return 0, false
		}
		size = len(data) - len(rest)
	}
	return size, size <= len(data)
}

// Find returns the position of the first field that is one of IANA's elements, or -1.
func (t Template) Find(element Element) int {
	return slices.IndexFunc(t.Fields, func(f Field) bool { return f.Element == element && f.Enterprise == 0 })
}
