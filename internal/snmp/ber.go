// Package snmp reads and writes SNMP messages. Reading allocates nothing, and
// one bad value costs only its own varbind.
//
// Decoded strings are views of the datagram: clone what outlives its buffer.
package snmp

import (
	"errors"
	"math"
	"unsafe"
)

const tagSequence = 0x30

// ErrMalformed is the cause of every error that a damaged message gives.
var ErrMalformed = errors.New("malformed SNMP message")

// syntaxError names the part of a message that could not be read. Its values
// are constants, so that refusing a flood of junk allocates nothing.
type syntaxError string

func (e syntaxError) Error() string { return ErrMalformed.Error() + ": bad " + string(e) }
func (e syntaxError) Unwrap() error { return ErrMalformed }

// View returns b as a string without copying. b must not change while the
// string, or anything decoded from it, is in use.
func View(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }

// reader takes BER elements off the front of its input. After the first error
// it yields only zero values, so callers check once, at the end.
type reader struct {
	rest string
	err  error
}

// split cuts one element off s. Lengths are definite, though not always in the
// shortest form (RFC 3417 section 8).
func split(s string) (tag byte, content, rest string, ok bool) {
	if len(s) < 2 {
		return 0, "", "", false
	}
	size, start := uint64(s[1]), 2
	if size >= 0x80 {
		start += int(size & 0x7f)
		if start == 2 || start > 10 || start > len(s) {
			return 0, "", "", false
		}
		size = unsigned(s[2:start])
	}
	if size > uint64(len(s)-start) {
		return 0, "", "", false
	}
	end := start + int(size)
	return s[0], s[start:end], s[end:], true
}

func (r *reader) fail(what error) {
	if r.err == nil {
		r.err, r.rest = what, ""
	}
}

func (r *reader) element(want byte, what error) string {
	tag, content, rest, ok := split(r.rest)
	if !ok || tag != want {
		r.fail(what)
		return ""
	}
	r.rest = rest
	return content
}

// enter narrows the reader to the content of its next element.
func (r *reader) enter(tag byte, what error) { r.rest = r.element(tag, what) }

// integer reads a header field. It takes the unsigned form of 32-bit numbers
// too, which some agents use for request IDs.
func (r *reader) integer(what error) int32 {
	n, ok := signed(r.element(byte(Integer), what))
	if !ok || n < math.MinInt32 || n > math.MaxUint32 {
		r.fail(what)
	}
	return int32(n)
}

func (r *reader) natural(what error) int32 {
	n := r.integer(what)
	if n < 0 {
		r.fail(what)
	}
	return n
}

func unsigned(s string) (n uint64) {
	for i := range len(s) {
		n = n<<8 | uint64(s[i])
	}
	return n
}

func signed(s string) (int64, bool) {
	if len(s) == 0 || len(s) > 8 {
		return 0, false
	}
	shift := 64 - 8*len(s)
	return int64(unsigned(s)<<shift) >> shift, true
}

// begin opens an element whose length is not yet known; end closes it.
func begin(dst []byte, tag byte) ([]byte, int) {
	return append(dst, tag, 0), len(dst) + 2
}

func end(dst []byte, start int) []byte {
	size := len(dst) - start
	if size < 0x80 {
		dst[start-1] = byte(size)
		return dst
	}
	digits := 1
	for size>>(8*digits) != 0 {
		digits++
	}
	dst = append(dst, make([]byte, digits)...)
	copy(dst[start+digits:], dst[start:])
	dst[start-1] = 0x80 | byte(digits)
	for i := range digits {
		dst[start+i] = byte(size >> (8 * (digits - 1 - i)))
	}
	return dst
}

// AppendElement appends a BER element with any tag and content.
func AppendElement(dst []byte, tag byte, content string) []byte {
	dst, start := begin(dst, tag)
	return end(append(dst, content...), start)
}

func appendSigned(dst []byte, n int64) []byte {
	size := 1
	for size < 8 && n>>(8*size-1) != 0 && n>>(8*size-1) != -1 {
		size++
	}
	return appendDigits(append(dst, byte(Integer), byte(size)), uint64(n), size)
}

func appendUnsigned(dst []byte, tag byte, n uint64) []byte {
	size := 1
	for n>>(8*size-1) != 0 {
		size++
	}
	return appendDigits(append(dst, tag, byte(size)), n, size)
}

func appendDigits(dst []byte, n uint64, size int) []byte {
	for i := size - 1; i >= 0; i-- {
		dst = append(dst, byte(n>>(8*i)))
	}
	return dst
}
