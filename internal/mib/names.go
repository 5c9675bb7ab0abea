package mib

import (
	"slices"
	"sort"
)

const namesPerBlock = 16

// nameSet holds the sorted names of a module in a third of their size: each
// name is the length that it shares with the one before, the length of the rest,
// and the rest. The first name of a block is whole, which allows a binary search.
type nameSet []string

// newNameSet packs sorted, distinct names of up to 255 bytes.
func newNameSet(names []string) nameSet {
	set := make(nameSet, 0, (len(names)+namesPerBlock-1)/namesPerBlock)
	var packed []byte
	for block := range slices.Chunk(names, namesPerBlock) {
		previous := ""
		packed = packed[:0]
		for _, name := range block {
			shared := 0
			for shared < min(len(name), len(previous)) && name[shared] == previous[shared] {
				shared++
			}
			packed = append(append(packed, byte(shared), byte(len(name)-shared)), name[shared:]...)
			previous = name
		}
		set = append(set, string(packed))
	}
	return set
}

func unpackName(previous []byte, block string) (name []byte, rest string) {
	end := 2 + int(block[1])
	return append(previous[:block[0]], block[2:end]...), block[end:]
}

// find returns the position of name in sorted order, or -1.
func (s nameSet) find(name string) int {
	i := sort.Search(len(s), func(i int) bool { return s[i][2:2+int(s[i][1])] > name }) - 1
	if i < 0 {
		return -1
	}
	current := make([]byte, 0, 256)
	for n, block := i*namesPerBlock, s[i]; block != ""; n++ {
		if current, block = unpackName(current, block); string(current) == name {
			return n
		}
	}
	return -1
}

func (s nameSet) has(name string) bool { return s.find(name) >= 0 }

func (s nameSet) all(yield func(string) bool) {
	var current []byte
	for _, block := range s {
		for block != "" {
			if current, block = unpackName(current, block); !yield(string(current)) {
				return
			}
		}
	}
}
