package bus

// StreamBytes returns the room that one partition has in one stream, of which Fill is a fraction.
func (b *Bus) StreamBytes() int64 { return b.streamBytes() }
