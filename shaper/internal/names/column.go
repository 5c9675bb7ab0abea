package names

import (
	"cmp"
	"encoding/binary"
	"maps"
	"slices"
	"strings"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/oid"
)

// Value is one instance of an object.
type Value struct {
	Type batch.Type
	Data string // as IPFIX encodes it
}

// column has one object's instances. A large fleet has millions, so they share one string.
type column struct {
	object oid.OID
	// packed has where each instance starts, in four octets. Then, in the order of their suffixes' octets,
	// it has each one's suffix's size in two octets, the suffix, the type in one, and the data.
	packed string
	read   []int64 // when each was last read, in milliseconds since 1970
	// oldest is no later than any of read, which saves most look-ups a trip to it.
	oldest int64
	// pending has the changes that commit is yet to make. A value without a type is a removal.
	pending []instance
}

type instance struct {
	suffix oid.Suffix
	Value
	read int64
}

// What an instance takes beside its suffix and its data.
const (
	startOctets = 4
	headOctets  = 3
	readOctets  = 8
)

func (c *column) len() int { return len(c.read) }

func (c *column) size() int { return len(c.packed) + readOctets*c.len() }

func (c *column) start(i int) int {
	return int(binary.LittleEndian.Uint32([]byte(c.packed[startOctets*i:][:startOctets])))
}

func (c *column) suffix(i int) oid.Suffix {
	rest := c.packed[c.start(i):]
	return oid.Suffix(rest[2 : 2+int(rest[0])<<8+int(rest[1])])
}

func (c *column) value(i int) Value {
	end := len(c.packed)
	if i+1 < c.len() {
		end = c.start(i + 1)
	}
	rest := c.packed[c.start(i)+2+len(c.suffix(i)) : end]
	return Value{batch.Type(rest[0]), rest[1:]}
}

func (c *column) at(i int) instance { return instance{c.suffix(i), c.value(i), c.read[i]} }

// find is on the way of every flow, so it does without the calls that sort.Find makes at each step.
func (c *column) find(suffix oid.Suffix) (i int, found bool) {
	if c == nil {
		return 0, false
	}
	if len(suffix) == 1 { // a scalar, or a port of the many devices that number theirs from 1, without a gap
		if i := max(int(suffix[0])-1, 0); i < c.len() {
			if s := c.suffix(i); len(s) == 1 && s[0] == suffix[0] {
				return i, true
			}
		}
	}
	low, high := 0, c.len()
	for low < high {
		if middle := (low + high) / 2; before(c.suffix(middle), suffix) {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return low, low < c.len() && c.suffix(low) == suffix
}

// before is a < b, which is quicker this way for strings of a few octets.
func before(a, b oid.Suffix) bool {
	for i := range min(len(a), len(b)) {
		if a[i] != b[i] {
			return a[i] < b[i]
		}
	}
	return len(a) < len(b)
}

// set notes a reading, unless a later one is known. The suffix must last until commit.
func (c *column) set(suffix oid.Suffix, v Value, read int64) {
	i, found := c.find(suffix)
	switch {
	case found && c.read[i] > read, !found && v.Type == 0:
	case found && c.value(i) == v:
		c.read[i] = read
	default:
		c.pending = append(c.pending, instance{suffix, Value{v.Type, strings.Clone(v.Data)}, read})
	}
}

// commit makes the pending changes, and removes the instances that gone reports. New
// ones get no more than room octets. It returns whether anything changed, and how many found no room.
func (c *column) commit(room int, gone func(instance) bool) (changed bool, refused int) {
	stays := func(i int) bool { return !gone(c.at(i)) }
	first := 0
	for first < c.len() && stays(first) {
		first++
	}
	if first == c.len() && len(c.pending) == 0 {
		c.findOldest()
		return false, 0
	}
	all, old := map[oid.Suffix]instance{}, c.packed
	for i := range c.len() {
		if stays(i) {
			all[c.suffix(i)] = c.at(i)
		}
	}
	for _, in := range c.pending {
		if replaced, known := all[in.suffix]; known {
			room += replaced.size()
		}
		delete(all, in.suffix)
		switch {
		case in.Type == 0:
		case in.size() > room:
			refused++
		default:
			all[in.suffix], room = in, room-in.size()
		}
	}
	c.pack(slices.SortedFunc(maps.Values(all), func(a, b instance) int { return cmp.Compare(a.suffix, b.suffix) }))
	return c.packed != old, refused
}

func (in instance) size() int {
	return startOctets + headOctets + len(in.suffix) + len(in.Data) + readOctets
}

func (c *column) pack(sorted []instance) {
	packed := make([]byte, startOctets*len(sorted))
	*c = column{object: c.object, read: make([]int64, len(sorted))}
	for i, in := range sorted {
		c.read[i] = in.read
		binary.LittleEndian.PutUint32(packed[startOctets*i:], uint32(len(packed)))
		packed = append(binary.BigEndian.AppendUint16(packed, uint16(len(in.suffix))), in.suffix...)
		packed = append(append(packed, byte(in.Type)), in.Data...)
	}
	c.packed = string(packed)
	c.findOldest()
}

func (c *column) findOldest() {
	if len(c.read) > 0 {
		c.oldest = slices.Min(c.read)
	}
}
