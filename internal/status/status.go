// Package status is what ingest tells the console about devices and senders.
// The JSON names are part of the console's API.
package status

import (
	"net/netip"
	"time"
)

// The states of a device, from worst to best.
const (
	Failing = "failing" // none of its polls gives anything
	Partial = "partial" // some of its polls are partial, or fail
	Waiting = "waiting" // it has not been polled yet
	OK      = "ok"
)

// Device is a target, as the node that polls it knows it.
type Device struct {
	Name      string    `json:"name"`    // configured, else sysName, else the address
	Target    string    `json:"target"`  // host and port, as configured
	Address   string    `json:"address"` // empty while the host name does not resolve
	SysName   string    `json:"sys_name,omitempty"`
	Version   string    `json:"version"`
	EngineID  string    `json:"engine_id,omitempty"` // in hex
	Partition int       `json:"partition"`           // -1 while there is no address
	State     string    `json:"state"`
	Contexts  []string  `json:"contexts"`
	LastPoll  time.Time `json:"last_poll,omitzero"`
	Error     string    `json:"error,omitempty"` // in plain words
	Reason    string    `json:"reason,omitempty"`
	// Unpolled is the contexts that the device lists, and no target polls.
	Unpolled []string `json:"unpolled_contexts,omitempty"`
	// RequestSize is how many values it is asked for at a time, which is below
	// FullRequestSize while it has shown a limit. Request says it in words.
	Request         string `json:"request,omitempty"`
	RequestSize     int    `json:"request_size,omitempty"`
	FullRequestSize int    `json:"full_request_size,omitempty"`
	Polls           []Poll `json:"polls,omitempty"`
}

// Poll is the latest poll of one profile in one context.
type Poll struct {
	Profile  string    `json:"profile"`
	Context  string    `json:"context"`
	Interval float64   `json:"interval_seconds"`
	Result   string    `json:"result,omitempty"` // complete, partial or failed
	Time     time.Time `json:"time,omitzero"`
	Next     time.Time `json:"next,omitzero"`
	Duration float64   `json:"duration_seconds"`
	Values   int       `json:"values"`
	Error    string    `json:"error,omitempty"`
	Reason   string    `json:"reason,omitempty"`
	// Note says why a poll gave no rows, where the device is not at fault.
	Note string `json:"note,omitempty"`
}

// Refusal is a sender whose datagrams were dropped for one reason.
type Refusal struct {
	Source netip.Addr `json:"source"`
	Reason string     `json:"reason"`
	Why    string     `json:"why"` // the reason in plain words
	Detail string     `json:"detail,omitempty"`
	Count  uint64     `json:"count"`
	Last   time.Time  `json:"last"`
}
