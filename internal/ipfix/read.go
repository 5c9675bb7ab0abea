package ipfix

import "slices"

// Number reads an unsigned value of any size. Beyond 8 octets it keeps the low ones.
func Number(value string) (n uint64) {
	for i := range len(value) {
		n = n<<8 | uint64(value[i])
	}
	return n
}

// Span returns where the field's value is, at the front of a record. If it is not all there, end is past the record's.
func (f Field) Span(record string) (start, end int) {
	switch {
	case f.Length != Variable:
		return 0, int(f.Length)
	case record != "" && record[0] < 255:
		return 1, 1 + int(record[0])
	case len(record) >= 3:
		return 3, 3 + int(record[1])<<8 + int(record[2])
	}
	return 3, 3
}

// Cut takes the field's value off the front of a record, and reports whether it is all there.
func (f Field) Cut(record string) (value, rest string, whole bool) {
	start, end := f.Span(record)
	if end > len(record) {
		return "", "", false
	}
	return record[start:end], record[end:], true
}

// Measure returns the size of the first record in data, and whether it is all there.
func (t Template) Measure(data string) (size int, whole bool) {
	for _, f := range t.Fields {
		_, end := f.Span(data[size:])
		if size += end; size > len(data) {
			return 0, false
		}
	}
	return size, true
}

// Offsets returns where each field starts in a record, up to the first of variable length. Without one, the last is the record's size.
func (t Template) Offsets() []int {
	offsets := make([]int, 1, len(t.Fields)+1)
	for i, f := range t.Fields {
		if f.Length == Variable {
			break
		}
		offsets = append(offsets, offsets[i]+int(f.Length))
	}
	return offsets
}

// Find returns the position of the first field that is one of IANA's elements, or -1.
func (t Template) Find(element Element) int {
	return slices.IndexFunc(t.Fields, func(f Field) bool { return f.Element == element && f.Enterprise == 0 })
}
