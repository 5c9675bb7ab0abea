package poll

const (
	tagSequence = 0x30
	maxHeader   = 6 // a tag, and a length of up to four octets
)

// elementSize reads the tag and length that s starts with. header is 0 if s ends within them.
func elementSize(s string) (header, length int, ok bool) {
	if len(s) < 2 {
		return 0, 0, true
	}
	if s[1] < 0x80 {
		return 2, int(s[1]), true
	}
	header = 2 + int(s[1]&0x7f)
	if header == 2 || header > maxHeader {
		return 0, 0, false
	}
	if header > len(s) {
		return 0, 0, true
	}
	n := bigEndian(s[2:header])
	return header, int(n), n < 1<<30
}

func bigEndian(s string) (n uint64) {
	for i := range len(s) {
		n = n<<8 | uint64(s[i])
	}
	return n
}
