package names

import (
	"cmp"
	"encoding/hex"
	"errors"
	"math"
	"net/netip"
	"slices"

	"golang.org/x/crypto/cryptobyte"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/oid"
)

// storedVersion starts a stored device. docs/architecture.md lays the rest out.
const storedVersion = 1

var errDamaged = errors.New("it is damaged, or from a later release")

// Changes returns what to store for each device that has changed since the last call, by key. Nil is a removal.
func (s *Store) Changes() map[string][]byte {
	if len(s.changed) == 0 {
		return nil
	}
	changes := map[string][]byte{}
	for address := range s.changed {
		changes[hex.EncodeToString(address.AsSlice())] = s.devices[address].marshal()
	}
	clear(s.changed)
	return changes
}

func (d *device) marshal() []byte {
	if d == nil {
		return nil
	}
	var b cryptobyte.Builder
	text := func(s string) {
		b.AddUint24LengthPrefixed(func(b *cryptobyte.Builder) { b.AddBytes([]byte(s)) })
	}
	times := func(all ...int64) {
		for _, t := range all {
			b.AddUint48(uint64(t))
		}
	}
	b.AddUint8(storedVersion)
	times(d.rebooted, d.doubted)
	for _, sc := range d.scopes {
		d.stored = max(d.stored, sc.polled)
		text(sc.engineID)
		text(sc.context)
		times(sc.polled, sc.clocked, sc.boot)
		b.AddUint16(uint16(len(sc.columns)))
		for _, c := range slices.SortedFunc(slices.Values(sc.columns), func(a, b column) int { return cmp.Compare(a.object, b.object) }) {
			text(string(c.object))
			b.AddUint32(uint32(c.len()))
			for i := range c.len() {
				in := c.at(i)
				text(string(in.suffix))
				text(in.Data)
				b.AddUint8(uint8(in.Type))
				times(in.read)
			}
		}
	}
	return b.BytesOrPanic() // it fails only for a text of 16 MiB
}

// Restore takes back what Changes gave.
func (s *Store) Restore(key string, value []byte) error {
	octets, _ := hex.DecodeString(key)
	address, valid := netip.AddrFromSlice(octets)
	r, d := reader{String: value}, &device{}
	var version uint8
	if !valid || !r.ReadUint8(&version) || version != storedVersion {
		return errDamaged
	}
	d.rebooted, d.doubted = r.time(), r.time()
	for !r.Empty() && !r.failed {
		sc := scope{engineID: r.text(), context: r.text(), polled: r.time(), clocked: r.time(), boot: r.time()}
		var columns uint16
		r.check(r.ReadUint16(&columns))
		for ; columns > 0 && !r.failed; columns-- {
			sc.columns = append(sc.columns, r.column())
		}
		d.scopes, d.stored = append(d.scopes, sc), max(d.stored, sc.polled)
	}
	if r.failed {
		return errDamaged
	}
	s.devices[address], s.last = d, nil
	s.resize(d)
	return nil
}

type reader struct {
	cryptobyte.String
	failed bool
}

func (r *reader) check(ok bool) { r.failed = r.failed || !ok }

func (r *reader) text() string {
	var text cryptobyte.String
	r.check(r.ReadUint24LengthPrefixed(&text))
	return string(text)
}

func (r *reader) time() int64 {
	var t uint64
	r.check(r.ReadUint48(&t))
	return int64(t)
}

func (r *reader) column() column {
	c := column{object: oid.OID(r.text())}
	var all []instance
	var count uint32
	r.check(r.ReadUint32(&count))
	for ; count > 0 && !r.failed; count-- {
		in := instance{suffix: oid.Suffix(r.text()), Value: Value{Data: r.text()}}
		r.check(r.ReadUint8((*uint8)(&in.Type)))
		field, _, rest := in.Type.Cut(in.Data)
		r.check(field != "" && rest == "" && in.Type >= batch.Integer && in.Type <= batch.Unsigned && len(in.suffix) <= math.MaxUint16)
		in.read = r.time()
		all = append(all, in)
	}
	if !r.failed {
		c.pack(all)
	}
	return c
}
