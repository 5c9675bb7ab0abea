package flows

import (
	"cmp"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/ipfix"
)

// The keys that a decoder stores under. docs/architecture.md lays out their values.
const (
	devicePrefix = "device."
	// WaitingPrefix starts the keys of the datagrams that wait for a template.
	WaitingPrefix = "waiting."
)

var errDamaged = errors.New("it is damaged")

type storedSession struct {
	From      netip.AddrPort             `json:"from"`
	Version   uint16                     `json:"version"`
	Domain    uint32                     `json:"domain"`
	Began     int64                      `json:"began"`
	Heard     int64                      `json:"heard"`
	Sequence  uint32                     `json:"sequence"`
	Uptime    uint32                     `json:"uptime,omitempty"`
	Clocked   int64                      `json:"clocked,omitempty"`
	Init      int64                      `json:"init,omitempty"`
	LastInit  int64                      `json:"last_init,omitempty"`
	Restarted int64                      `json:"restarted,omitempty"`
	Templates map[uint16]*storedTemplate `json:"templates,omitempty"`
	Rates     [][4]uint64                `json:"rates,omitempty"` // by, ID, sample, parent
}

type storedTemplate struct {
	Fields    [][3]uint32     `json:"fields"` // element, length, enterprise
	Scope     int             `json:"scope,omitempty"`
	Options   bool            `json:"options,omitempty"`
	Used      bool            `json:"used,omitempty"`
	Since     int64           `json:"since,omitempty"`
	Refreshed int64           `json:"refreshed,omitempty"`
	Previous  *storedTemplate `json:"previous,omitempty"`
	About     []storedAbout   `json:"about,omitempty"`
}

type storedAbout struct {
	Template *storedTemplate `json:"template"`
	Data     []byte          `json:"data"`
	Changes  int             `json:"changes,omitempty"`
}

// Changes returns what to store for all that has changed since the last call, by key. Nil is a removal.
func (d *Decoder) Changes() map[string][]byte {
	w, changes := &d.waiting, map[string][]byte{}
	for address := range d.changed {
		changes[devicePrefix+hex.EncodeToString(address.AsSlice())] = d.devices[address].marshal()
	}
	for c := range w.changed {
		var message []byte
		for h := range c.held {
			message = batch.AppendObservation(message, &h.Observation)
		}
		if message != nil || c.stored {
			changes[WaitingPrefix+strconv.Itoa(c.number)] = message
		}
		if c.stored = message != nil; !c.stored {
			w.free = append(w.free, c.number)
		}
	}
	w.open = nil
	clear(w.changed)
	clear(d.changed)
	return changes
}

func (dev *device) marshal() []byte {
	if dev == nil {
		return nil
	}
	dev.stored = dev.heard
	var all []storedSession
	for _, s := range dev.sessions {
		stored := storedSession{
			From: s.from, Version: s.version, Domain: s.domain, Began: s.began, Heard: s.heard, Sequence: s.last,
			Uptime: s.uptime, Clocked: s.clocked, Init: s.init, LastInit: s.lastInit, Restarted: s.restarted, Templates: map[uint16]*storedTemplate{},
		}
		for id, t := range s.templates {
			stored.Templates[id] = t.store(s.about[id])
		}
		for key, r := range s.rates {
			stored.Rates = append(stored.Rates, [4]uint64{uint64(key.By), key.ID, uint64(r.Sample), uint64(r.Parent)})
		}
		all = append(all, stored)
	}
	value, _ := json.Marshal(all) // plain fields can't fail
	return value
}

func (t *template) store(abouts []*about) *storedTemplate {
	if t == nil {
		return nil
	}
	s := &storedTemplate{Scope: t.Scope, Options: t.options, Used: t.used, Since: t.since, Refreshed: t.refreshed, Previous: t.previous.store(nil)}
	for _, f := range t.Fields {
		s.Fields = append(s.Fields, [3]uint32{uint32(f.Element), uint32(f.Length), f.Enterprise})
	}
	for _, a := range abouts {
		s.About = append(s.About, storedAbout{a.template.store(nil), []byte(a.data), a.changes})
	}
	return s
}

