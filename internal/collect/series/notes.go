package series

import (
	"slices"
	"time"
)

const (
	// maxNotes is as many annotations as a mediator can be given.
	maxNotes = 32
	// noteLifetime is as long as a mediator keeps an annotation that no poll has read.
	noteLifetime = time.Hour
)

// note is an annotation of a device. It goes on all of its series, whatever record each came in: one
// that has the object itself lacks the annotation, and sysUpTime would change its labels with each profile.
type note struct {
	label
	time  time.Time
	heard time.Time
}

func (sc *scope) note(values []value, at, now time.Time) {
	for _, l := range labelsOf(values) {
		i := slices.IndexFunc(sc.notes, func(n note) bool { return n.name == l.name })
		if i < 0 && len(sc.notes) < maxNotes {
			sc.notes = append(sc.notes, note{l, at, now})
		} else if i >= 0 && !at.Before(sc.notes[i].time) {
			sc.notes[i] = note{l, at, now}
		}
	}
}

func (sc *scope) noted() (labels []label) {
	for _, n := range sc.notes {
		labels = append(labels, n.label)
	}
	return labels
}

// labelsOf keeps the first of an object's values, where a row has two ports.
func labelsOf(notes []value) (labels []label) {
	for _, v := range notes {
		if len(labels) < maxNotes && len(v.object.name) <= maxText && !has(labels, v.object.name) {
			labels = append(labels, v.label())
		}
	}
	return labels
}

func has(labels []label, name string) bool {
	return slices.ContainsFunc(labels, func(l label) bool { return l.name == name })
}

// port returns the names of the port that an index has, from the polled ifTable. A context's own win.
func (a *agent) port(sc *scope, index []label) (names []label) {
	at := slices.IndexFunc(index, func(l label) bool { return l.name == "ifIndex" })
	if at < 0 {
		return nil
	}
	key := keyOf(index[at])
	add := func(name string) bool {
		for _, from := range [...]*scope{sc, a.scopes[""]} {
			if c := from.column(name).cell(key); c != nil && c.text != "" {
				names = append(names, label{name, c.text})
				return true
			}
		}
		return false
	}
	if !add("ifName") {
		add("ifDescr")
	}
	add("ifAlias")
	return names
}
