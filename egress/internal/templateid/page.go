package templateid

import (
	"encoding/binary"
	"slices"
	"time"
)

// Pages is how many a domain's table has. Page n holds the IDs that leave n
// when divided by Pages, so no change spans two, and none is above 64 KiB.
const Pages = 16

// First is the lowest ID that is handed out. Those below it have fixed meanings.
const First = 272

const (
	slots   = 1 << 16 / Pages
	pageIDs = slots - First/Pages
	// An exporter that knows no table counts up from First, by default through
	// 16,384 IDs. A collector may still hold those, so they are the last resort.
	firstPreferredSlot = (First + 16384) / Pages
)

// meaning is a hash of a definition and of a template's place in it.
type meaning [10]byte

// owner is a hash of a device, and the bit below.
type owner uint16

const notification owner = 1

// day counts from 1970. It is coarse so that an ID in use is stored only once a day.
type day uint16

const daySeconds = 24 * 60 * 60

func dayOf(t time.Time) day { return day(t.Unix() / daySeconds) }

func (d day) start() time.Time { return time.Unix(int64(d)*daySeconds, 0) }

// entry is stored as its fields, in order and big-endian.
type entry struct {
	id      uint16
	meaning meaning
	owner   owner
	until   day // the first on which the ID may get another meaning
}

const entrySize = 16

// page is stored as its entries, by ID.
type page struct {
	number    int
	bySlot    [slots]*entry
	byMeaning map[meaning]*entry
}

// readPage skips what can't be an entry of this page, so that damage does not stop the export.
func readPage(number int, stored []byte) *page {
	p := &page{number: number, byMeaning: make(map[meaning]*entry, len(stored)/entrySize)}
	for b := range slices.Chunk(stored[:len(stored)/entrySize*entrySize], entrySize) {
		e := &entry{binary.BigEndian.Uint16(b), meaning(b[2:]), owner(binary.BigEndian.Uint16(b[12:])), day(binary.BigEndian.Uint16(b[14:]))}
		if e.id >= First && int(e.id%Pages) == number && p.bySlot[e.id/Pages] == nil && p.byMeaning[e.meaning] == nil {
			p.add(e)
		}
	}
	return p
}

func (p *page) bytes() []byte {
	b := make([]byte, 0, len(p.byMeaning)*entrySize)
	for _, e := range p.bySlot {
		if e != nil {
			b = append(binary.BigEndian.AppendUint16(b, e.id), e.meaning[:]...)
			b = binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(b, uint16(e.owner)), uint16(e.until))
		}
	}
	return b
}

func (p *page) id(slot int) uint16 { return uint16(slot*Pages + p.number) }

func (p *page) add(e *entry) { p.bySlot[e.id/Pages], p.byMeaning[e.meaning] = e, e }

func (p *page) remove(e *entry) {
	p.bySlot[e.id/Pages] = nil
	delete(p.byMeaning, e.meaning)
}
