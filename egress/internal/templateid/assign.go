// Package templateid decides what each template ID of an observation domain
// means. A collector of datagrams keeps its templates whichever process sends
// next, so all exporters share one table. The table is in pages, which the caller
// stores; this package does no I/O and reads no clock.
package templateid

import (
	"crypto/sha256"
	"encoding/binary"
	"hash/crc32"
	"net/netip"
	"slices"
	"time"
)

// Claim asks for the IDs of one definition, or to go on using them.
type Claim struct {
	// Definition is a hash of all that a collector learns from it.
	Definition [sha256.Size]byte
	Templates  int
	// The device that needs it is charged, apart for its notifications, since anyone can forge those.
	Device       netip.Addr
	Notification bool
	// Flow makes a charge of its own, among those for notifications.
	Flow bool
}

// Page returns the number of the page that holds the claim's IDs.
func (c *Claim) Page() int { return int(c.Definition[0]) % Pages }

func (c *Claim) meaning(template int) meaning {
	sum := sha256.Sum256(binary.BigEndian.AppendUint16(c.Definition[:], uint16(template)))
	return meaning(sum[:])
}

func (c *Claim) owner() owner {
	address := c.Device.As16()
	o := owner(crc32.ChecksumIEEE(address[:])) &^ notification
	if c.Flow {
		o ^= 1 << 8
	}
	if c.Notification {
		o |= notification
	}
	return o
}

// Grant answers a Claim. It holds once its page is stored.
type Grant struct {
	IDs   []uint16  // nil if there is no room
	Until time.Time // when to claim them again
}

// ByPage has the claims of each page answered together, and returns the grants in the claims' order.
func ByPage(claims []Claim, answer func(page int, claims []Claim) ([]Grant, error)) ([]Grant, error) {
	var byPage [Pages][]Claim
	for _, c := range claims {
		byPage[c.Page()] = append(byPage[c.Page()], c)
	}
	var answers [Pages][]Grant
	for page, some := range byPage {
		if len(some) == 0 {
			continue
		}
		var err error
		if answers[page], err = answer(page, some); err != nil {
			return nil, err
		}
	}
	grants := make([]Grant, len(claims))
	for i, c := range claims {
		grants[i], answers[c.Page()] = answers[c.Page()][0], answers[c.Page()][1:]
	}
	return grants, nil
}

// minRest is how long an ID keeps its meaning after its last use, at least.
const minRest = 24 * time.Hour

// Assign answers claims that are all of one page, and returns what to store in
// place of stored. An ID gets no other meaning within rest of its grant's end.
// Claims that were granted earlier that day leave the page as it is.
func Assign(stored []byte, claims []Claim, now time.Time, rest time.Duration) ([]byte, []Grant) {
	rest = max(rest, minRest)
	today, until := dayOf(now), dayOf(now.Add(rest))+1
	p := readPage(claims[0].Page(), stored)
	for _, c := range claims {
		for i := range c.Templates {
			if e := p.byMeaning[c.meaning(i)]; e != nil {
				e.until = max(e.until, until)
			}
		}
	}
	p.prune(today)
	held := p.charges(today)
	grants := make([]Grant, len(claims))
	for i := range claims {
		grants[i] = Grant{IDs: p.grant(&claims[i], held, until), Until: until.start().Add(-rest)}
	}
	return p.bytes(), grants
}

// charges count the IDs that may not be given away yet.
type charges struct {
	byOwner       map[owner]int
	notifications int
}

func (c *charges) add(o owner) {
	c.byOwner[o]++
	if o&notification != 0 {
		c.notifications++
	}
}

// allow keeps a device with endless shapes, or many of them, from taking the IDs that others need.
func (c *charges) allow(o owner) bool {
	return c.byOwner[o] < pageIDs/8 && (o&notification == 0 || c.notifications < pageIDs*3/4)
}

func (p *page) charges(today day) *charges {
	c := &charges{byOwner: map[owner]int{}}
	for _, e := range p.byMeaning {
		if e.until > today {
			c.add(e.owner)
		}
	}
	return c
}

func (p *page) grant(c *Claim, held *charges, until day) []uint16 {
	ids, missing := make([]uint16, c.Templates), 0
	for i := range ids {
		if e := p.byMeaning[c.meaning(i)]; e != nil {
			ids[i] = e.id
		} else {
			missing++
		}
	}
	if missing > 0 && (len(p.byMeaning)+missing > pageIDs || !held.allow(c.owner())) {
		return nil
	}
	for i := range ids {
		if ids[i] == 0 {
			e := &entry{meaning: c.meaning(i), owner: c.owner(), until: until}
			e.id = p.freeID(e.meaning)
			p.add(e)
			held.add(e.owner)
			ids[i] = e.id
		}
	}
	return ids
}

// freeID starts from the meaning, so that a table that was lost is made again
// much as it was. The page must have room.
func (p *page) freeID(m meaning) uint16 {
	const preferred = slots - firstPreferredSlot
	start := int(binary.BigEndian.Uint32(m[:]) % preferred)
	for i := range preferred {
		if slot := firstPreferredSlot + (start+i)%preferred; p.bySlot[slot] == nil {
			return p.id(slot)
		}
	}
	slot := firstPreferredSlot - 1
	for p.bySlot[slot] != nil {
		slot--
	}
	return p.id(slot)
}

// prune frees the IDs that have rested longest, and only in a page that is more
// than half full: some collectors never forget a template.
func (p *page) prune(today day) {
	excess := len(p.byMeaning) - pageIDs/2
	if excess <= 0 {
		return
	}
	var rested []*entry
	for _, e := range p.bySlot {
		if e != nil && e.until <= today {
			rested = append(rested, e)
		}
	}
	slices.SortStableFunc(rested, func(a, b *entry) int { return int(a.until) - int(b.until) })
	for _, e := range rested[:min(excess, len(rested))] {
		p.remove(e)
	}
}
