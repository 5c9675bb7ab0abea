package status

import (
	"strings"
	"time"
)

// Source is an inventory over HTTP, or discovery.
type Source struct {
	Name    string `json:"name"`
	Devices int    `json:"devices"`
	// Updated is when the list in use was made, and Tried when the last attempt at one ended.
	Updated time.Time `json:"updated,omitzero"`
	Tried   time.Time `json:"tried,omitzero"`
	Error   string    `json:"error,omitempty"` // of that attempt
	// Skipped is what is not meant to be polled, and Unusable what is, and can't be.
	Skipped  Lines `json:"skipped,omitzero"`
	Unusable Lines `json:"unusable,omitzero"`
}

// Lines are the first few of many.
type Lines struct {
	Count int      `json:"count"`
	First []string `json:"first"`
}

// The limits keep a node's report within a message.
const maxLines, maxLine = 20, 200

// Add counts a line, and keeps it if there is room.
func (l *Lines) Add(line string) {
	l.Count++
	if len(line) > maxLine {
		line = strings.ToValidUTF8(line[:maxLine], "") + "…"
	}
	if len(l.First) < maxLines {
		l.First = append(l.First, line)
	}
}

// Sweep is how far a sweep has come.
type Sweep struct {
	// Answered of the Done of all Addresses took a credential.
	Addresses, Done, Answered int
	Packets                   int // sent
	Elapsed                   time.Duration
}
