package series

import (
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"time"
)

// maxScrapes bounds the pages that are in memory.
const maxScrapes = 2

// page is a scrape in Prometheus's text format. The client library would build
// objects for every label of every series first, and a scrape may have a million.
type page struct {
	families map[string]*family
	labels   []label // of the series at hand
	lines    []line  // taken from the store, and not yet written
}

// line is a copy of a cell, which is written once the store's lock is free.
type line struct {
	family *family
	scope  *scopeLabels
	number float64
	time   int64
	text   string
	labels *rowLabels
}

// scopeLabels are what a scope's lines have beside those of their rows.
type scopeLabels struct {
	who, notes []label
	ports      map[string][]label // by index
}

// family is one metric's lines. They are in chunks, since a slice that grew so large would be copied many times.
type family struct {
	name string
	full [][]byte
	text []byte
}

const chunk = 64 << 10

func (p *page) family(name, help string, counter bool) *family {
	f := p.families[name]
	if f == nil {
		kind := "gauge"
		if counter {
			kind = "counter"
		}
		f = &family{name: name, text: fmt.Appendf(nil, "# HELP %s %s\n# TYPE %[1]s %[3]s\n", name, help, kind)}
		p.families[name] = f
	}
	return f
}

// add writes a series. Of labels with one name the first wins. A time of 0 is left to the scraper.
func (p *page) add(f *family, number float64, time int64, groups ...[]label) {
	text, gap := append(f.text, f.name...), byte('{')
	p.labels = p.labels[:0]
	for _, group := range groups {
		for _, l := range group {
			if has(p.labels, l.name) {
				continue
			}
			if p.labels = append(p.labels, l); l.value != "" { // to Prometheus, an empty label is none
				text, gap = append(append(append(append(append(text, gap), l.name...), `="`...), l.value...), '"'), ','
			}
		}
	}
	if gap == ',' {
		text = append(text, '}')
	}
	text = strconv.AppendFloat(append(text, ' '), number, 'f', -1, 64)
	if time != 0 {
		text = strconv.AppendInt(append(text, ' '), time, 10)
	}
	if f.text = append(text, '\n'); len(f.text) >= chunk {
		f.full, f.text = append(f.full, f.text), make([]byte, 0, chunk+chunk/8)
	}
}

// ServeHTTP answers a scrape.
func (s *Store) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	select {
	case s.scrapes <- struct{}{}:
		defer func() { <-s.scrapes }()
	case <-r.Context().Done():
		return
	}
	w.Header().Set("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	s.write(w)
}

// write never holds the lock for long: records go on while a large page is made, and while a slow scraper reads it.
func (s *Store) write(w io.Writer) {
	p := &page{families: map[string]*family{}}
	for _, device := range s.beginPage(p) {
		s.takeDevice(p, device)
		p.addLines()
	}
	for _, name := range slices.Sorted(maps.Keys(p.families)) {
		f := p.families[name]
		for _, text := range append(f.full, f.text) {
			if _, err := w.Write(text); err != nil {
				return // the scraper has gone, and reports that itself
			}
		}
	}
}

// beginPage adds all that is of no poll, and returns the devices.
func (s *Store) beginPage(p *page) []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.now = time.Now()
	s.sweep()
	for key, n := range s.notifications {
		p.add(p.family("snmp_notifications_total", "Traps and informs.", true), float64(n.count), 0,
			[]label{{"device", key.device}, {"context", escape(key.context)}, {"notification", escape(key.name)}}, n.notes)
	}
	p.add(p.family("mediator_collect_records_total", "Data records received.", true), float64(s.records), 0)
	p.add(p.family("mediator_collect_series", "Series that count towards the limit.", false), float64(s.series), 0)
	p.add(p.family("mediator_collect_series_limit", "The most series that are kept.", false), float64(s.limit), 0)
	for _, reason := range slices.Sorted(maps.Keys(s.left)) {
		p.add(p.family("mediator_collect_ignored_total", "Values and records that changed no series.", true), float64(s.left[reason]), 0, []label{{"reason", reason}})
	}
	return slices.Sorted(maps.Keys(s.devices))
}

// takeDevice adds a device's state, and copies its cells to the page's lines.
func (s *Store) takeDevice(p *page, device string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	agents, states := s.devices[device], map[string]bool{}
	for engineID, a := range agents {
		if up, known := a.up(s.now); known {
			states[engineID] = up
		}
	}
	for engineID, a := range agents {
		who := []label{{"device", device}}
		up, known := states[engineID]
		if len(states) > 1 || len(states) == 1 && !known || len(states) == 0 && len(agents) > 1 {
			who = append(who, label{"engine_id", engineID})
		}
		contexts := slices.Sorted(maps.Keys(a.scopes))
		if known {
			p.add(p.family("snmp_up", "Whether the device answers its polls.", false), truth(up), 0, who, a.scopes[contexts[0]].noted())
		}
		for _, context := range contexts {
			s.takeScope(p, a, a.scopes[context], append(slices.Clip(who), label{"context", escape(context)}))
		}
	}
}

func (s *Store) takeScope(p *page, a *agent, sc *scope, who []label) {
	notes := sc.noted()
	for profile, j := range sc.jobs {
		which := []label{{"profile", profile}}
		p.add(p.family("snmp_poll_complete", "Whether the last poll read all that the device has.", false), truth(j.complete), 0,
			who, which, []label{{"reason", j.reason}}, notes)
		p.add(p.family("snmp_poll_duration_seconds", "How long the last poll took.", false), j.duration.Seconds(), 0, who, which, notes)
		p.add(p.family("snmp_poll_reboots_total", "Polls that found the agent restarted.", true), float64(j.reboots), 0, who, which, notes)
	}
	shared := &scopeLabels{who, notes, map[string][]label{}}
	for name, col := range sc.columns {
		if len(col.cells) == 0 {
			continue
		}
		f := p.family(name, col.help, col.counter)
		for _, c := range col.cells {
			// A counter has the time at which it was read, or its rate would depend on when scrapes fall
			// between polls. Others have none, so that Prometheus sees at once when they end.
			var at int64
			if col.counter && s.now.Sub(time.UnixMilli(c.time)).Abs() < maxSkew {
				at = c.time
			}
			if _, known := shared.ports[c.labels.key]; !known {
				shared.ports[c.labels.key] = a.port(sc, c.labels.index)
			}
			p.lines = append(p.lines, line{f, shared, c.number, at, c.text, c.labels})
		}
	}
}

func (p *page) addLines() {
	for _, l := range p.lines {
		var own []label
		if l.text != "" {
			own = []label{{l.family.name, l.text}}
		}
		p.add(l.family, l.number, l.time, l.scope.who, l.labels.index, own, l.scope.ports[l.labels.key], l.labels.notes, l.scope.notes)
	}
	p.lines = p.lines[:0]
}

func truth(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