// restore returns nil for a template that no exporter could have defined.
func (s *storedTemplate) restore() *template {
	if s == nil || s.Scope < 0 || s.Scope > len(s.Fields) {
		return nil
	}
	definition := ipfix.Template{Scope: s.Scope}
	for _, f := range s.Fields {
		definition.Fields = append(definition.Fields, ipfix.Field{Element: ipfix.Element(f[0]), Length: uint16(f[1]), Enterprise: f[2]})
	}
	t := newTemplate(definition, s.Options, s.Since)
	if t.refreshed, t.used, t.previous = s.Refreshed, s.Used, s.Previous.restore(); t.least == 0 {
		return nil
	}
	return t
}

func (stored *storedSession) restore() *session {
	s := newSession(sessionKey{stored.From, stored.Version, stored.Domain}, stored.Began)
	s.heard, s.start, s.last = stored.Heard, stored.Sequence, stored.Sequence
	s.clock = clock{uptime: stored.Uptime, clocked: stored.Clocked, init: stored.Init, lastInit: cmp.Or(stored.LastInit, stored.Init), restarted: stored.Restarted}
	s.templates, s.about, s.rates = map[uint16]*template{}, map[uint16][]*about{}, map[rateKey]rate{}
	for id, st := range stored.Templates {
		t := st.restore()
		if t == nil {
			continue
		}
		s.templates[id], s.sentData = t, s.sentData || t.used
		for _, sa := range st.About {
			if options := sa.Template.restore(); options != nil && options.subject >= 0 {
				a := newAbout(options, string(sa.Data))
				a.changes, s.about[id] = sa.Changes, append(s.about[id], a)
			}
		}
	}
	for _, r := range stored.Rates {
		s.rates[rateKey{ipfix.Element(r[0]), r[1]}] = rate{uint32(r[2]), uint32(r[3])}
	}
	return s
}

// Restore takes back all that Changes gave. It goes on past a value that it can't read.
func (d *Decoder) Restore(values map[string][]byte) (err error) {
	w, taken := &d.waiting, map[int]bool{}
	for key, value := range values {
		var failed error
		if text, isDevice := strings.CutPrefix(key, devicePrefix); isDevice {
			failed = d.restoreDevice(text, value)
		} else if number, bad := strconv.ParseUint(strings.TrimPrefix(key, WaitingPrefix), 10, 20); bad == nil {
			taken[int(number)], w.unused = true, max(w.unused, int(number)+1)
			failed = d.restoreChunk(int(number), value)
		}
		if failed != nil {
			err = fmt.Errorf("%s: %w", key, failed)
		}
	}
	for number := range w.unused {
		if !taken[number] {
			w.free = append(w.free, number)
		}
	}
	for _, q := range w.byDevice {
		slices.SortFunc(q.held, func(a, b *held) int { return cmp.Compare(a.Datagram.Arrived, b.Datagram.Arrived) })
	}
	clear(w.changed)
	w.restored = d.now
	return err
}

func (d *Decoder) restoreDevice(key string, value []byte) error {
	octets, _ := hex.DecodeString(key)
	address, valid := netip.AddrFromSlice(octets)
	var all []storedSession
	if err := json.Unmarshal(value, &all); err != nil || !valid || len(all) == 0 {
		return cmp.Or(err, errDamaged)
	}
	dev := &device{address: address, began: all[0].Began}
	for i := range all {
		dev.sessions, dev.heard = append(dev.sessions, all[i].restore()), max(dev.heard, all[i].Heard)
	}
	dev.stored, d.devices[address] = dev.heard, dev
	d.resize(dev)
	return nil
}

func (d *Decoder) restoreChunk(number int, value []byte) error {
	c := &chunk{number: number, held: map[*held]bool{}, stored: true}
	var reader batch.ObservationReader
	reader.Reset(value)
	for h := new(held); reader.Next(&h.Observation); h = new(held) {
		d.waiting.add(h, c)
		d.now = max(d.now, h.Datagram.Arrived)
	}
	return reader.Err()
}
