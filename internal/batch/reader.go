package batch

import (
	"encoding/binary"
	"fmt"
	"math"

	"github.com/mibflow/mibflow/internal/ipfix"
)

// reader takes fields off a message. After the first error it yields only zero
// values, so callers check once for each observation.
type reader struct {
	rest string
	size int
	err  error
}

func open(message string, content byte) reader {
	r := reader{rest: message, size: len(message)}
	if v := r.fixed(1); r.err == nil && !readable(v) {
		return reader{err: fmt.Errorf("batch has format version %d, and this release reads up to version %d", v, version3)}
	}
	if r.fixed(1) != uint64(content) {
		r.fail("content type")
	}
	r.take(4)
	return r
}

func (r *reader) fail(what string) {
	if r.err == nil {
		r.err = fmt.Errorf("batch has a bad %s before octet %d", what, r.size-len(r.rest))
		r.rest = ""
	}
}

func (r *reader) take(n uint64) string {
	if n > uint64(len(r.rest)) {
		r.fail("length")
		return ""
	}
	s := r.rest[:n]
	r.rest = r.rest[n:]
	return s
}

func (r *reader) fixed(size uint64) uint64 { return ipfix.Number(r.take(size)) }

func (r *reader) number() (n uint64) {
	for i := 0; i < len(r.rest) && i < binary.MaxVarintLen64; i++ {
		n |= uint64(r.rest[i]&0x7f) << (7 * i)
		if r.rest[i] < 0x80 {
			r.rest = r.rest[i+1:]
			return n
		}
	}
	r.fail("number")
	return 0
}

func (r *reader) text() string { return r.take(r.number()) }

// position reads a number that counts fields, rows or octets of one record.
func (r *reader) position() int {
	n := r.number()
	if n > math.MaxUint16 {
		r.fail("position")
		return 0
	}
	return int(n)
}
