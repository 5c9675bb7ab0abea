package console

import (
	"cmp"
	"slices"
	"time"

	"github.com/mibflow/mibflow/bus"
	"github.com/mibflow/mibflow/internal/telemetry"
)

// What a drop counts.
const (
	unitObservation = "observation" // or a datagram that was to become one
	unitPoll        = "poll"        // that was due and not made
	unitValue       = "value"
	unitBatch       = "batch"
)

// Drop is what was left out at one place for one reason.
type Drop struct {
	dropKey
	Count
	Why string `json:"why"`
	// Routine marks what the protocol or the configuration asks for.
	Routine bool `json:"routine"`
	// Last is when this node's console last saw it grow.
	Last time.Time `json:"last,omitzero"`
}

type dropKey struct {
	Stage     string `json:"stage"`
	Collector string `json:"collector,omitempty"`
	Unit      string `json:"unit"`
	Reason    string `json:"reason"`
}

// dropOf returns the kind of drop that a sample counts, if any.
func dropOf(s telemetry.Sample) (key dropKey, found bool) {
	key = dropKey{Stage: s.Labels["stage"], Collector: s.Labels["collector"], Unit: unitObservation, Reason: s.Labels["reason"]}
	switch s.Name {
	case "dropped_total":
	case "values_dropped_total":
		key.Unit = unitValue
	case "polls_skipped_total":
		key.Stage, key.Unit = stageIngest, unitPoll
	case "export_dropped_total", "backlog_dropped_total":
		key.Stage = stageEgress
	case "export_values_dropped_total":
		key.Stage, key.Unit = stageEgress, unitValue
	case "bus_set_aside_total":
		if key.Stage, key.Unit, key.Reason = stageEgress, unitBatch, "set_aside"; s.Labels["stream"] == string(bus.Raw) {
			key.Stage = stageShaper
		}
	default:
		return key, false
	}
	return key, s.Value > 0
}

// drops lists all that has been dropped: faults before routine, and the largest first.
func (h *history) drops(f *figures, now time.Time) []Drop {
	counts := map[dropKey]*Count{}
	for _, s := range f.values {
		if key, found := dropOf(s); found {
			counts[key] = cmp.Or(counts[key], new(f.zero()))
			counts[key].Total += s.Value
		}
	}
	for _, s := range f.rates {
		if key, found := dropOf(s); found && counts[key] != nil {
			counts[key].add(Count{PerSecond: &s.Value})
		}
	}
	drops, grew, known := []Drop{}, map[dropKey]time.Time{}, reasons()
	for key, count := range counts {
		if grew[key] = h.grew[key]; count.PerSecond != nil && *count.PerSecond > 0 {
			grew[key] = now
		}
		r := known[key.Reason]
		drops = append(drops, Drop{dropKey: key, Count: *count, Why: cmp.Or(r.why, key.Reason), Routine: r.routine, Last: grew[key]})
	}
	h.grew = grew
	slices.SortFunc(drops, func(a, b Drop) int {
		return cmp.Or(cmp.Compare(a.weight(), b.weight()), cmp.Compare(b.Total, a.Total),
			cmp.Compare(a.Reason, b.Reason), cmp.Compare(a.Collector, b.Collector), cmp.Compare(a.Unit, b.Unit))
	})
	return drops
}

func (d *Drop) weight() int {
	if d.Routine {
		return 1
	}
	return 0
}

type reason struct {
	why     string
	routine bool
	// severe marks a loss of good data, which no device or sender is to blame for.
	severe bool
}

func reasons() map[string]reason {
	return map[string]reason{
		"malformed":            {why: "Not valid SNMP"},
		"unsupported_version":  {why: "Not SNMPv1, v2c or v3"},
		"wrong_security_model": {why: "A security model other than USM"},
		"wrong_community":      {why: "The community is not among traps.credentials"},
		"source_not_allowed":   {why: "The credential does not allow the source network"},
		"not_a_notification":   {why: "Neither a trap nor an inform"},
		"no_trap_oid":          {why: "No readable snmpTrapOID"},
		"bad_context_name":     {why: "The context name is too long, not UTF-8, or a community"},
		"rate_limit":           {why: "The device is over traps.rate_limit"},
		"inform_too_big":       {why: "The inform's answer would exceed its own msgMaxSize"},
		"wrong_security_level": {why: "Not the security level that the SNMPv3 user has"},
		"not_in_time_window":   {why: "Outside SNMPv3's time window"},
		"unknown_user":         {why: "The SNMPv3 user is not among traps.credentials"},
		"unknown_engine_id":    {why: "An illegal engine ID, or an inform for another engine"},
		"wrong_auth_key":       {why: "The sender has another auth protocol or password"},
		"wrong_priv_key":       {why: "The sender has another priv protocol or password"},
		"engine_not_allowed":   {why: "The credential does not allow the engine ID"},
		"discovery":            {why: "SNMPv3 engine discovery, which was answered", routine: true},
		"repeated_inform":      {why: "A copy of an inform that had already come", routine: true},
		"denied_by_rule":       {why: "Ruled out by traps.allow or traps.deny", routine: true},
		"socket_overflow":      {why: "The socket's buffer was full: raise traps.receive_buffer", severe: true},
		"bus_full":             {why: "The bus is full, because a later stage lags", severe: true},
		"bus_unavailable":      {why: "The bus could not be reached, or did not keep up", severe: true},

		"overrun": {why: "The poll before it had not finished"},
		"backoff": {why: "The device does not answer, so it is asked less often", routine: true},

		"no_value":      {why: "The device sent NULL or an exception in place of a value", routine: true},
		"secret":        {why: "A community, which is never exported", routine: true},
		"row_too_large": {why: "The row is too large for the bus"},
		"not_stored":    {why: "The bus took only the first part of a large poll", severe: true},
		"set_aside":     {why: "A bus message could not be decoded, and was set aside", severe: true},

		"filtered":          {why: "Ruled out by the collector's include or exclude", routine: true},
		"empty":             {why: "The poll found no rows, so there was nothing to send", routine: true},
		"unmapped":          {why: "No number in the mapping file: run mediator mapping add"},
		"type_mismatch":     {why: "The value does not fit its element in the mapping file"},
		"repeated_object":   {why: "A column contradicts the INDEX object that has its element"},
		"no_flow_element":   {why: "A meter's attribute that has no flow element", routine: true},
		"too_large":         {why: "Too large for any IPFIX message"},
		"template_limit":    {why: "No template ID is free: raise max_templates", severe: true},
		"drop_oldest":       {why: "The bus was full, so the oldest backlog was discarded", severe: true},
		"collector_removed": {why: "The collector was removed while it had a backlog", routine: true},
	}
}
